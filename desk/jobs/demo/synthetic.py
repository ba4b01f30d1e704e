"""Synthetic prices and wind for the demo. A day's values depend on its date alone."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from desk.config.delivery_day import DeliveryDay
from desk.intervals import clock_minutes
from strategies.arrays import Floats
from strategies.scenarios.statistics import DEFAULT_CORRELATION_HOURS, correlated_scores

PERCENTS = (5, 10, 25, 50, 75, 90, 95)
_WEATHER_PERIODS_HOURS = np.array([31.0, 77.0, 173.0])
_FORECAST_ERROR = 0.55  # in log-odds of the share of capacity

# Power in the system is a share of its peak demand.
_DEMAND_BY_HOUR = {0: 0.62, 3: 0.55, 5: 0.60, 8: 0.92, 14: 0.82, 19: 1.0, 24: 0.62}
_WEEKEND_DEMAND, _WIND_CAPACITY, _SOLAR_CAPACITY = 0.9, 0.7, 0.5
_PRICE_BY_RESIDUAL_DEMAND = {-0.4: -80, 0.0: -20, 0.1: 0, 0.22: 45, 0.5: 85, 0.7: 120, 0.9: 190, 1.2: 400}
# For each share of wind capacity that the system lacks, or has too much. Raising output is the dearer.
_SHORTFALL_SPREAD, _SURPLUS_SPREAD = 180, 90
_INTRADAY_NEWS = {"ida1": 9.0, "ida2": 6.0, "ida3": 9.0}  # the deviation from the auction before, per MWh
_FCR_MEDIAN = 10.0  # per MW and hour: near what a battery gives up for it, as where many compete


def _interpolate(points: Mapping[Any, float], at: Floats) -> Floats:
    return np.interp(at, list(points), list(points.values()))


def _solar_share(day: date, hours: Floats, random: np.random.Generator) -> Floats:
    summer = np.cos(2 * np.pi * (day.timetuple().tm_yday - 172) / 365)
    clear_sky = np.cos(2 * np.pi * (hours - 12.5) / 24) + 0.45 * summer
    return np.maximum(clear_sky, 0) / 1.45 * random.uniform(0.4, 1)


def _day_ahead_prices(day: DeliveryDay, hours: Floats, wind: Floats, random: np.random.Generator) -> Floats:
    """The merit order's price for the demand that wind and sun leave."""
    demand = _interpolate(_DEMAND_BY_HOUR, hours) * (_WEEKEND_DEMAND if day.date.weekday() > 4 else 1)
    demand += 0.035 * correlated_scores(1, len(hours), day.grid.hours, 3, random)[0]
    residual = demand - _WIND_CAPACITY * wind - _SOLAR_CAPACITY * _solar_share(day.date, hours, random)
    return _interpolate(_PRICE_BY_RESIDUAL_DEMAND, residual)


def _intraday_prices(day: DeliveryDay, price: Floats, random: np.random.Generator) -> dict[str, Floats]:
    """Each auction's prices: the last auction's plus news of mean zero, so arbitrage earns nothing."""
    news = correlated_scores(len(_INTRADAY_NEWS), len(price), day.grid.hours, 2, random)
    moves = np.cumsum(news * np.array([*_INTRADAY_NEWS.values()])[:, None], axis=0)
    return dict(zip(_INTRADAY_NEWS, price + moves, strict=True))


def _fcr_prices(hours: Floats, random: np.random.Generator) -> Floats:
    by_period = _FCR_MEDIAN * np.exp(random.normal(0, 0.25) + random.normal(0, 0.3, 6))
    return by_period[(hours // 4).astype(int)]


def synthetic_day(day: DeliveryDay) -> dict[str, Floats]:
    """A day's invented prices and wind, by name.

    Prices are `day_ahead`, `ida1` to `ida3`, `fcr` and `imbalance`. Wind is a share of capacity: `forecast`,
    `production`, and `q05` to `q95`.
    """
    grid, random = day.grid, np.random.default_rng(day.date.toordinal())
    hours = clock_minutes(grid, day.terms.timezone) / 60 + grid.hours / 2
    own, system = correlated_scores(2, grid.count, grid.hours, DEFAULT_CORRELATION_HOURS, random)
    phases = 2 * np.pi * grid.starts[:, None] / 3600 / _WEATHER_PERIODS_HOURS
    expected = 0.6 * np.sin(phases).sum(axis=1) - 0.2
    day_ahead = _day_ahead_prices(day, hours, expit(expected), random)
    # The farm's error is partly the whole system's, which is what makes imbalance costly.
    surplus = expit(expected + _FORECAST_ERROR * (0.6 * own + 0.8 * system)) - expit(expected)
    return {
        "day_ahead": day_ahead,
        **_intraday_prices(day, day_ahead, random),
        "fcr": _fcr_prices(hours, random),
        "imbalance": day_ahead - surplus * np.where(surplus < 0, _SHORTFALL_SPREAD, _SURPLUS_SPREAD),
        "production": expit(expected + _FORECAST_ERROR * own),
        "forecast": expit(expected),
        **{f"q{level:02}": expit(expected + _FORECAST_ERROR * ndtri(level / 100)) for level in PERCENTS},
    }
