"""Regulation that is paid its own price: what a step forgoes, and which price is best to ask."""

from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.hull import concave_slopes
from strategies.market.direction import regulation_direction

_NEVER = -1e9  # covers no cost


class PriceSteps(NamedTuple):
    """[i, j, interval], with the balancing scenarios in order of price.

    A MW that is called in one scenario forgoes that step in every scenario further out, Mazzi (6.24).
    """

    order: Indices
    up: Floats  # to the next price, where the system regulates up
    down: Floats  # to the one before, where it regulates down


def price_steps(day_ahead_prices: Floats, balancing_prices: Floats) -> PriceSteps:
    order = np.argsort(balancing_prices, axis=1, kind="stable")
    prices = np.take_along_axis(balancing_prices, order, 1)
    side = regulation_direction(prices - day_ahead_prices[:, None])
    up = np.diff(prices, axis=1, append=prices[:, -1:]) * (side > 0)
    down = -np.diff(prices, axis=1, prepend=prices[:, :1]) * (side < 0)
    return PriceSteps(order, up, down)


def marginal_revenues(prices: Floats, weights: Floats) -> Floats:
    """The slopes of the concave hull of revenue against the chance of a call (Myerson, 1981).

    `prices` rise along the first axis, and `weights` are their probabilities. A MW is best offered at the
    first price whose slope covers its cost.
    """
    chance = np.concatenate([np.cumsum(weights[::-1], axis=0)[::-1], np.zeros_like(weights[:1])])
    revenue = chance * np.concatenate([prices, prices[-1:]])
    slopes = concave_slopes(chance[::-1], revenue[::-1])[::-1]
    return np.where((weights > 0) & np.isfinite(slopes), slopes, _NEVER)
