"""Paths that are correlated in time: the Gaussian copula of Mazzi, section 4.4."""

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require

DEFAULT_CORRELATION_HOURS = 7.0  # for wind, after Pinson and Girard (2012)


def correlated_scores(
    count: int, intervals: int, interval_hours: float, correlation_hours: float, random: np.random.Generator
) -> Floats:
    """Standard normal [path, interval] with the covariance (4.17), which is that of an AR(1) process."""
    require(correlation_hours > 0, "correlation_hours must be above zero.")
    carried = np.exp(-interval_hours / correlation_hours)
    scores = random.standard_normal((intervals, count))
    scores[1:] *= np.sqrt(1 - carried**2)
    for k in range(1, intervals):
        scores[k] += carried * scores[k - 1]
    return scores.T


def even_levels(count: int) -> Floats:
    """The middles of `count` equally likely slices."""
    return (np.arange(count, dtype=float) + 0.5) / count


def stratified_levels(scores: Floats) -> Floats:
    """(4.18) by rank, so that each interval has one path in each slice of its distribution."""
    levels = np.empty(scores.shape)
    np.put_along_axis(levels, np.argsort(scores, axis=0), even_levels(len(scores))[:, None], axis=0)
    return levels
