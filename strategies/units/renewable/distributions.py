"""The distribution of what a farm can deliver in each interval."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from strategies.arrays import Floats, weighted_quantile
from strategies.scenarios.quantiles import QuantileForecast


class Distribution(Protocol):
    def quantile(self, level: float, /) -> Floats: ...

    def cdf(self, mw: Floats, /) -> Floats: ...


@dataclass(frozen=True)
class LimitedForecast:
    forecast: QuantileForecast
    limit_mw: Floats

    def quantile(self, level: float | Floats) -> Floats:
        return np.minimum(self.forecast.quantile(level), self.limit_mw)

    def cdf(self, mw: Floats) -> Floats:
        return np.where(mw >= self.limit_mw, 1.0, self.forecast.cdf(mw))


@dataclass(frozen=True)
class Paths:
    probabilities: Floats  # [path]
    mw: Floats  # [path, interval]

    def quantile(self, level: float) -> Floats:
        return np.array([weighted_quantile(column, self.probabilities, level) for column in self.mw.T])

    def cdf(self, mw: Floats) -> Floats:
        return self.probabilities @ (self.mw <= mw)
