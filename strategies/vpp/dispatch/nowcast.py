"""What wind and sun are likely to do for the rest of the day, given the latest meter value."""

from dataclasses import dataclass

import numpy as np

from strategies.assets.plant import Output
from strategies.operation import OperatingProblem
from strategies.weather import weather_of

_MEMORY_HOURS = 7.0  # a forecast error fades to 1/e in this time, Mazzi section 4.4
_LARGEST_ERROR = 3.0  # in standard deviations


@dataclass(frozen=True)
class Nowcast:
    """Whole-day MW by wind or solar unit. All three are the meter value where that is known."""

    expected: Output
    low: Output
    high: Output


class Forecaster:
    def __init__(self, problem: OperatingProblem) -> None:
        weather = weather_of(problem.plant, problem.tree, problem.conditions)
        self._hours = np.arange(len(problem.sold_mw)) * problem.rules.interval_hours
        self._farms = {}
        for name, farm in problem.plant.farms.items():
            scenarios = weather.available_mw[name]
            mean = weather.probabilities @ scenarios
            spread = np.sqrt(weather.probabilities @ (scenarios - mean) ** 2)
            most = farm.usable_mw(name, problem.conditions)
            self._farms[name] = (np.array([mean, scenarios.min(axis=0), scenarios.max(axis=0)]), spread, most)

    def nowcast(self, metered_mw: Output) -> Nowcast:
        views = {}
        for name, (prior, spread, most) in self._farms.items():
            metered = metered_mw.get(name, np.full(len(spread), np.nan))
            known, mean, paths = np.isfinite(metered), prior[0], prior
            if (telling := np.flatnonzero(known & (spread > 1e-6))).size:
                last = telling[-1]
                error = np.clip((metered[last] - mean[last]) / spread[last], -_LARGEST_ERROR, _LARGEST_ERROR)
                memory = np.exp(-np.abs(self._hours - self._hours[last]) / _MEMORY_HOURS)
                paths = prior + error * memory * spread
            views[name] = np.where(known, np.maximum(metered, 0.0), np.clip(paths, 0.0, most))
        return Nowcast(*({name: view[row] for name, view in views.items()} for row in range(3)))
