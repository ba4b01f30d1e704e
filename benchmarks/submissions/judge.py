"""Whether a portfolio can deliver what an exchange holds for it, whatever clears.

A set of blocks can clear if some prices would accept it: a child that is in the money at any price is taken
to run with its parent. It reads the bodies of Nord Pool's orders and the keys of desk.toml, and imports
nothing of the product. Selling is positive here.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, product
from typing import Any

import numpy as np

Json = dict[str, Any]
Steps = Sequence[Sequence[Sequence[float]]]  # [interval][step] = [price, MW from that price on]
_NOISE = 1e-6


def can_run(keys: Json, mw: np.ndarray, hours: float) -> bool:
    """Whether the asset with these keys can follow a schedule. A thermal unit has long been off."""
    if keys["kind"] == "storage":
        stored = np.where(mw < 0, -mw * keys["charge_efficiency"], -mw / keys["discharge_efficiency"])
        level = keys["initial_mwh"] + hours * np.cumsum(stored)
        return _within(mw, -keys["charge_mw"], keys["discharge_mw"]) and _within(
            level, 0, keys["capacity_mwh"]
        )
    if keys["kind"] != "thermal":
        return _within(mw, 0, keys["capacity_mw"])
    is_on, ramp = np.abs(mw) > _NOISE, hours * keys["ramp_up_mw_per_hour"]
    spells = [(on, hours * len(list(spell))) for on, spell in groupby(is_on)]
    ended = spells[0 if is_on[0] else 1 : -1]  # the last goes on after midnight
    return (
        _within(mw[is_on], keys["min_mw"], keys["capacity_mw"])
        and _within(np.diff(mw)[is_on[1:] & is_on[:-1]], -hours * keys["ramp_down_mw_per_hour"], ramp)
        and all(length >= keys["min_up_hours" if on else "min_down_hours"] for on, length in ended)
    )


def _within(values: np.ndarray, low: float, high: float) -> bool:
    return bool(np.all((values >= low - _NOISE) & (values <= high + _NOISE)))


def mw_at(steps: Sequence[Sequence[float]], price: float) -> float:
    return [mw for start, mw in steps if start <= price + _NOISE][-1]


@dataclass(frozen=True)
class Judge:
    """Judges the orders of one portfolio in one auction. An order is the list of its curves or blocks."""

    assets: Mapping[str, Json]  # each one's keys
    intervals: Mapping[str, int]  # by contract id
    hours: float
    price_floor: float
    price_cap: float

    def block_mw(self, block: Json) -> np.ndarray:
        mw = np.zeros(len(self.intervals))
        for period in block["periods"]:
            mw[self.intervals[period["contractId"]]] -= period["volume"]
        return mw

    def is_deliverable(
        self, orders: Sequence[Sequence[Json]], versions: Mapping[str, Sequence[Steps]]
    ) -> bool:
        """Whether the curves are the sum of one version for each asset that it can run with its blocks.

        The exchange has only the portfolio's curves. `versions` only suggests how to share them out.
        """
        curves = {entry["contractId"]: entry for order in orders for entry in order if "curvePoints" in entry}
        owned = {asset: [_own_blocks(order, asset) for order in orders] for asset in self.assets}
        blocks = sum("periods" in entry for order in orders for entry in order)
        if blocks != sum(len(own) for by_order in owned.values() for own in by_order):
            return False
        feasible = []
        for asset, keys in self.assets.items():
            outcomes = self._block_outcomes(owned[asset])
            feasible.append([steps for steps in versions[asset] if self._can_follow(keys, steps, outcomes)])
        return any(self._adds_up(shares, curves) for shares in product(*feasible))

    def _can_follow(self, keys: Json, steps: Steps, outcomes: Sequence[np.ndarray]) -> bool:
        """Curves rise, so the extremes of a level or an output come with all prices at one limit."""
        least, most = (np.array([curve[end][1] for curve in steps]) for end in (0, -1))
        is_fixed = np.array_equal(least, most)
        if keys["kind"] == "thermal" and not is_fixed:
            return False  # single intervals could clear, against its minimum times
        bases = [least] if is_fixed else [least, most]
        return all(can_run(keys, base + mw, self.hours) for base in bases for mw in outcomes)

    def _adds_up(self, shares: Sequence[Steps], curves: Mapping[str, Json]) -> bool:
        nothing = [{"price": self.price_floor, "volume": 0}]
        for contract, k in self.intervals.items():
            points = curves[contract]["curvePoints"] if contract in curves else nothing
            known, volumes = ([point[key] for point in points] for key in ("price", "volume"))
            prices = [*known, *(price for steps in shares for price, _ in steps[k])]
            wanted = [-sum(mw_at(steps[k], price) for steps in shares) for price in prices]
            if np.abs(np.interp(prices, known, volumes) - wanted).max() > _NOISE:
                return False
        return True

    def _block_outcomes(self, orders: Sequence[Sequence[Json]]) -> list[np.ndarray]:
        """The MW of every set of blocks that can clear: from each group of each order, one family or none."""
        groups: dict[tuple[int, str], list[np.ndarray]] = defaultdict(list)
        for number, blocks in enumerate(orders):
            for parent in (block for block in blocks if not block.get("linkedTo")):
                whole, *parts = self._family_outcomes(parent, blocks)
                possible = [whole, *(part for part in parts if sum(map(self._most_surplus, part)) > _NOISE)]
                group = groups[number, parent.get("exclusiveGroup") or f"only {parent['name']}"]
                group += [np.sum([self.block_mw(block) for block in part], axis=0) for part in possible]
        idle = np.zeros(len(self.intervals))
        return [sum(choice, idle) for choice in product(*([idle, *group] for group in groups.values()))]

    def _family_outcomes(self, parent: Json, blocks: Sequence[Json]) -> Iterator[list[Json]]:
        """The whole family first, and then the family without children that some price would reject."""
        choices = []
        for child in (block for block in blocks if block.get("linkedTo") == parent["name"]):
            always_pays = self.price_floor if self.block_mw(child).sum() > 0 else self.price_cap
            without: list[list[Json]] = [] if child["price"] == always_pays else [[]]
            choices.append([*self._family_outcomes(child, blocks), *without])
        return (sum(choice, [parent]) for choice in product(*choices))

    def _most_surplus(self, block: Json) -> float:
        mw = float(self.block_mw(block).sum())
        return float(mw * ((self.price_cap if mw > 0 else self.price_floor) - block["price"]))


def _own_blocks(order: Sequence[Json], asset: str) -> list[Json]:
    return [entry for entry in order if entry.get("name", "").startswith(f"{asset}/")]


def has_duplicate(orders: Sequence[Sequence[Json]]) -> bool:
    """Whether a contract has two curves, a block is there twice, or a group is in two orders."""
    names = [entry.get("name") or entry["contractId"] for order in orders for entry in order]
    groups = [
        group for order in orders for group in {entry.get("exclusiveGroup") for entry in order} if group
    ]
    return len(names) > len(set(names)) or len(groups) > len(set(groups))
