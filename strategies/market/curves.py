"""Offer curves for the energy auctions, and the arithmetic of any steps of (price, MW in total)."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats, round_down, round_up
from strategies.errors import InvalidInputError, require
from strategies.market.rules import MarketRules

PRICE_NOISE = 1e-7


@dataclass(frozen=True)
class OfferCurve:
    """At `prices[n]` or above, sell `mw[n]` in total. Negative MW buy. The first step is at the floor."""

    prices: tuple[float, ...]
    mw: tuple[float, ...]

    def accepted_mw(self, price: ArrayLike, impact: float = 0.0, held_mw: float = 0.0) -> Floats:
        """The MW sold at a market price that each MW beyond the position `held_mw` lowers by `impact`."""
        if impact:
            room = held_mw + (np.asarray(price)[..., None] + PRICE_NOISE - self.prices) / impact
            return np.maximum(np.minimum(self.mw, room).max(axis=-1), self.mw[0])
        step = np.searchsorted(self.prices, np.asarray(price) + PRICE_NOISE, side="right") - 1
        return np.asarray(self.mw)[np.maximum(step, 0)]


def accepted_mw(
    curves: "tuple[OfferCurve, ...]", prices: Floats, impact: float = 0.0, held_mw: Floats | float = 0.0
) -> Floats:
    """What a day's curves sell at `prices[..., interval]`."""
    if prices.ndim == 1 and not impact:  # the common case, where arrays would take ten times as long
        steps = zip(curves, (prices + PRICE_NOISE).tolist(), strict=True)
        return np.array([curve.mw[max(bisect_right(curve.prices, at) - 1, 0)] for curve, at in steps], float)
    position_mw = np.broadcast_to(held_mw, len(curves))
    sold = [curve.accepted_mw(prices[..., k], impact, position_mw[k]) for k, curve in enumerate(curves)]
    return np.stack(sold, -1)


def round_to_lot(mw: ArrayLike, rules: MarketRules, low: float = -np.inf, high: float = np.inf) -> Floats:
    """The nearest lot that lies within `low` and `high`."""
    lot = rules.lot_mw
    within: Floats = np.minimum(
        np.maximum(np.rint(np.asarray(mw) / lot) * lot, round_up(low, lot)), round_down(high, lot)
    )
    return np.round(within, 9) + 0.0


def conforming_curve(
    prices: ArrayLike, mw: ArrayLike, rules: MarketRules, low: float = -np.inf, high: float = np.inf
) -> OfferCurve:
    """The curve that the exchange takes for these steps, given in rising order of price.

    The first quantity extends down to the floor. Prices round down to the tick, so that a step is
    still accepted at its own price. Over the point limit, the steps that matter least are dropped.
    """
    on_tick = np.round(round_down(np.asarray(prices, dtype=float), rules.tick), 9).tolist()
    on_lot = round_to_lot(mw, rules, low, high).tolist()
    steps = [(rules.price_floor, on_lot[0])]
    for price, quantity in zip(on_tick[1:], on_lot[1:], strict=True):
        if price > rules.price_cap or quantity <= steps[-1][1]:
            continue
        if price <= steps[-1][0]:
            steps[-1] = (steps[-1][0], quantity)
        else:
            steps.append((price + 0.0, quantity))
    while len(steps) > rules.max_steps:
        _drop_least_step(steps)
    return OfferCurve(tuple(price for price, _ in steps), tuple(quantity for _, quantity in steps))


def _drop_least_step(steps: list[tuple[float, float]]) -> None:
    prices, mw = np.array(steps).T
    area = np.diff(mw)[:-1] * np.diff(prices)[1:]
    del steps[1 + int(np.argmin(area))]


def check_curve(curve: OfferCurve, rules: MarketRules) -> None:
    """Refuse a curve that the exchange would refuse."""
    prices, mw = curve.prices, curve.mw
    require(len(prices) == len(mw) > 0, "A curve needs at least one step, each with a price and MW.")
    require(all(map(math.isfinite, (*prices, *mw))), "A step is not a finite number.")
    require(prices[0] == rules.price_floor, f"The first step must be at the floor, {rules.price_floor:g}.")
    require(prices[-1] <= rules.price_cap, f"Price {prices[-1]:g} is above the cap, {rules.price_cap:g}.")
    require(all(low < high for low, high in pairwise(prices)), "Prices must rise from step to step.")
    require(all(low <= high for low, high in pairwise(mw)), "The MW sold cannot fall as the price rises.")
    require(len(mw) <= rules.max_steps, f"{len(mw)} steps are more than the limit of {rules.max_steps}.")
    for values, size, name in ((prices[1:], rules.tick, "tick"), (mw, rules.lot_mw, "lot")):
        for value in values:
            if abs(math.remainder(value, size)) > 1e-4 * size:
                raise InvalidInputError(f"{value:g} is not a multiple of the {name}, {size:g}.")


def reached_mw(steps: Iterable[tuple[float, float]], price: float) -> float:
    """The total MW of the steps that ask no more than `price`."""
    return max((mw for asked, mw in steps if asked <= price + PRICE_NOISE), default=0.0)


def paid_as_bid(steps: Iterable[tuple[float, float]], mw: float, beyond: float = 0.0) -> float:
    """The hourly pay for the first `mw`, each at its step's price. Those past the last step get `beyond`."""
    paid, reached = 0.0, 0.0
    for price, total in steps:
        paid, reached = paid + price * (min(total, mw) - reached), min(total, mw)
    return paid + beyond * (mw - reached)
