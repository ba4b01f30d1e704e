"""Scenario reduction by forward selection (Mazzi, section 4.5), followed by moment matching."""

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.errors import require


def forward_selection(paths: Floats, weights: Floats, count: int) -> tuple[NDArray[np.intp], Floats]:
    """The rows of at most `count` distinct paths that stand for all, and their probabilities.

    Each step keeps the path that most lowers sum(weight * distance to the nearest kept path), (4.21) and
    (4.22). A dropped path gives its weight to the nearest kept one (4.24).
    """
    require(count >= 1, "The number of scenarios must be at least 1.")
    distances = _distances(paths)
    chosen = [int(np.argmin(distances @ weights))]
    nearest = distances[chosen[0]]
    while len(chosen) < count and nearest @ weights > 0:
        chosen.append(int(np.argmin(np.minimum(distances, nearest) @ weights)))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    shares = np.bincount(distances[chosen].argmin(axis=0), weights, minlength=len(chosen))
    return np.array(chosen), shares / shares.sum()


def _distances(paths: Floats) -> Floats:
    centered = paths - paths.mean(axis=0)
    products = np.einsum("ik,jk->ij", centered, centered)
    lengths = np.diag(products)
    squares = lengths[:, None] + lengths - 2 * products
    return np.sqrt(np.where(squares > 1e-12 * lengths.max() + 1e-18, squares, 0.0))


def restore_spread(
    chosen: Floats, probabilities: Floats, paths: Floats, weights: Floats, *, by_level: bool = False
) -> Floats:
    """The `chosen` paths, moved to the mean and the spread of all `paths`: selection narrows them.

    The mean is matched in each interval. The spread is the mean absolute deviation, which is what the option
    to run or stop is worth. It has one factor for the day, so that paths keep their shapes. With `by_level`,
    the daily mean, which decides a start, and the shape, which storage earns from, have a factor each. No
    value leaves the range of its interval.
    """
    mean, low, high = weights @ paths, paths.min(axis=0), paths.max(axis=0)

    def parts(deviations: Floats) -> list[Floats]:
        level = deviations.mean(axis=1, keepdims=True)
        return [level, deviations - level] if by_level else [deviations]

    spreads = [float((weights @ np.abs(part)).sum()) for part in parts(paths - mean)]
    for _ in range(8):  # clipping undoes a part of each round
        moved = mean + np.zeros_like(chosen)
        for part, spread in zip(parts(chosen - probabilities @ chosen), spreads, strict=True):
            present = float((probabilities @ np.abs(part)).sum())
            moved += part * (spread / present if present > 1e-9 * spread else 0.0)
        chosen = np.clip(moved, low, high)
    return with_mean(chosen, probabilities @ chosen, mean, low, high)


def with_mean(paths: Floats, mean: Floats, wanted: Floats, low: Floats | float, high: Floats) -> Floats:
    """The paths, drawn toward `low` or `high` until their `mean` has become the `wanted` one."""
    edge = np.where(mean > wanted, low, high)
    share = np.divide(mean - wanted, mean - edge, out=np.zeros(len(mean)), where=np.abs(mean - edge) > 1e-12)
    return np.clip(paths + share * (edge - paths), low, high)


def reduce_paths(
    paths: Floats, weights: Floats, count: int, *, by_level: bool = False
) -> tuple[Floats, Floats]:
    """Probabilities and paths of at most `count` scenarios, with the mean and the spread of `paths`."""
    rows, probabilities = forward_selection(paths, weights, count)
    return probabilities, restore_spread(paths[rows], probabilities, paths, weights, by_level=by_level)
