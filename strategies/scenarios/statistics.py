"""The normal distribution, a Gaussian copula, and shrinkage. Importing SciPy would outlast a farm's bid."""

from math import erf

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats
from strategies.errors import require

_SCORES = np.arange(-2500, 2501) / 500
_LEVELS = np.array([(1 + erf(score / 2**0.5)) / 2 for score in _SCORES.tolist()])
DEFAULT_CORRELATION_HOURS = 7.0  # for wind, after Pinson and Girard (2012)
CLEAR_EVIDENCE = 2.0  # standard errors, for a choice that is all or nothing


def normal_level(score: ArrayLike) -> Floats:
    """The standard normal distribution function, to six decimals."""
    return np.asarray(np.interp(np.asarray(score, dtype=float), _SCORES, _LEVELS))


def normal_score(level: ArrayLike) -> Floats:
    """The standard normal quantile function, or probit, between -5 and 5."""
    return np.asarray(np.interp(np.asarray(level, dtype=float), _LEVELS, _SCORES))


def correlated_scores(
    count: int, intervals: int, interval_hours: float, correlation_hours: float, random: np.random.Generator
) -> Floats:
    """Standard normal paths [path, interval] for the Gaussian copula of Mazzi, section 4.4.

    They are an AR(1) process, with the covariance exp(-hours apart / correlation_hours) of (4.17).
    """
    require(correlation_hours > 0, "correlation_hours must be above zero.")
    persistence = np.exp(-interval_hours / correlation_hours)
    scores = random.standard_normal((intervals, count))
    scores[1:] *= np.sqrt(1 - persistence**2)
    for k in range(1, intervals):
        scores[k] += persistence * scores[k - 1]
    return scores.T


def even_levels(count: int) -> Floats:
    """The probability levels at the middles of `count` equally likely slices."""
    return (np.arange(count, dtype=float) + 0.5) / count


def stratified_levels(scores: Floats) -> Floats:
    """The scores as probability levels (4.18), by rank, so that each interval has one path in each slice."""
    levels = np.empty(scores.shape)
    np.put_along_axis(levels, np.argsort(scores, axis=0), even_levels(len(scores))[:, None], axis=0)
    return levels


def credibility(daily: Floats, standard_errors: float = 1.0) -> float:
    """The share, from 0 to 1, of the mean of `daily` that is signal rather than noise.

    Empirical Bayes with a prior centered on zero: the prior's variance is estimated as the squared mean
    less its sampling variance, which leaves 1 - variance / mean^2. Days that resemble the day before
    count for less than one each, as in an AR(1) process, and few days widen the variance as Student's t.
    A mean within `standard_errors` of zero counts for nothing.
    """
    days = len(daily)
    if days <= 3:
        return 0.0
    mean = float(daily.mean())
    deviations = daily - mean
    squares = float(deviations @ deviations)
    persistence = max(float(deviations[1:] @ deviations[:-1]) / squares, 0.0) if squares > 1e-18 else 0.0
    independent_days = days * (1 - persistence) / (1 + persistence)
    if independent_days <= 3 or mean == 0:
        return 0.0
    variance = squares / (days - 1) / independent_days * (independent_days - 1) / (independent_days - 3)
    return max(1 - standard_errors**2 * variance / mean**2, 0.0)
