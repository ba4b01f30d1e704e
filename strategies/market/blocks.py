"""Block orders: one limit price for a volume in each of several intervals."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require
from strategies.market.rules import MarketRules

_MONEY_NOISE = 1e-6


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


Family = list[Block]  # a block without a parent, and then its descendants


def families(blocks: Sequence[Block]) -> list[Family]:
    children = _children(blocks)
    found = [[block] for block in children[None]]
    for family in found:
        for member in family:  # the list grows as it is walked
            family += children[member.name]
    return found


def _children(blocks: Sequence[Block]) -> dict[str | None, list[Block]]:
    children = defaultdict(list)
    for block in blocks:
        children[block.parent].append(block)
    return children


def alternatives(blocks: Sequence[Block]) -> list[list[Family]]:
    """The families of each exclusive group. One outside any group stands alone."""
    groups = defaultdict(list)
    for family in families(blocks):
        groups[family[0].group or (family[0].name,)].append(family)
    return list(groups.values())


def linked_groups(blocks: Sequence[Block]) -> set[str]:
    """The exclusive groups that count against `max_linked_groups`."""
    return {family[0].group for family in families(blocks) if family[0].group and len(family) > 1}


def check_blocks(blocks: Sequence[Block], rules: MarketRules, intervals: int) -> None:
    """Refuse what the exchange would refuse."""
    names: set[str] = set()
    for block in blocks:
        require(block.name.strip(), "Every block needs a name.")
        require(block.name not in names, f"Two blocks are named '{block.name}'.")
        names.add(block.name)
        _check_block(block, rules, intervals)
    rooted = {block.name for family in families(blocks) for block in family}
    for block in blocks:
        known = block.parent is None or block.parent in names
        require(known, f"Block '{block.name}' has no parent '{block.parent}'.")
    for block in blocks:
        require(block.name in rooted, f"The parents of block '{block.name}' run in a circle.")
    for group in alternatives(blocks):
        _check_group(group, rules)
    count, most = len(linked_groups(blocks)), rules.max_linked_groups
    require(count <= most, f"{count} groups have linked blocks, and max_linked_groups is {most}.")


def _check_block(block: Block, rules: MarketRules, intervals: int) -> None:
    mw, what = np.array(block.mw, dtype=float), f"Block '{block.name}'"
    require(len(mw) == intervals, f"{what} has {len(mw)} volumes for {intervals} intervals.")
    require(np.isfinite(mw).all() and math.isfinite(block.price), f"{what} has a value that is no number.")
    require(mw.any(), f"{what} has no volume.")
    require(mw.min() >= 0 or mw.max() <= 0, f"{what} must either buy or sell. Split it into a linked pair.")
    require(
        rules.price_floor <= block.price <= rules.price_cap,
        f"{what} has the price {block.price:g}, outside {rules.price_floor:g} to {rules.price_cap:g}.",
    )
    for values, size, name in ((np.array([block.price]), rules.tick, "tick"), (mw, rules.lot_mw, "lot")):
        off = np.abs(values / size - np.rint(values / size))
        require(
            off.max() <= 1e-4, f"{what}: {values[off.argmax()]:g} is no multiple of the {name}, {size:g}."
        )
    largest = np.abs(mw).max()
    require(
        largest <= rules.max_block_mw,
        f"{what} has {largest:g} MW, and max_block_mw is {rules.max_block_mw:g}.",
    )


def _check_group(group: Sequence[Family], rules: MarketRules) -> None:
    name = group[0][0].group
    for parent, *descendants in group:
        for block in descendants:
            require(block.group in (None, name), f"Block '{block.name}' is not in its parent's group.")
        require(
            name is None or len(descendants) <= 1,
            f"Block '{parent.name}' is in a group, so it may have one child and no grandchild.",
        )
    if name is not None:
        pairs = sum(len(family) > 1 for family in group)
        for count, what, key in (
            (len(group), "blocks", "max_group_blocks"),
            (pairs, "linked pairs", "max_linked_profiles"),
        ):
            most = getattr(rules, key)
            require(count <= most, f"Group '{name}' has {count} {what}, and {key} is {most}.")


def accepted_blocks(
    blocks: Sequence[Block], prices: Floats, hours: float, impact: float = 0.0, rejected: Collection[str] = ()
) -> list[Block]:
    """Those that add most surplus, by the auction's rule. `rejected` are passed over, with their children.

    A child may cover its parent's loss, and never the other way round. A block at the money is taken.
    With an `impact`, each block is judged at the prices that its own volume would bring about.
    """
    children = _children([block for block in blocks if block.name not in rejected])

    def best_with(block: Block) -> tuple[float, Family]:
        surplus, members = block.surplus(prices - impact * np.array(block.mw), hours), [block]
        for gain, branch in map(best_with, children[block.name]):
            if gain >= -_MONEY_NOISE:
                surplus, members = surplus + gain, members + branch
        return surplus, members

    accepted: list[Block] = []
    for group in alternatives(blocks):
        options = [best_with(family[0]) for family in group if family[0].name not in rejected]
        surplus, members = max(options, key=lambda option: option[0], default=(0.0, []))
        accepted += members if surplus >= -_MONEY_NOISE else []
    return accepted
