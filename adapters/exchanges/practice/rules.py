"""What Nord Pool accepts as a curve or block order. Buying is positive, as in its API.

The limits are those of its Product Specifications for the Nordic and Baltic areas of 28 May 2026, section
2.1. Linked exclusive groups are described only in its support article 8000089253.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

from adapters.errors import AdapterError

Json = dict[str, Any]

TICK, LOT_MW, CURVE_POINTS = 0.01, 0.1, 200
BLOCK_MW, GROUP_BLOCKS = 900, 24
PORTFOLIO_BLOCKS, PORTFOLIO_GROUPS, PORTFOLIO_LINKED_ORDERS = 100, 10, 3
FAMILY_BLOCKS, FAMILY_LEVELS, LEVEL_BLOCKS = 13, 7, 6
_SUFFIXES = {60: "H", 30: "HH", 15: "QH"}

CURVE_ROUTE, BLOCK_ROUTE = "curveorders", "blockorders"
OLD_GROUP_ROUTE, NEW_GROUP_ROUTE = "linkedegorders", "exclusivegrouporders"
_GROUP_ROUTES = {
    "old": (OLD_GROUP_ROUTE,),
    "new": (NEW_GROUP_ROUTE,),
    "both": (OLD_GROUP_ROUTE, NEW_GROUP_ROUTE),
}


class Refusal(Exception):
    """A call that the exchange answers with an error status."""

    def __init__(self, message: str, status: int = 400) -> None:
        super().__init__(message)
        self.status = status


def demand(condition: object, message: str, status: int = 400) -> None:
    if not condition:
        raise Refusal(message, status)


@dataclass(frozen=True)
class Reading:
    """One answer to each question that Nord Pool's texts leave open.

    `routes` is where exclusive groups go. "old": plain ones to /blockorders and linked ones to
    /linkedegorders, as in Nord Pool's client of October 2025. "new": all to /exclusivegrouporders.

    `pairs` is how many parents with a child fit. 24: in a group, whose limit counts no children. 12: in a
    group, whose limit counts them. 3: in a portfolio, whose limit of linked orders counts pairs, not groups.

    `zeros` is whether a block may have a period of 0 MW. It may never leave one out.
    """

    routes: Literal["old", "new", "both"] = "both"
    pairs: int = 12
    zeros: bool = True

    def __post_init__(self) -> None:
        if self.routes not in _GROUP_ROUTES:
            raise AdapterError(f"routes must be old, new or both, not {self.routes}.")
        if self.pairs not in (24, 12, 3):
            raise AdapterError(f"pairs must be 24, 12 or 3, not {self.pairs}.")

    @property
    def open_routes(self) -> tuple[str, ...]:
        return (CURVE_ROUTE, BLOCK_ROUTE, *_GROUP_ROUTES[self.routes])


@dataclass(frozen=True, kw_only=True)
class AuctionTerms:
    """One auction: its gate, its delivery periods, and who may trade in it at what prices."""

    id: str
    gate: int
    starts: Sequence[int]
    minutes: int
    area: str
    portfolios: Sequence[str]
    currency: str = "EUR"
    price_floor: float = -600.0
    price_cap: float = 4000.0
    max_curve_mw: int = 100_000  # invented: each member agrees its own limit
    is_day_ahead: bool = True  # only then are longer contracts listed too

    @cached_property
    def contracts(self) -> dict[str, tuple[int, int]]:
        """The start and end of each contract, by id. Each length is numbered from 01."""
        lengths = {self.minutes, *(n for n in _SUFFIXES if self.is_day_ahead and n > self.minutes)}
        return {
            f"{self.id}-{number:02}_{_SUFFIXES.get(minutes, minutes)}": (start, start + 60 * minutes)
            for minutes in sorted(lengths, reverse=True)
            for number, start in enumerate(range(self.starts[0], self.starts[-1] + 1, 60 * minutes), 1)
        }


def resolution_seconds(entries: Sequence[Json], terms: AuctionTerms) -> int:
    """The length of the contracts in an order's curves or blocks. The API gives an order only one."""
    names = {period["contractId"] for entry in entries for period in entry.get("periods", [entry])}
    for name in names:
        demand(name in terms.contracts, f"Unknown contract {name}.")
    lengths = {terms.contracts[name][1] - terms.contracts[name][0] for name in names}
    demand(len(lengths) == 1, "An order needs contracts, all of one length.")
    return lengths.pop()


def _check_price(price: float, terms: AuctionTerms) -> None:
    demand(terms.price_floor <= price <= terms.price_cap, f"Price {price} is outside the limits.")
    demand(abs(math.remainder(price, TICK)) < 1e-6, f"Price {price} is off the tick.")


def _check_volume(volume: float, limit_mw: float) -> None:
    demand(abs(volume) <= limit_mw, f"Volume {volume} is beyond the limit of {limit_mw} MW.")
    demand(abs(math.remainder(volume, LOT_MW)) < 1e-6, f"Volume {volume} is off the lot.")


def _check_unique(names: Sequence[str], noun: str) -> None:
    for name, count in Counter(names).items():
        demand(count == 1, f"{noun} {name} is given twice.")


def check_curves(curves: Sequence[Json], terms: AuctionTerms) -> None:
    _check_unique([curve["contractId"] for curve in curves], "Contract")
    for curve in curves:
        prices, volumes = ([point[key] for point in curve["curvePoints"]] for key in ("price", "volume"))
        demand(2 <= len(prices) <= CURVE_POINTS, f"A curve has 2 to {CURVE_POINTS} points.")
        limits = (terms.price_floor, terms.price_cap)
        demand((prices[0], prices[-1]) == limits, "A curve needs a point at each price limit.")
        demand(all(low < high for low, high in pairwise(prices)), "Prices must rise from point to point.")
        demand(all(more >= less for more, less in pairwise(volumes)), "Volume may not rise with the price.")
        for price in prices:
            _check_price(price, terms)
        for volume in set(volumes):
            _check_volume(volume, terms.max_curve_mw)


def check_blocks(
    blocks: Sequence[Json],
    route: str,
    other_orders: Sequence[Sequence[Json]],
    terms: AuctionTerms,
    reading: Reading,
) -> None:
    """Refuses one order's blocks if they break a rule, alone or with the portfolio's other block orders.

    Names, links and groups hold within one order. So blocks that are sent twice are taken twice: no text
    promises that the exchange would notice.
    """
    for block in blocks:
        _check_block(block, terms, reading)
    _check_unique([block["name"] for block in blocks], "Block name")
    _check_route(blocks, route, reading)
    _check_families(blocks)
    counted = (block for block in blocks if reading.pairs != 24 or not block.get("linkedTo"))
    for group, count in Counter(block.get("exclusiveGroup") for block in counted).items():
        demand(not group or count <= GROUP_BLOCKS, f"Group {group} has more than {GROUP_BLOCKS} blocks.")
    _check_portfolio([blocks, *other_orders], reading)


def _check_block(block: Json, terms: AuctionTerms, reading: Reading) -> None:
    name = block["name"]
    demand(isinstance(name, str) and name, "A block needs a name.")
    demand(not block.get("isSpreadBlock"), "The practice exchange takes no spread blocks.")
    demand(0 <= block["minimumAcceptanceRatio"] <= 1, "minimumAcceptanceRatio lies from 0 to 1.")
    _check_price(block["price"], terms)
    spans = sorted(terms.contracts[period["contractId"]] for period in block["periods"])
    is_consecutive = all(earlier[1] == later[0] for earlier, later in pairwise(spans))
    demand(is_consecutive, f"Block {name} must cover consecutive periods, each once.")
    volumes = {period["volume"] for period in block["periods"]}
    demand(any(volumes) and min(volumes) * max(volumes) >= 0, f"Block {name} either buys or sells.")
    demand(reading.zeros or all(volumes), f"Block {name} has a period of 0 MW.")
    for volume in volumes:
        _check_volume(volume, BLOCK_MW)


def _check_route(blocks: Sequence[Json], route: str, reading: Reading) -> None:
    grouped = [block for block in blocks if block.get("exclusiveGroup")]
    if route != BLOCK_ROUTE:
        demand(len(grouped) == len(blocks), f"Each block in /{route} needs an exclusiveGroup.")
    elif reading.routes == "new":
        demand(not grouped, f"/{route} takes no exclusive group.")
    else:
        demand(not any(block.get("linkedTo") for block in grouped), f"/{route} takes no linked group.")


def _lineage(block: Json, by_name: Mapping[str, Json]) -> list[str]:
    """The names of a block, its parent, and so on up to the family's first."""
    names = [block["name"]]
    while parent := by_name[names[-1]].get("linkedTo"):
        demand(parent in by_name, f"linkedTo names no block of this order: {parent}.")
        demand(parent not in names, "Blocks are linked in a circle.")
        names.append(parent)
    return names


def _check_families(blocks: Sequence[Json]) -> None:
    by_name = {block["name"]: block for block in blocks}
    levels: dict[str, Counter[int]] = {}  # by a family's first block: how many blocks each level has
    for block in blocks:
        lineage = _lineage(block, by_name)
        groups = {by_name[name].get("exclusiveGroup") or None for name in lineage}
        demand(len(groups) == 1, f"Block {block['name']} must be in its parent's exclusive group.")
        levels.setdefault(lineage[-1], Counter())[len(lineage)] += 1
    for root, family in levels.items():
        if by_name[root].get("exclusiveGroup"):
            demand(family.total() <= 2, f"{root} is in a group, so it may have one child and no grandchild.")
        demand(family.total() <= FAMILY_BLOCKS, f"{root}'s family has more than {FAMILY_BLOCKS} blocks.")
        demand(len(family) <= FAMILY_LEVELS, f"{root}'s family has more than {FAMILY_LEVELS} levels.")
        demand(max(family.values()) <= LEVEL_BLOCKS, f"{root}'s family has over {LEVEL_BLOCKS} on a level.")


def _check_portfolio(orders: Sequence[Sequence[Json]], reading: Reading) -> None:
    grouped = [
        ((number, block["exclusiveGroup"]), block.get("linkedTo"))
        for number, blocks in enumerate(orders)
        for block in blocks
        if block.get("exclusiveGroup")
    ]
    pairs = [group for group, parent in grouped if parent]
    for count, limit, noun in (
        (sum(map(len, orders)), PORTFOLIO_BLOCKS, "blocks"),
        (len({group for group, _ in grouped}), PORTFOLIO_GROUPS, "exclusive groups"),
        (len(pairs if reading.pairs == 3 else set(pairs)), PORTFOLIO_LINKED_ORDERS, "linked group orders"),
    ):
        demand(count <= limit, f"A portfolio may have {limit} {noun}, and this one would have {count}.")
