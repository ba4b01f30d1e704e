"""The slopes of a curve whose dents are bridged."""

import numpy as np

from strategies.arrays import Floats

_NO_LENGTH = 1e-9


def concave_slopes(x: Floats, y: Floats) -> Floats:
    """Of the upper hull, between neighbors on the first axis. `x` rises; a piece of no length is harmless."""
    slopes = np.full(x[1:].shape, np.inf)
    for first in range(len(slopes)):
        length = x[first + 1 :] - x[first]
        chords = (y[first + 1 :] - y[first]) / np.maximum(length, _NO_LENGTH)
        steepest = np.maximum.accumulate(np.where(length > _NO_LENGTH, chords, -np.inf)[::-1], axis=0)[::-1]
        slopes[first:] = np.minimum(slopes[first:], np.where(length > _NO_LENGTH, steepest, np.inf))
    return slopes
