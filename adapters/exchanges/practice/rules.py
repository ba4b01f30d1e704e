"""The documented rules for curves and blocks. They share no code with the desk's own checks."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from adapters.utc_text import utc_text

Json = dict[str, Any]


class Refusal(Exception):
    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


def demand(holds: object, message: str, status: int = 400) -> None:
    if not holds:
        raise Refusal(message, status)


def stamp(seconds: float) -> str:
    return utc_text(seconds, "%Y-%m-%dT%H:%M:%S.000Z")


@dataclass(frozen=True, kw_only=True)
class Terms:
    """One auction."""

    id: str
    gate: int
    starts: Sequence[int]
    minutes: int
    area: str
    portfolios: Sequence[str]
    currency: str = "EUR"
    price_floor: float = -500.0
    price_cap: float = 4000.0
    tick: float = 0.01
    lot_mw: float = 0.1
    max_points: int = 200
    max_curve_mw: float = 100_000.0
    max_block_mw: float = 900.0
    max_group_blocks: int = 24
    max_linked_groups: int = 3
    max_linked_profiles: int = 24
    contracts: dict[str, tuple[int, int]] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        """As at Nord Pool, hours are listed beside shorter contracts: only their times tell them apart."""
        for minutes in sorted({60, self.minutes}, reverse=True):
            for start in range(self.starts[0], self.starts[-1] + 1, 60 * minutes):
                self.contracts[f"{self.id}-{len(self.contracts) + 1:02}"] = (start, start + 60 * minutes)


def _check_price(price: float, terms: Terms) -> None:
    demand(terms.price_floor <= price <= terms.price_cap, f"Price {price} is outside the limits.")
    demand(abs(math.remainder(price, terms.tick)) < 1e-6, f"Price {price} is off the tick.")


def _check_volume(volume: float, limit: float, terms: Terms) -> None:
    demand(abs(volume) <= limit, f"Volume {volume} is beyond the limit of {limit:g} MW.")
    demand(abs(math.remainder(volume, terms.lot_mw)) < 1e-6, f"Volume {volume} is off the lot.")


def _check_contracts(listed: Sequence[Json], terms: Terms) -> None:
    for name, count in Counter(one["contractId"] for one in listed).items():
        demand(name in terms.contracts, f"Unknown contract {name}.")
        demand(count == 1, f"Contract {name} is given twice.")


def check_curves(curves: Sequence[Json], terms: Terms) -> None:
    _check_contracts(curves, terms)
    for curve in curves:
        prices, volumes = ([point[key] for point in curve["curvePoints"]] for key in ("price", "volume"))
        demand(2 <= len(prices) <= terms.max_points, f"A curve has 2 to {terms.max_points} points.")
        ends = (terms.price_floor, terms.price_cap)
        demand((prices[0], prices[-1]) == ends, "A curve needs a point at each price limit.")
        demand(all(low < high for low, high in pairwise(prices)), "Prices must rise from point to point.")
        demand(all(more >= less for more, less in pairwise(volumes)), "Volume may not rise with the price.")
        for price, volume in zip(prices, volumes, strict=True):
            _check_price(price, terms)
            _check_volume(volume, terms.max_curve_mw, terms)


def check_blocks(blocks: Sequence[Json], linked: bool, others: Sequence[Json], terms: Terms) -> None:
    """`others` are the blocks of the portfolio's other orders."""
    for block in blocks:
        _check_block(block, terms)
    named = {block["name"]: block for block in blocks}
    names = Counter(block["name"] for block in (*blocks, *others))
    demand(max(names.values(), default=1) == 1, "Block names must be unique.")
    for block in blocks:
        demand(block.get("exclusiveGroup") or not linked, "A linked group's blocks need an exclusiveGroup.")
        if block.get("linkedTo"):
            _check_link(block, named, linked)
    _check_counts([*blocks, *others], terms)


def _check_block(block: Json, terms: Terms) -> None:
    demand(isinstance(block["name"], str) and block["name"], "A block needs a name.")
    demand(not block.get("isSpreadBlock"), "The practice exchange takes no spread blocks.")
    demand(0 <= block["minimumAcceptanceRatio"] <= 1, "minimumAcceptanceRatio lies from 0 to 1.")
    _check_price(block["price"], terms)
    _check_contracts(block["periods"], terms)
    volumes = [period["volume"] for period in block["periods"]]
    demand(any(volumes) and min(volumes) * max(volumes) >= 0, "A block either buys or sells.")
    for volume in volumes:
        _check_volume(volume, terms.max_block_mw, terms)


def _check_link(block: Json, named: Mapping[str, Json], linked: bool) -> None:
    parent, seen = block, {block["name"]}
    while name := parent.get("linkedTo"):
        demand(name in named, f"linkedTo names no block of this order: {name}.")
        demand(name not in seen, "Blocks are linked in a circle.")
        parent, seen = named[name], seen | {name}
    groups = {one.get("exclusiveGroup") for one in (block, parent)}
    if linked:
        demand(
            len(groups) == 1 and len(seen) == 2, "A child has its parent's group, and no child of its own."
        )
        twins = [one for one in named.values() if one.get("linkedTo") == block["linkedTo"]]
        demand(len(twins) == 1, "A parent in a group has one child.")
    else:
        demand(not any(groups), "A group with children belongs in linkedegorders.")


def _check_counts(blocks: Sequence[Json], terms: Terms) -> None:
    grouped = [block for block in blocks if block.get("exclusiveGroup")]
    linked = {block["exclusiveGroup"] for block in grouped if block.get("linkedTo")}
    demand(len(linked) <= terms.max_linked_groups, f"At most {terms.max_linked_groups} linked groups.")
    for group, count in Counter(one["exclusiveGroup"] for one in grouped if not one.get("linkedTo")).items():
        limit = terms.max_linked_profiles if group in linked else terms.max_group_blocks
        demand(count <= limit, f"Group {group} has more than {limit} blocks.")
