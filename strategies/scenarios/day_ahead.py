"""Tomorrow's day-ahead prices: a forecast from the desk's history, plus that forecast's past errors."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.rules import MarketRules
from strategies.scenarios.copula import DEFAULT_CORRELATION_HOURS, correlated_scores
from strategies.scenarios.history import PriceHistory
from strategies.scenarios.price_forecast import forecast_and_errors

DAYS_FOR_ERRORS = 7
ASSUMED_DEVIATION = 0.25  # of the price level
_ASSUMED_PATHS = 60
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


def day_ahead_paths(
    history: PriceHistory, rules: MarketRules, seed: int, farm_mw: Floats | None = None
) -> DayAheadPaths:
    """One path for each past day. Their mean is the imported price forecast, where there is one."""
    require(
        has_day_ahead_prices(history),
        "There are no past day-ahead prices to build scenarios from. Import some "
        "(desk import FILE --series day-ahead-price), import a price forecast for the whole day, "
        "or supply a tree with --scenarios.",
    )
    center, errors = forecast_and_errors(history, rules.interval_hours, farm_mw)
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
    else:
        errors = _at_recent_volatility(errors)
    prices = center + errors - errors.mean(axis=0)
    return DayAheadPaths(np.clip(prices, rules.price_floor, rules.price_cap), assumptions)


def _at_recent_volatility(errors: Floats) -> Floats:
    if not errors.any():
        return errors
    sizes = np.abs(errors).mean(axis=1)
    recency = 0.5 ** (np.arange(len(errors))[::-1] / _VOLATILITY_HALF_LIFE_DAYS)
    return errors * (np.average(sizes, weights=recency) / sizes.mean())
