"""A schedule as blocks: its difference from the fallback, offered at what that costs."""

import numpy as np

from strategies.arrays import Floats, round_down, round_up
from strategies.market.blocks import Block
from strategies.market.rules import MarketRules

GROUP = "profiles"
_NEAR_FLOOR = 0.75


def blocks_of(name: str, mw: Floats, cost: float, chance: float, rules: MarketRules) -> tuple[Block, ...]:
    """One block, or a parent and its child. Together they are in the money where `mw` earns its `cost`.

    Empty where no price within the limits would pay, or the exchange takes no block so large.
    """
    mw = np.round(mw, 9) + 0.0
    if not mw.any() or np.abs(mw).max() > rules.max_block_mw:
        return ()
    buy, sell = np.minimum(mw, 0.0) + 0.0, np.maximum(mw, 0.0)
    halves = _pair(buy, sell, cost, rules) if buy.any() and sell.any() else [(mw, _limit(mw, cost, rules))]
    if not all(rules.price_floor <= price <= rules.price_cap for _, price in halves):
        return ()
    names = (
        [name] if len(halves) == 1 else [name + ("-sell" if half.max() > 0 else "-buy") for half, _ in halves]
    )
    return tuple(
        Block(name=own, price=price, mw=tuple(half.tolist()), group=GROUP, parent=parent, chance=chance)
        for own, parent, (half, price) in zip(names, (None, names[0]), halves, strict=False)
    )


def _limit(mw: Floats, cost: float, rules: MarketRules) -> float:
    """Rounded so that the block never runs at a loss. One that pays at any price asks the floor or cap."""
    price = cost / (mw.sum() * rules.interval_hours)
    if mw.sum() > 0:
        return max(round(float(round_up(price, rules.tick)), 9) + 0.0, rules.price_floor)
    return min(round(float(round_down(price, rules.tick)), 9) + 0.0, rules.price_cap)


def _pair(buy: Floats, sell: Floats, cost: float, rules: MarketRules) -> list[tuple[Floats, float]]:
    """The parent's limit is as far out of the money as the child's can make up for.

    Either the parent is at the price limit and cannot gain alone, or the child is, and gains whenever
    the parent runs. The parent buys, as in Nord Pool's example, unless that leaves it near real prices.
    """

    def linked(parent: Floats, child: Floats, extreme: float) -> list[tuple[Floats, float]]:
        beside_child = _limit(parent, cost - extreme * child.sum() * rules.interval_hours, rules)
        if (extreme - beside_child) * parent.sum() > 0:
            return [(parent, beside_child), (child, extreme)]
        beside_parent = _limit(child, cost - extreme * parent.sum() * rules.interval_hours, rules)
        return [(parent, extreme), (child, beside_parent)]

    buying = linked(buy, sell, rules.price_floor)
    if buying[0][1] <= _NEAR_FLOOR * rules.price_floor:
        return buying
    return linked(sell, buy, rules.price_cap)
