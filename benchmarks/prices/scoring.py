"""How well scenarios foresaw what happened. Scenarios are on the first axis."""

import numpy as np

from strategies.arrays import Floats


def _sorted(scenarios: Floats, probabilities: Floats) -> tuple[Floats, Floats, Floats]:
    """Rising values, their probabilities, and the level at the middle of each."""
    order = np.argsort(scenarios, axis=0, kind="stable")
    weights = probabilities[order]
    return np.take_along_axis(scenarios, order, axis=0), weights, weights.cumsum(axis=0) - weights / 2


def crps(scenarios: Floats, probabilities: Floats, outcome: Floats) -> Floats:
    """The continuous ranked probability score, E|X - y| - E|X - X'| / 2 (Gneiting and Raftery, 2007).

    Lower is better. For one scenario it is the absolute error.
    """
    values, weights, levels = _sorted(scenarios, probabilities)
    return (weights * (np.abs(values - outcome) - values * (2 * levels - 1))).sum(axis=0)


def covered(scenarios: Floats, probabilities: Floats, outcome: Floats, share: float) -> np.ndarray:
    """[interval]: whether the outcome lies in the central interval that holds `share` of the probability."""
    values, _, levels = _sorted(scenarios, probabilities)
    ends = [(1 - share) / 2, (1 + share) / 2]
    low, high = np.array(
        [np.interp(ends, at, column) for at, column in zip(levels.T, values.T, strict=True)]
    ).T
    return (low <= outcome) & (outcome <= high)
