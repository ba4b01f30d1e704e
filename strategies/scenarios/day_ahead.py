"""Tomorrow's day-ahead prices: a forecast from the desk's history, plus that forecast's past errors."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.scenarios.copula import DEFAULT_CORRELATION_HOURS, correlated_scores
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.shrinkage import credibility

DAYS_FOR_ERRORS = 7
ASSUMED_DEVIATION = 0.25  # of the price level
_ASSUMED_PATHS = 60

# How much of each recent departure from the usual prices carries into tomorrow: yesterday's level and
# shape, last week's level and shape, and yesterday's last hour, for the whole day and fading.
# Rounded from regressions on DK1 in January 2017 and Germany in the first half of 2023. The two level
# terms add up to 1, so that a lasting change of level leaves no bias.
_CARRIED = np.array([0.8, 0.1, 0.2, 0.5, 0.6, 0.4])
_FADING_HOURS = 6.0
_VOLATILITY_HALF_LIFE_DAYS = 7.0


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
    """The delivery day's forecast, and the errors of the same forecast on past days."""
    prices = history.prices.day_ahead
    known = np.isfinite(prices)
    if not known.any():
        return np.zeros(prices.shape[1]), prices[:0]
    forecasts, alike = _forecasts(prices, history.weekday, interval_hours)
    if history.output_forecast_mw is not None:
        forecasts += _weather_effect(
            prices - forecasts[:-1], history.output_forecast_mw, history, interval_hours
        )
    # A day helped to set its own usual prices, so it lies closer to them than tomorrow will.
    errors = (prices - forecasts[:-1]) * np.sqrt((alike + 1) / np.maximum(alike - 1, 1))[:-1, None]
    return forecasts[-1], _at_recent_volatility(np.where(known, errors, 0.0)[known.mean(axis=1) >= 0.5])


def _at_recent_volatility(errors: Floats) -> Floats:
    if not errors.any():
        return errors
    sizes = np.abs(errors).mean(axis=1)
    recency = 0.5 ** (np.arange(len(errors))[::-1] / _VOLATILITY_HALF_LIFE_DAYS)
    return errors * (np.average(sizes, weights=recency) / sizes.mean())


def _forecasts(values: Floats, weekday: int, interval_hours: float) -> tuple[Floats, Floats]:
    """For each past day and then the delivery day, with the number of days of its type."""
    usual, alike = _usual(values, weekday)
    departures = np.nan_to_num(values - usual[:-1])
    return usual + _recent_departures(departures, interval_hours) @ _CARRIED, alike


def _weather_effect(errors: Floats, output_mw: Floats, history: PriceHistory, hours: float) -> Floats:
    """Prices fall when a farm expects much, since its neighbors do too: a shrunk regression."""
    if np.isnan(output_mw[:-1]).all():
        return np.zeros(output_mw.shape)
    # Recent prices already reflect recent weather, so only what is new in it counts.
    news = np.nan_to_num(output_mw - _forecasts(output_mw[:-1], history.weekday, hours)[0])
    past = np.where(np.isfinite(errors), news[:-1], 0.0)
    days = past.any(axis=1)
    if days.sum() < DAYS_FOR_ERRORS:
        return np.zeros(output_mw.shape)
    products = (past * np.nan_to_num(errors)).sum(axis=1)[days]
    return news * (credibility(products) * products.sum() / (past**2).sum())


def _usual(prices: Floats, weekday: int) -> tuple[Floats, Floats]:
    """Means of each day's type (working day, Saturday, Sunday) and the days behind each mean.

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


def _recent_departures(departures: Floats, interval_hours: float) -> Floats:
    """[day, interval, term]: the terms of `_CARRIED` before each day, and before the delivery day."""
    days, intervals = departures.shape
    totals = np.cumsum(np.vstack([np.zeros((8, intervals)), departures]), axis=0)
    yesterday, week = totals[7:] - totals[6:-1], (totals[7:] - totals[:-7]) / 7
    terms = np.empty((days + 1, intervals, 6))
    for first, recent in ((0, yesterday), (2, week)):
        terms[..., first] = recent.mean(axis=1, keepdims=True)
        terms[..., first + 1] = recent - terms[..., first]
    fading = np.exp(-np.arange(intervals) * interval_hours / _FADING_HOURS)
    unusual_shape = terms[..., 1] - terms[..., 3]
    terms[..., 4] = unusual_shape[:, -max(round(1 / interval_hours), 1) :].mean(axis=1, keepdims=True)
    terms[..., 5] = terms[..., 4] * fading
    return terms
