"""What an open order can add to an asset's promises, and which of its outcomes are hardest to deliver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from strategies.arrays import Floats
from strategies.market.blocks import Block, Family, alternatives
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules

_MOST_COMBINATIONS = 64  # of groups, that are all tried
# Losses each way, for ranking profiles by the energy that they draw. The last counts sales alone.
_LOSSES = (0.0, 0.1, 0.25, 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class OpenOrder:
    """An order without a result, or a regulation offer. Arrays are MW, [..., interval] of the horizon."""

    ends_mw: Floats  # [2, interval]: the least and the most that its curves sell
    groups: tuple[Floats, ...] = ()  # [alternative, interval] each: one alternative of every group runs
    expected_mw: Floats | None = None  # what it sells at the expected prices
    awards: tuple[Obligation, ...] = ()  # the most reserve that it can win
    covers: np.ndarray | bool = False  # where it sets a position that was still free
    is_regulation: bool = False  # its ends are calls, down and up


def block_alternatives(blocks: Sequence[Block], rules: MarketRules) -> list[Floats]:
    """[alternative, interval] for each exclusive group or lone family: all that can run, or nothing."""
    groups = []
    for group in alternatives(blocks):
        runs = [mw for family in group for mw in _runs(family[0], family, rules)]
        groups.append(np.array([np.zeros(len(group[0][0].mw)), *runs]))
    return groups


def _runs(block: Block, family: Family, rules: MarketRules) -> list[Floats]:
    """The volumes that can run with `block`, which has any of its descendants or none.

    A child that takes any price runs with its parent. A block whose limit no price beats needs a child.
    """

    def limits(member: Block) -> tuple[float, float]:
        """The limit price at which it always runs, and that at which it never does."""
        floor, cap = rules.price_floor, rules.price_cap
        return (floor, cap) if sum(member.mw) > 0 else (cap, floor)

    children = [member for member in family if member.parent == block.name]
    choices = [
        [*([] if child.price == limits(child)[0] else [None]), *_runs(child, family, rules)]
        for child in children
    ]
    needs_child = bool(children) and block.price == limits(block)[1]
    taken = ([mw for mw in choice if mw is not None] for choice in product(*choices))
    return [sum(parts, np.array(block.mw)) for parts in taken if parts or not needs_child]


def hardest_outcomes(orders: Sequence[OpenOrder], intervals: int, *, zigzag: bool) -> Floats:
    """[outcome, interval]: the sales of these orders together that test a plant most.

    Curves are at their lowest and at their highest, which is the worst for a level. With `zigzag` they also
    jump between the two, which is the worst for a ramp.
    """
    low, high = sum((order.ends_mw for order in orders), np.zeros((2, intervals)))
    curves = [low]
    if (high > low).any():
        is_even = np.arange(intervals) % 2 == 0
        curves += [high, np.where(is_even, low, high), np.where(is_even, high, low)] if zigzag else [high]
    blocks = _block_outcomes([group for order in orders for group in order.groups], intervals)
    return (np.array(curves)[:, None] + blocks).reshape(-1, intervals)


def _block_outcomes(groups: list[Floats], intervals: int) -> Floats:
    """[outcome, interval]: every combination of the groups' alternatives or, of too many, the extreme ones.

    Those are each alternative on its own, and for each interval the combinations that sell the most and the
    least in it, that have drawn the most and the least energy by its end, and that step furthest into it.
    """
    if math.prod(map(len, groups)) <= _MOST_COMBINATIONS or len(groups) == 1:
        return np.array([sum(choice, np.zeros(intervals)) for choice in product(*groups)])
    picks = []
    for group in groups:
        drawn = [np.cumsum(group + loss * np.abs(group), axis=1) for loss in _LOSSES]
        scores = np.hstack([group, np.diff(group, axis=1), *drawn])
        picks.append(np.append(scores.argmax(axis=0), scores.argmin(axis=0)))
    extremes = np.unique(picks, axis=1)
    mixed = sum(group[chosen] for group, chosen in zip(groups, extremes, strict=True))
    return np.vstack([mixed, *groups])
