"""Tomorrow's day-ahead prices: a forecast from the desk's history, plus that forecast's past errors."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.scenarios.copula import DEFAULT_CORRELATION_HOURS, correlated_scores
from strategies.scenarios.history import PriceHistory

DAYS_FOR_ERRORS = 7
ASSUMED_DEVIATION = 0.25  # of the price level
_ASSUMED_PATHS = 60

# How much of each recent departure from the usual prices carries into tomorrow: yesterday's level,
# yesterday's shape, last week's level, last week's shape and, fading, yesterday's last interval.
CARRIED = np.array([0.3, 0.2, 0.3, 0.3, 0.6])
FADING_HOURS = 8.0


@dataclass(frozen=True)
class DayAheadPaths:
    prices: Floats  # [path, interval], equally likely
    assumptions: tuple[str, ...]


def has_day_ahead_prices(history: PriceHistory) -> bool:
    forecast = history.price_forecast
    complete = forecast is not None and np.isfinite(forecast).all()
    return bool(complete or np.isfinite(history.prices.day_ahead).any())


def price_level(prices: Floats) -> float:
    """A scale for what must be assumed, which stays above zero when prices do not."""
    return max(float(np.abs(prices).mean()), 1.0)


def day_ahead_paths(history: PriceHistory, rules: MarketRules, seed: int) -> DayAheadPaths:
    """One path for each past day. Their mean is the imported price forecast, where there is one."""
    require(
        has_day_ahead_prices(history),
        "There are no past day-ahead prices to build scenarios from. Import some "
        "(desk import FILE --series day-ahead-price), import a price forecast for the whole day, "
        "or supply a tree with --scenarios.",
    )
    center, errors = _forecast_and_errors(history, rules.interval_hours)
    if history.price_forecast is not None:
        center = np.where(np.isfinite(history.price_forecast), history.price_forecast, center)
    assumptions: tuple[str, ...] = ()
    if len(errors) < DAYS_FOR_ERRORS:
        assumptions = (
            f"Day-ahead prices are assumed to vary by {ASSUMED_DEVIATION:.0%} of their level: it takes "
            f"{DAYS_FOR_ERRORS} days of past prices to measure that, and the desk has {len(errors)}.",
        )
        process = (len(center), rules.interval_hours, DEFAULT_CORRELATION_HOURS, np.random.default_rng(seed))
        errors = ASSUMED_DEVIATION * price_level(center) * correlated_scores(_ASSUMED_PATHS, *process)
    prices = center + errors - errors.mean(axis=0)
    return DayAheadPaths(np.clip(prices, rules.price_floor, rules.price_cap), assumptions)


def _forecast_and_errors(history: PriceHistory, interval_hours: float) -> tuple[Floats, Floats]:
    prices = history.prices.day_ahead
    known = np.isfinite(prices)
    if not known.any():
        return np.zeros(prices.shape[1]), prices[:0]
    usual, alike = _usual_prices(prices, history.weekday)
    departures = np.where(known, prices - usual[:-1], 0.0)
    carried = recent_departures(departures, interval_hours) @ CARRIED
    # A day helped to set its own usual prices, so it lies closer to them than tomorrow will.
    errors = (departures - carried[:-1]) * np.sqrt((alike + 1) / np.maximum(alike - 1, 1))[:-1, None]
    return usual[-1] + carried[-1], np.where(known, errors, 0.0)[known.mean(axis=1) >= 0.5]


def _usual_prices(prices: Floats, weekday: int) -> tuple[Floats, Floats]:
    """Mean prices of each day's type (working day, Saturday, Sunday) and the days behind each mean.

    The last row is the delivery day's.
    """
    known = np.isfinite(prices)
    values, counts = np.where(known, prices, 0.0), known.sum(axis=0)
    overall = np.where(counts > 0, values.sum(axis=0) / np.maximum(counts, 1), values.sum() / counts.sum())
    types = np.maximum((weekday + np.arange(-len(prices), 1)) % 7 - 4, 0)
    members = (types[:-1] == np.arange(3)[:, None]).astype(float)
    alike = members @ known
    means = np.where(alike > 0, members @ values / np.maximum(alike, 1), overall)
    return means[types], alike.max(axis=1)[types]


def recent_departures(departures: Floats, interval_hours: float) -> Floats:
    """[day, interval, term]: the terms of `CARRIED` before each day, and before the delivery day."""
    days, intervals = departures.shape
    totals = np.cumsum(np.vstack([np.zeros((8, intervals)), departures]), axis=0)
    yesterday, week = totals[7:] - totals[6:-1], (totals[7:] - totals[:-7]) / 7
    terms = np.empty((days + 1, intervals, 5))
    for first, recent in ((0, yesterday), (2, week)):
        terms[..., first] = recent.mean(axis=1, keepdims=True)
        terms[..., first + 1] = recent - terms[..., first]
    fading = np.exp(-np.arange(intervals) * interval_hours / FADING_HOURS)
    terms[..., 4] = (yesterday[:, -1:] - terms[:, :1, 0]) * fading
    return terms
