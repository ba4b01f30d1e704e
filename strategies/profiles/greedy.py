"""Which few of many schedules to offer, when the auction will run the best of them."""

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.expectation import tail_weights
from strategies.problem import BidSettings

_LEAST_GAIN = 1e-8  # a day that weighs almost nothing can still earn a place


def risk_weights(profit: Floats, weights: Floats, settings: BidSettings) -> Floats:
    """Those under which the mean is the aim. A trace of the mean settles ties."""
    if not (weight := min(settings.risk_weight, 0.999)):
        return weights
    return (1 - weight) * weights + weight * tail_weights(profit, weights, settings.risk_level)


def aim(profit: Floats, weights: Floats, settings: BidSettings) -> Floats:
    if not settings.risk_weight:
        return profit @ weights
    return (profit * risk_weights(profit, weights, settings)).sum(axis=-1)


def greedy(
    gains: Floats,
    fallback: Floats,
    weights: Floats,
    settings: BidSettings,
    most: int,
    is_pair: NDArray[np.bool_],
    most_pairs: int,
) -> list[int]:
    """Rows of `gains`, [schedule, scenario], which are over the `fallback`'s profit.

    Each is the one that adds most to the aim. The mean is submodular, so this is near the best choice.
    """
    chosen: list[int] = []
    gains, open_rows = np.maximum(gains, 0.0), np.ones(len(gains), dtype=bool)
    while len(chosen) < most:
        if is_pair[chosen].sum() >= most_pairs:
            open_rows &= ~is_pair
        means = gains @ weights
        open_rows &= means > _LEAST_GAIN
        if not open_rows.any():
            break
        scores = aim(gains + fallback, weights, settings) if settings.risk_weight else means
        chosen.append(int(np.where(open_rows, scores, -np.inf).argmax()))
        added = gains[chosen[-1]].copy()
        fallback, better = fallback + added, np.flatnonzero(added)
        gains[:, better] = np.maximum(gains[:, better] - added[better], 0.0)
    return chosen
