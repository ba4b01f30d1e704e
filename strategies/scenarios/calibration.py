"""Correcting quantiles that have run high or low. The best offer is a quantile only if they are reliable."""

import numpy as np

from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics.normal import normal_level, normal_score
from strategies.scenarios.statistics.shrinkage import credibility

_LEAST_LEVEL = 0.1  # beyond it lies a fault of the farm or the meter, not a bias of the forecast


def median_level(history: ForecastHistory, capacity_mw: float) -> float:
    """The level of the forecast that output falls under half of the time, as far as the evidence shows."""
    if history.median_mw is None:
        return 0.5
    # At zero or capacity, output can miss to one side only.
    counted = (history.median_mw > 0) & (history.median_mw < capacity_mw) & np.isfinite(history.production_mw)
    if not counted.any():
        return 0.5
    sides = np.where(counted, np.sign(history.production_mw - history.median_mw), 0.0)
    daily = sides.sum(axis=1)[counted.any(axis=1)]
    level = 0.5 + credibility(daily) * float(daily.sum() / counted.sum()) / 2
    return min(max(level, _LEAST_LEVEL), 1 - _LEAST_LEVEL)


def recalibrated(forecast: QuantileForecast, level: float) -> QuantileForecast:
    """The same MW under other levels, all moved by one normal score so that `level` becomes the median."""
    if level == 0.5:
        return forecast
    levels = normal_level(normal_score(forecast.levels) - normal_score(level))
    distinct = np.diff(levels, prepend=0.0) > 0
    return QuantileForecast(levels[distinct], forecast.mw[:, distinct], forecast.capacity_mw)
