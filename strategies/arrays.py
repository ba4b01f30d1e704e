"""Array types, and small operations that every family needs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MW_NOISE = 1e-6
_STEP_NOISE = 1e-6  # of a lot or a tick: so near a multiple, a value is on it


def round_down(values: Floats | float, step: float) -> Floats:
    """Down to a multiple of `step`, such as a lot or a tick."""
    return np.floor(values / step + _STEP_NOISE) * step


def round_up(values: Floats | float, step: float) -> Floats:
    return np.ceil(values / step - _STEP_NOISE) * step


def known_mean(table: Floats, default: float = np.nan, axis: int = 0) -> Floats:
    """The mean along an axis without its NaN, or `default` where it has nothing else."""
    known = np.isfinite(table).sum(axis=axis)
    return np.where(known > 0, np.nansum(table, axis=axis) / np.maximum(known, 1), default)


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """The smallest value with at least `level` of the weight at or below it."""
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order]) / weights.sum()
    return float(values[order][min(int(np.searchsorted(reached, level - 1e-12)), len(values) - 1)])


_NO_LENGTH = 1e-9


def concave_slopes(x: Floats, y: Floats) -> Floats:
    """The slopes of the upper concave hull, between neighbors on the first axis.

    `x` rises. A piece of no length is harmless.
    """
    slopes = np.full(x[1:].shape, np.inf)
    for first in range(len(slopes)):
        length = x[first + 1 :] - x[first]
        chords = (y[first + 1 :] - y[first]) / np.maximum(length, _NO_LENGTH)
        steepest = np.maximum.accumulate(np.where(length > _NO_LENGTH, chords, -np.inf)[::-1], axis=0)[::-1]
        slopes[first:] = np.minimum(slopes[first:], np.where(length > _NO_LENGTH, steepest, np.inf))
    return slopes
