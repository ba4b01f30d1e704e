"""Turns a profile into block orders that are in the money exactly where it earns its cost."""

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats, round_down, round_up
from strategies.market.blocks import Block
from strategies.market.rules import MarketRules

GROUP = "profiles"
_NEAR_FLOOR = 0.75


def block_counts(mw: Floats, rules: MarketRules) -> NDArray[np.intp]:
    """How many blocks each row of `mw` takes: a block either buys or sells, and at most `max_block_mw`."""
    peaks = np.stack([mw.max(axis=-1), -mw.min(axis=-1)])
    return np.asarray(np.ceil(np.maximum(peaks - MW_NOISE, 0.0) / _largest_mw(rules)).sum(axis=0), np.intp)


def blocks_of(
    name: str, mw: Floats, cost: float, chance: float, rules: MarketRules, group: str | None = GROUP
) -> tuple[Block, ...]:
    """A chain of linked blocks that is in the money where `mw` earns its `cost`. Most chains are one block.

    Empty where no price within the limits would pay.
    """
    mw = np.round(mw, 9) + 0.0
    if not mw.any():
        return ()
    buy, sell = np.minimum(mw, 0.0) + 0.0, np.maximum(mw, 0.0)
    if buy.any() and sell.any():
        halves = _pair(buy, sell, cost, rules)
        chain = [(layer, price) for half, price in halves for layer in _layers(half, rules)]
    else:
        chain = _one_sided(mw, cost, rules)
    if not all(rules.price_floor <= price <= rules.price_cap for _, price in chain):
        return ()
    blocks: list[Block] = []
    for layer, price in chain:
        own = name if len(chain) == 1 else name + ("-sell" if layer.max() > 0 else "-buy")
        own += str(len(blocks) + 1) if any(block.name == own for block in blocks) else ""
        parent = blocks[-1].name if blocks else None
        blocks.append(
            Block(name=own, price=price, mw=tuple(layer.tolist()), group=group, parent=parent, chance=chance)
        )
    return tuple(blocks)


def _largest_mw(rules: MarketRules) -> float:
    return max(float(round_down(rules.max_block_mw, rules.lot_mw)), rules.lot_mw)


def _layers(mw: Floats, rules: MarketRules) -> list[Floats]:
    """Volumes of one sign, cut into layers of at most `max_block_mw`, the lowest first."""
    size = _largest_mw(rules)
    return [
        np.round(np.sign(mw) * np.clip(np.abs(mw) - level * size, 0.0, size), 9) + 0.0
        for level in range(int(block_counts(mw, rules)))
    ]


def _one_sided(mw: Floats, cost: float, rules: MarketRules) -> list[tuple[Floats, float]]:
    """The layers of a sale or a purchase, with their limits.

    The upper layers are in the money at any price, so they run whenever the lowest does, and its limit
    makes up the whole cost. Should the auction reject them all the same, the run is only capped.
    """
    lowest, *upper = _layers(mw, rules) or [mw]
    extreme = rules.price_floor if mw.sum() > 0 else rules.price_cap
    rest = cost - extreme * (mw - lowest).sum() * rules.interval_hours
    return [(lowest, _limit(lowest, rest, rules)), *((layer, extreme) for layer in upper)]


def _limit(mw: Floats, cost: float, rules: MarketRules) -> float:
    """The limit price at which a block earns its `cost`, rounded so that it never runs at a loss.

    A block that pays at any price asks the floor or the cap.
    """
    price = cost / (mw.sum() * rules.interval_hours)
    if mw.sum() > 0:
        return max(round(float(round_up(price, rules.tick)), 9) + 0.0, rules.price_floor)
    return min(round(float(round_down(price, rules.tick)), 9) + 0.0, rules.price_cap)


def _pair(buy: Floats, sell: Floats, cost: float, rules: MarketRules) -> list[tuple[Floats, float]]:
    """The buying and the selling half as parent and child, with limits that make them clear together.

    The parent's limit is as far out of the money as the child's can make up for. Either the parent is at the
    price limit and cannot gain alone, or the child is, and gains whenever the parent runs. The parent buys,
    as in Nord Pool's example, unless that leaves it near real prices.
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
