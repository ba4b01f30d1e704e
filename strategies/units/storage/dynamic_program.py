"""The best path of a store's level for many price paths at once, by dynamic programming.

  V[k-1](e) = max over x of  r[k](x) + V[k](e - x),     least[k] <= x <= most[k]
  V[k](e) is defined for floor[k] <= e <= ceiling[k]

e is the level, x its fall in interval k, r the money, and V[k] the value of the rest of the day. r is concave
and piecewise linear, so V is too, and no grid of levels is needed. For each slope p of any r, the program
keeps the threshold T[k](p): the level up to which stored energy is worth more than p.

  T[k-1](p) = clip(T[k](p), floor[k], ceiling[k]) + the x at which the slope of r[k] falls to p

Going forward, each piece of r[k] then draws the level down to its own threshold. Self-discharge drops out
when all energy is counted in MWh as of the start.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from strategies.arrays import Floats


class Pieces(NamedTuple):
    """The money r of each interval, as straight pieces. Further axes may be of length 1."""

    falls: Floats  # [interval, piece + 1, ...]: the MWh at their ends, rising
    slopes: Floats  # [interval, piece, ...]: money per MWh, falling


def best_falls(
    pieces: Pieces,
    least: Floats,
    most: Floats,
    floor: Floats,
    ceiling: Floats,
    start_mwh: float,
    final_threshold: Callable[[Floats], Floats | float],
    retention: float,
    precision: Any = np.float64,
) -> Floats:
    """[interval, ...]: the best x. The bounds are [interval, ...], and `final_threshold` is T at the end."""
    (falls, slopes), count = pieces, len(least)
    scale = (retention ** np.arange(1.0, count + 1)).reshape(-1, *[1] * (least.ndim - 1))
    slopes = slopes * scale[:, None]
    thresholds = np.empty(np.broadcast_shapes(slopes.shape, least[:, None].shape), dtype=precision)
    thresholds[:] = final_threshold(slopes / scale[-1]) / scale[-1]
    least, most, floor, ceiling = ((mwh / scale).astype(precision) for mwh in (least, most, floor, ceiling))
    falls = (falls / scale[:, None]).astype(precision)
    lengths = np.diff(falls, axis=1)
    for k in reversed(range(count)):
        known = thresholds[: k + 1]
        np.maximum(known, floor[k], out=known)
        np.minimum(known, ceiling[k], out=known)
        fall = falls[k, 0]
        for length, slope in zip(lengths[k], slopes[k], strict=True):
            fall = fall + length * (slope > slopes[:k])
        fall = np.maximum(fall, least[k])
        thresholds[:k] += np.minimum(fall, most[k], out=fall)
    thresholds += falls[:, :-1]
    best, level = np.empty((count, *thresholds.shape[2:])), np.float64(start_mwh)
    for k in range(count):
        spare = np.minimum(np.maximum(level - thresholds[k], 0.0), lengths[k])
        best[k] = np.minimum(np.maximum(falls[k, 0] + spare.sum(axis=0), least[k]), most[k])
        level = level - best[k]
    return best * scale
