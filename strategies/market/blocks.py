"""Block orders: one limit price for a volume in each of several intervals."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.errors import InvalidInputError, require
from strategies.market.rules import MarketRules

MAX_FAMILY_BLOCKS, MAX_FAMILY_LEVELS, MAX_LEVEL_BLOCKS = 13, 7, 6  # Nord Pool's limits on linked blocks
_MONEY_NOISE = 1e-6


class TooManyBlocksError(InvalidInputError):
    """Each block is sound, but together they pass a limit on their number."""


@dataclass(frozen=True, kw_only=True)
class Block:
    """A block order, which either sells or buys, and is accepted whole or not at all."""

    name: str
    price: float
    mw: tuple[float, ...]  # for each of the auction's intervals; selling is positive
    group: str | None = None  # at most one family of an exclusive group runs
    parent: str | None = None  # a child runs only with its parent
    chance: float | None = None  # of being taken, as its strategy sees it

    def surplus(self, prices: Floats, hours: float) -> float:
        """What the block earns at these prices beyond its limit price."""
        return float((prices - self.price) @ self.mw) * hours

    @property
    def has_idle_periods(self) -> bool:
        """Whether its volume is zero somewhere between its first and its last interval."""
        return bool((np.diff(np.flatnonzero(self.mw)) > 1).any())


Family = list[Block]  # a block without a parent, and then its descendants


def families(blocks: Sequence[Block]) -> list[Family]:
    """The linked families: each block without a parent, followed by its descendants."""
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


def check_blocks(blocks: Sequence[Block], rules: MarketRules, intervals: int) -> None:
    """Raise InvalidInputError for blocks that the exchange would refuse."""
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
    for family in families(blocks):
        _check_family_group(family)
    if excess := exceeded_limit(blocks, rules):
        raise TooManyBlocksError(excess)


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


def _check_family_group(family: Family) -> None:
    parent, *descendants = family
    for block in descendants:
        require(block.group in (None, parent.group), f"Block '{block.name}' is not in its parent's group.")
    require(
        parent.group is None or len(descendants) <= 1,
        f"Block '{parent.name}' is in a group, so it may have one child and no grandchild.",
    )


def exceeded_limit(blocks: Sequence[Block], rules: MarketRules) -> str | None:
    """A message naming the first limit on the number of blocks that these exceed, or None."""
    groups = [group for group in alternatives(blocks) if group[0][0].group]
    pairs = [sum(len(family) > 1 for family in group) for group in groups]
    counts = []
    for group, linked in zip(groups, pairs, strict=True):
        name = f"Group '{group[0][0].group}' has"
        counts += [
            (name, len(group), "blocks", "max_group_blocks", rules.max_group_blocks),
            (name, linked, "linked pairs", "max_linked_profiles", rules.max_linked_profiles),
            (name, len(group) + linked, "blocks with children", "its limit", rules.group_size),
        ]
    for family in (family for family in families(blocks) if len(family) > 2):
        name, levels = f"The family of '{family[0].name}' has", _level_sizes(family)
        counts += [
            (name, len(family), "blocks", "the limit", MAX_FAMILY_BLOCKS),
            (name, len(levels), "levels", "the limit", MAX_FAMILY_LEVELS),
            (name, max(levels), "blocks on a level", "the limit", MAX_LEVEL_BLOCKS),
        ]
    counts += [
        ("There are", len(blocks), "blocks", "max_portfolio_blocks", rules.max_portfolio_blocks),
        ("There are", len(groups), "exclusive groups", "max_groups", rules.max_groups),
        ("There are", sum(map(bool, pairs)), "linked groups", "max_linked_groups", rules.max_linked_groups),
    ]
    for subject, count, what, key, most in counts:
        if count > most:
            return f"{subject} {count} {what}, and {key} is {most}."
    return None


def _level_sizes(family: Family) -> list[int]:
    level: dict[str | None, int] = {None: 0}
    for block in family:
        level[block.name] = level[block.parent] + 1
    return list(Counter(level[block.name] for block in family).values())


def accepted_blocks(
    blocks: Sequence[Block], prices: Floats, hours: float, impact: float = 0.0, rejected: Collection[str] = ()
) -> list[Block]:
    """The blocks that the auction accepts, for the most surplus, leaving out `rejected` and their children.

    A child may cover its parent's loss, and never the other way round. A block at the money is taken. With an
    `impact`, each block is judged at the prices that its own volume would bring about.
    """
    children = _children([block for block in blocks if block.name not in rejected])

    def best_with(block: Block, ancestors_mw: Floats | float = 0.0) -> tuple[float, Family]:
        mw = np.array(block.mw)
        # A child also lowers the price that its ancestors get: (a + b)^2 = a^2 + b (2a + b).
        surplus, members = block.surplus(prices - impact * (mw + 2 * ancestors_mw), hours), [block]
        for gain, branch in (best_with(child, ancestors_mw + mw) for child in children[block.name]):
            if gain >= -_MONEY_NOISE:
                surplus, members = surplus + gain, members + branch
        return surplus, members

    accepted: list[Block] = []
    for group in alternatives(blocks):
        options = [best_with(family[0]) for family in group if family[0].name not in rejected]
        surplus, members = max(options, key=lambda option: option[0], default=(0.0, []))
        accepted += members if surplus >= -_MONEY_NOISE else []
    return accepted
