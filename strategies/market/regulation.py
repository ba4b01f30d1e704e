"""Offers to the balancing market, and how to price them where they are paid as bid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats, Indices, concave_slopes
from strategies.market.curves import PRICE_NOISE, paid_as_bid, reached_mw
from strategies.market.rules import BalancingPricing

Steps = tuple[tuple[float, float], ...]
_NEVER = -1e9  # covers no cost


@dataclass(frozen=True)
class RegulationOffer:
    """An offer of up- and down-regulation, as steps of (price, MW in total) with MW positive and rising.

    `up` sells that much more at the price or above, so its prices rise. `down` buys that much back at the
    price or below, so its prices fall.
    """

    up: Steps = ()
    down: Steps = ()

    @property
    def most_mw(self) -> tuple[float, float]:
        """The largest call up, and down."""
        return (self.up[-1][1] if self.up else 0.0), (self.down[-1][1] if self.down else 0.0)

    def activation_mw(self, day_ahead_price: float, balancing_price: float) -> float:
        """The MW activated, up positive: up only above the day-ahead price, and down only below it."""
        if balancing_price > day_ahead_price + PRICE_NOISE:
            return reached_mw(self.up, balancing_price)
        if balancing_price < day_ahead_price - PRICE_NOISE:
            return 0.0 - reached_mw(((-price, mw) for price, mw in self.down), -balancing_price)
        return 0.0

    def within(self, up_mw: float, down_mw: float) -> "RegulationOffer":
        """The offer cut to at most these MW."""
        return RegulationOffer(_truncate(self.up, float(up_mw)), _truncate(self.down, float(down_mw)))

    def revenue_per_hour(self, activation_mw: float, price: float, pricing: BalancingPricing) -> float:
        """The pay for an activation, Mazzi (3.81) and (3.93). MW beyond the offer earn `price`."""
        if pricing == "uniform":
            return activation_mw * price
        paid = paid_as_bid(self.up if activation_mw > 0 else self.down, abs(activation_mw), beyond=price)
        return paid if activation_mw > 0 else -paid


def _truncate(steps: Steps, most_mw: float) -> Steps:
    kept = tuple(step for step in steps if step[1] < most_mw)
    return kept if len(kept) == len(steps) or not most_mw else (*kept, (steps[len(kept)][0], most_mw))


def regulation_direction(spreads: Floats) -> Floats:
    """1 for up, -1 for down and 0 for neither, from the balancing less the day-ahead price: Mazzi (3.79)."""
    return np.sign(spreads) * (np.abs(spreads) > PRICE_NOISE)


class PriceSteps(NamedTuple):
    """The gaps [i, j, interval] between neighboring balancing prices, with scenarios j sorted by price.

    Paid as bid, a MW called in one scenario forgoes that gap in every scenario further out, Mazzi (6.24).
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
