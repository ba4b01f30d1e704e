"""Greedy choice of the few schedules to offer, of which the auction will run the best."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.expectation import risk_adjusted, tail_weights
from strategies.problem import BidSettings

_LEAST_GAIN = 1e-8  # a day that weighs almost nothing can still earn a place


class ProfileLimits(NamedTuple):
    """What the exchange's limits on blocks leave for one asset's profiles."""

    profiles: int
    linked: int  # profiles of more than one block
    blocks: int  # in all
    chain: int  # blocks in one profile


def risk_weights(profit: Floats, weights: Floats, settings: BidSettings) -> Floats:
    """The scenario weights under which the mean is the risk-adjusted objective. Some mean settles ties."""
    if not (weight := min(settings.risk_weight, 0.999)):
        return weights
    return risk_adjusted(weights, tail_weights(profit, weights, settings.risk_level), weight)


def objective_value(profit: Floats, weights: Floats, settings: BidSettings) -> Floats:
    """The risk-adjusted objective of the profits, which have scenarios on the last axis."""
    if not settings.risk_weight:
        return profit @ weights
    return (profit * risk_weights(profit, weights, settings)).sum(axis=-1)


def greedy(
    gains: Floats,
    fallback: Floats,
    weights: Floats,
    settings: BidSettings,
    limits: ProfileLimits,
    sizes: NDArray[np.intp],
) -> list[int]:
    """The rows of `gains` to offer. Each is the one that adds most to the objective.

    `gains` are [schedule, scenario], over the `fallback`'s profit, and each schedule takes `sizes` blocks.
    The mean is submodular, so this is near the best choice.
    """
    chosen: list[int] = []
    gains, open_rows = np.maximum(gains, 0.0), np.ones(len(gains), dtype=bool)
    shares, linked, blocks = weights.astype(gains.dtype), limits.linked, limits.blocks
    while len(chosen) < limits.profiles:
        means = gains @ shares
        open_rows &= (sizes <= (blocks if linked > 0 else min(blocks, 1))) & (means > _LEAST_GAIN)
        if not open_rows.any():
            break
        scores = objective_value(gains + fallback, weights, settings) if settings.risk_weight else means
        chosen.append(row := int(np.where(open_rows, scores, -np.inf).argmax()))
        linked, blocks = linked - (sizes[row] > 1), blocks - sizes[row]
        added = gains[row].copy()
        fallback = fallback + added
        gains -= added
        np.maximum(gains, 0.0, out=gains)
    return chosen
