"""A probabilistic forecast of a farm's output, Mazzi (4.5)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats
from strategies.errors import require
from strategies.scenarios.statistics import normal_score

_LOWER_KNOTS = np.array([0.001, 0.005, 0.0125, 0.025, 0.05, 0.1, 0.2, 0.3, 0.4])
_KNOTS = np.concatenate([_LOWER_KNOTS, [0.5], 1 - _LOWER_KNOTS[::-1]])


@dataclass(frozen=True)
class QuantileForecast:
    """Quantiles of a farm's output in each interval, interpolated as a normal distribution would be.

    So each tail is as wide as its two outermost quantiles suggest and ends at zero or capacity, and an
    interval whose quantiles are all zero stays zero. Quantiles that cross are put in order.
    """

    levels: Floats  # [quantile]
    mw: Floats  # [interval, quantile]
    capacity_mw: float

    def __post_init__(self) -> None:
        levels = self.levels
        inside = len(levels) > 0 and ((levels > 0) & (levels < 1)).all()
        require(inside, "Quantile levels must lie strictly between 0 and 100 percent.")
        require((np.diff(levels) > 0).all(), "Quantile levels must rise, and none may repeat.")
        require(self.mw.shape[1:] == levels.shape, "A quantile forecast needs one column for each level.")
        require(np.isfinite(self.mw).all(), "Every quantile of the forecast must be a finite number.")
        require(self.capacity_mw > 0, "capacity_mw must be above zero.")

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """Levels from 0 to 1, and the MW at each. The quantile function is linear between them."""
        mw = np.clip(np.sort(self.mw, axis=1), 0, self.capacity_mw)
        if len(self.levels) == 1:
            return np.array([0.0, 1.0]), np.repeat(mw, 2, axis=1)
        apart = np.abs(_KNOTS[:, None] - self.levels).min(axis=1) > 1e-6
        levels = np.sort(np.concatenate([self.levels, _KNOTS[apart]]))
        left, share = _segments(normal_score(self.levels), normal_score(levels))
        filled = np.clip(_interpolate(mw[:, left], mw[:, left + 1], share), 0, self.capacity_mw)
        return np.concatenate([[0.0], levels, [1.0]]), np.hstack([filled[:, :1], filled, filled[:, -1:]])

    def quantile(self, level: ArrayLike) -> Floats:
        """MW by interval, (4.4). `level` is a number, or an array that broadcasts to [..., interval]."""
        levels, mw = self._knots
        left, share = _segments(levels, np.clip(np.asarray(level, dtype=float), 0, 1))
        intervals = np.arange(len(mw))
        return _interpolate(mw[intervals, left], mw[intervals, left + 1], share)

    def cdf(self, mw: ArrayLike) -> Floats:
        """The chance of at most `mw[..., interval]`, (4.2)."""
        levels, knots = self._knots
        wanted, intervals = np.asarray(mw, dtype=float), np.arange(len(knots))
        passed = (knots <= wanted[..., None]).sum(axis=-1)
        left = np.minimum(np.maximum(passed - 1, 0), len(levels) - 2)
        low, high = knots[intervals, left], knots[intervals, left + 1]
        inside = _interpolate(levels[left], levels[left + 1], (wanted - low) / np.maximum(high - low, 1e-12))
        return np.where(passed == 0, 0.0, np.where(passed == len(levels), 1.0, inside))

    @property
    def mean_mw(self) -> Floats:
        levels, mw = self._knots
        return (mw[:, 1:] + mw[:, :-1]) @ np.diff(levels) / 2


def _segments(knots: Floats, points: Floats) -> tuple[np.ndarray, Floats]:
    """The knot to the left of each point, and how far on it lies; the end segments extend outward."""
    left = np.clip(np.searchsorted(knots, points, side="right") - 1, 0, len(knots) - 2)
    return left, (points - knots[left]) / np.maximum(knots[left + 1] - knots[left], 1e-15)


def _interpolate(low: Floats, high: Floats, share: Floats) -> Floats:
    return np.where(share == 1, high, low + share * (high - low))
