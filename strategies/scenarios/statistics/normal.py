"""The standard normal distribution over arrays. Importing scipy would cost more than a farm's whole bid."""

from math import erf

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats

_SCORES = np.arange(-2500, 2501) / 500
_LEVELS = np.array([(1 + erf(score / 2**0.5)) / 2 for score in _SCORES.tolist()])


def normal_level(score: ArrayLike) -> Floats:
    """The cumulative distribution, to six decimals."""
    return np.asarray(np.interp(np.asarray(score, dtype=float), _SCORES, _LEVELS))


def normal_score(level: ArrayLike) -> Floats:
    """Its inverse, the probit, between -5 and 5."""
    return np.asarray(np.interp(np.asarray(level, dtype=float), _LEVELS, _SCORES))
