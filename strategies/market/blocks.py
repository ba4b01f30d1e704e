"""Block orders: one limit price for a volume in each of several intervals."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.rules import MarketRules


@dataclass(frozen=True, kw_only=True)
class Block:
    """All or nothing. It either sells or buys."""

    name: str
    price: float
    mw: tuple[float, ...]  # for each of the auction's intervals; selling is positive
    group: str | None = None  # at most one family of an exclusive group runs
    parent: str | None = None  # a child runs only with its parent
    chance: float | None = None  # of being taken, as its strategy sees it

    def surplus(self, prices: Floats, hours: float) -> float:
        return float((prices - self.price) @ self.mw) * hours


def check_blocks(blocks: Sequence[Block], rules: MarketRules, intervals: int) -> None:
    """Refuse what the exchange would refuse."""
    names = {block.name for block in blocks}
    require(len(names) == len(blocks), "Two blocks have the same name.")
    for block in blocks:
        mw, what = np.array(block.mw), f"Block '{block.name}'"
        require(len(mw) == intervals, f"{what} has {len(mw)} volumes for {intervals} intervals.")
        require(mw.any() and mw.min() * mw.max() >= 0, f"{what} must either buy or sell.")
        require(rules.price_floor <= block.price <= rules.price_cap, f"{what} is outside the price limits.")
        require(block.parent is None or block.parent in names, f"{what} has no parent '{block.parent}'.")
    for group, size in Counter(one.group for one in blocks if one.group and not one.parent).items():
        require(size <= rules.max_group_blocks, f"Group '{group}' has more than max_group_blocks.")


def accepted_blocks(
    blocks: Sequence[Block], prices: Floats, hours: float, impact: float = 0.0, rejected: Collection[str] = ()
) -> list[Block]:
    """Those in the money, by the auction's rule. `rejected` are passed over, with their children."""

    def family(block: Block) -> tuple[float, list[Block]]:
        members, surplus = [block], block.surplus(prices - impact * np.array(block.mw), hours)
        for child in blocks:
            if child.parent == block.name and child.name not in rejected and (found := family(child))[0] >= 0:
                surplus, members = surplus + found[0], members + found[1]
        return surplus, members

    best: dict[tuple[bool, str], tuple[float, list[Block]]] = {}
    for block in blocks:
        if block.parent is None and block.name not in rejected and (found := family(block))[0] >= 0:
            key = (block.group is None, block.group or block.name)
            best[key] = max(best.get(key, found), found, key=lambda one: one[0])
    return [block for _, members in best.values() for block in members]
