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
    reached = np.cumsum(np.concatenate([falls[:, :1], lengths], axis=1), axis=1)
    allowed = np.minimum(np.maximum(reached, least[:, None]), most[:, None])
    thresholds = _thresholds(thresholds, slopes, allowed, floor, ceiling)
    thresholds += falls[:, :-1]
    best, level = np.empty((count, *thresholds.shape[2:])), np.float64(start_mwh)
    for k in range(count):
        spare = np.minimum(np.maximum(level - thresholds[k], 0.0), lengths[k])
        best[k] = np.minimum(np.maximum(falls[k, 0] + spare.sum(axis=0), least[k]), most[k])
        level = level - best[k]
    return best * scale


def _thresholds(final: Floats, slopes: Floats, falls: Floats, floor: Floats, ceiling: Floats) -> Floats:
    """[interval, piece, ...]: T at each piece's own slope, from `final`, which is T at the end for each.

    With all slopes of a path in rising order, an interval's x is a few runs of equal values: its `falls`.
    """
    count, pieces, *paths = final.shape
    alike = paths[-1] if paths and slopes.shape[-1] == 1 else 1  # outcomes that share one path's slopes

    def by_path(values: Floats, *leading: int) -> Floats:
        return np.broadcast_to(values, (*leading, *paths)).reshape(*leading, -1, alike)

    size, flat = count * pieces, by_path(slopes, count, pieces)[..., 0].reshape(count * pieces, -1).T.copy()
    firsts = np.arange(0, flat.size, size)  # of each path, once all stand in one row
    order = (np.argsort(flat, axis=1) + firsts[:, None]).ravel()
    rising = flat.ravel()[order]
    is_new = np.append(True, rising[1:] != rising[:-1])
    is_new[firsts] = True
    ranks = np.empty(flat.size, np.intp)  # equal slopes share the first of theirs
    ranks[order] = np.maximum.accumulate(np.arange(flat.size) * is_new)
    places = ranks.reshape(-1, count, pieces).swapaxes(0, 1)  # [interval, path, piece]
    runs = np.diff(places[..., ::-1] - firsts[:, None], prepend=0, append=size).reshape(count, -1)
    falls = by_path(falls, count, pieces + 1)[:, ::-1].swapaxes(1, 2).reshape(count, -1, alike)
    floor, ceiling = by_path(floor, count)[:, :, None], by_path(ceiling, count)[:, :, None]
    known = by_path(final, count, pieces).reshape(size, -1, alike).swapaxes(0, 1).reshape(-1, alike)[order]
    own, rows = np.empty((*places.shape, alike), final.dtype), known.reshape(-1, size, alike)
    for k in reversed(range(count)):
        np.minimum(np.maximum(rows, floor[k], out=rows), ceiling[k], out=rows)
        own[k] = known[places[k]]
        known += falls[k].repeat(runs[k], axis=0)
    return own.swapaxes(1, 2).reshape(final.shape)
