"""Synthetic prices and wind for the demo. A day's values depend on its date alone."""

import numpy as np
from scipy.special import ndtri

from desk.config.market import DeliveryDay
from desk.intervals import clock_minutes
from strategies.arrays import Floats
from strategies.scenarios.fundamental import FundamentalMarket
from strategies.scenarios.statistics.copula import correlated_scores

PERCENTS = (5, 10, 25, 50, 75, 90, 95)
_WEATHER_PERIODS_HOURS = np.array([31.0, 77.0, 173.0])
_FORECAST_ERROR = 0.55  # in log-odds of the share of capacity


def _share(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-log_odds))


def synthetic_day(day: DeliveryDay) -> dict[str, Floats]:
    """Prices, and wind as a share of capacity: `forecast`, `production` and `q05` to `q95`."""
    grid, market = day.grid, FundamentalMarket(wind_capacity_mw=14_000)
    random = np.random.default_rng(day.date.toordinal())
    own, system, supply = correlated_scores(3, grid.count, grid.hours, market.correlation_hours, random)
    phases = 2 * np.pi * grid.starts[:, None] / 3600 / _WEATHER_PERIODS_HOURS
    expected = 0.6 * np.sin(phases).sum(axis=1) - 0.2
    curvature = market.supply_curvature + market.curvature_deviation * supply
    day_ahead = market.day_ahead_price(
        clock_minutes(grid, day.terms.timezone) / 60, _share(expected), curvature
    )
    # The farm's error is partly the whole system's, which is what makes imbalance costly.
    surplus = _share(expected + _FORECAST_ERROR * (0.6 * own + 0.8 * system)) - _share(expected)
    return {
        "day_ahead": day_ahead,
        "imbalance": market.balancing_price(day_ahead, surplus, curvature),
        "production": _share(expected + _FORECAST_ERROR * own),
        "forecast": _share(expected),
        **{f"q{level:02}": _share(expected + _FORECAST_ERROR * ndtri(level / 100)) for level in PERCENTS},
    }
