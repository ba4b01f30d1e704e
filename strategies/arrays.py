"""Array types, and small operations that every family needs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]

MW_NOISE = 1e-6
_STEP_NOISE = 1e-6  # of a lot or a tick: so near a multiple, a value is on it


def round_down(values: Floats | float, step: float) -> Floats:
    """To a multiple of `step`, such as a lot or a tick."""
    return np.floor(values / step + _STEP_NOISE) * step


def round_up(values: Floats | float, step: float) -> Floats:
    return np.ceil(values / step - _STEP_NOISE) * step


def weighted_quantile(values: Floats, weights: Floats, level: float) -> float:
    """The smallest value with at least `level` of the weight at or below it."""
    order = np.argsort(values, kind="stable")
    reached = np.cumsum(weights[order]) / weights.sum()
    return float(values[order][min(int(np.searchsorted(reached, level - 1e-12)), len(values) - 1)])
