"""Stepping down after a refusal: the same order by another route, and then smaller and smaller orders.

A step only chooses among the outcomes that an order had already: it drops families of blocks, or moves one
into the curves. So what is left is as deliverable as the order was, whatever the asset is. Each step is cut
from the original order, and stored as a new version.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import zip_longest

import numpy as np

from adapters.exchanges.auction_api.order_book import NO_ROUTE
from adapters.exchanges.nordpool import CURVES, Dialect, has_groups, is_idle
from adapters.exchanges.orders import block_name
from desk.config.delivery_day import DeliveryDay
from desk.jobs.book.order import Cut
from desk.jobs.book.stored import order_of
from desk.jobs.exporting.orders import portfolio_blocks
from desk.jobs.submitting.sending import CallRefusedError
from desk.json_values import jsonable
from desk.store.orders.offers import (
    add_version,
    announce_version,
    blocks_of,
    cut_of,
    find_version,
    steps_of,
    uncut_version,
)
from desk.store.tables import OrderVersion, Withdrawal
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.market.blocks import Block, Family, accepted_blocks, alternatives, exceeded_limit
from strategies.market.rules import MarketRules

_FEWEST_PAIRS = 3  # in a portfolio, on the strictest reading of Nord Pool's limit on linked groups
_WORTH_KEEPING = 0.8  # share of the best schedule's surplus below which the blocks left give way to it


@dataclass(frozen=True)
class Step:
    """What a portfolio's order may have at one step."""

    name: str
    children_count: bool = True  # towards the blocks in a group
    pairs: int | None = None  # in the whole portfolio
    idle_periods: bool = True
    groups: bool = True
    blocks: bool = True
    fixed_schedule: bool = True


STEPS = (
    Step("within limits", children_count=False),
    Step("children counted"),
    Step("three pairs", pairs=_FEWEST_PAIRS),
    Step("no idle periods", idle_periods=False),
    Step("three pairs, no idle periods", pairs=_FEWEST_PAIRS, idle_periods=False),
    Step("no pairs in groups", pairs=0, idle_periods=False),
    Step("no groups", groups=False, idle_periods=False),
    Step("fixed schedule", blocks=False),
    Step("curves alone", blocks=False, fixed_schedule=False),
)
_NUMBERS = {step.name: number for number, step in enumerate(STEPS)}


@dataclass
class DialectSearch:
    """The ways of sending one and the same order that are left to try. Only a refusal's status is read."""

    current: Dialect
    _tried: set[Dialect] = field(default_factory=set)
    _missing_routes: set[bool] = field(default_factory=set)  # values of `old_routes`

    def try_another(self, refusal: CallRefusedError, is_route_proven: bool) -> str | None:
        """Moves to a dialect that may avoid the refusal, and says how it differs. None if none is left."""
        call, dialect = refusal.call, self.current
        self._tried.add(dialect)
        if call.kind == CURVES and any(map(is_idle, call.entries)):
            candidate, change = dialect._replace(idle_curves=False), "without its curves of 0 MW"
        elif has_groups(call.entries) and (refusal.status in NO_ROUTE or not is_route_proven):
            candidate, change = dialect._replace(old_routes=not dialect.old_routes), "by the other route"
            if refusal.status in NO_ROUTE:
                self._missing_routes.add(dialect.old_routes)
            if candidate.old_routes in self._missing_routes:
                return None
        else:
            return None
        if candidate in self._tried:
            return None
        self.current = candidate
        return f"It is sent again, {change}."

    def start_over(self, last_accepted: Dialect) -> None:
        """Begins the search anew for a smaller order, avoiding a route that has proved to be missing."""
        old_routes = self.current.old_routes
        if self._missing_routes == {old_routes}:
            old_routes = not old_routes
        self.current, self._tried = last_accepted._replace(old_routes=old_routes), set()


@dataclass
class StepDown:
    """The steps that are left for one portfolio's orders."""

    desk: Workspace
    delivery: DeliveryDay
    offers: Mapping[str, OrderVersion]  # in force and live, by asset

    def __post_init__(self) -> None:
        with self.desk.store.reading() as session:
            self._originals = {
                asset: original
                for asset, offer in self.offers.items()
                if (original := uncut_version(session, offer)).blocks
            }

    def to_fit(self) -> list[OrderVersion]:
        """New versions that together keep the limits of `[market]`."""
        return self._versions_at(STEPS[0], self._originals)

    def as_last_accepted(self, confirmed: Mapping[str, int]) -> list[OrderVersion]:
        """New automatic orders, cut as far as the asset's `confirmed` version had to be.

        A trader's own order is tried whole, and so is any after a change of `[market]`: it may be the remedy.
        """
        versions = []
        for asset in self._originals.keys() & confirmed.keys():
            version = self.offers[asset]
            if cut_of(version) or version.origin == "manual":
                continue
            with self.desk.store.reading() as session:
                last = find_version(session, version.day, asset, version.market, confirmed[asset])
                withdrawal = session.get(Withdrawal, last.id) if last else None
            if last is None or withdrawal or not (cut := cut_of(last)):
                continue
            same_market = last.inputs["config"]["market"] == version.inputs["config"]["market"]
            if same_market and last.origin != "manual" and STEPS[_NUMBERS[cut["step"]]].fixed_schedule:
                versions += self._versions_at(STEPS[_NUMBERS[cut["step"]]], [asset])
        return versions

    def after_refused_blocks(
        self, assets: Collection[str], confirmed: Mapping[str, int]
    ) -> list[OrderVersion]:
        """New versions for the `assets` with blocks in a refused call, at the first step that changes any.

        A refusal does not say whose blocks it is about. Versions that were `confirmed` before are cut last.
        """
        new = [asset for asset in assets if self.offers[asset].version != confirmed.get(asset)]
        tries = (
            self._versions_at(*attempt) for suspects in (new, assets) for attempt in self._steps_for(suspects)
        )
        return next(filter(None, tries), [])

    def _steps_for(self, suspects: Collection[str]) -> Iterator[tuple[Step, Collection[str]]]:
        """Each step, with the assets that take it."""
        blocks = {asset: blocks_of(self.offers[asset]) for asset in suspects}
        has_pairs = any(block.parent for own in blocks.values() for block in own)
        for step in STEPS[1:-2]:
            is_shared = has_pairs and step.pairs is not None and step.idle_periods  # a limit of the portfolio
            yield step, self._originals if is_shared else suspects
        # Assets give up their blocks one at a time, the one with the largest first.
        for asset in sorted(
            blocks, key=lambda name: (-np.abs([block.mw for block in blocks[name]]).max(initial=0), name)
        ):
            yield STEPS[-2], [asset]

    def after_refused_curves(self) -> list[OrderVersion]:
        """New versions without the fixed schedules that an earlier step put in the curves."""
        fixed = [asset for asset, offer in self.offers.items() if (cut_of(offer) or {}).get("fixed")]
        return self._versions_at(STEPS[-1], fixed)

    def _versions_at(self, step: Step, assets: Collection[str]) -> list[OrderVersion]:
        """New versions at this step, for the `assets` that have not passed it and whose order it changes."""
        versions = []
        for asset, cut in _cuts(self._originals, step, self.delivery).items():
            offer, reached = self.offers[asset], cut_of(self.offers[asset])
            if asset in assets and not (reached and _NUMBERS[reached["step"]] > _NUMBERS[step.name]):
                version = self._version(self._originals[asset], cut, step)
                if _content(version) != _content(offer):
                    versions.append(version)
        return versions

    def _version(self, original: OrderVersion, cut: Cut, step: Step) -> OrderVersion:
        order = cut.apply(order_of(self.desk.config, original))
        version = OrderVersion(**original.model_dump(exclude={"id", "held"}))
        version.created_at, version.steps = self.desk.now(), steps_of(order.curves)
        version.blocks = jsonable(list(map(asdict, order.blocks)))
        version.inputs = original.inputs | {
            "cut": {"of": original.version, "step": step.name} | jsonable(asdict(cut))
        }
        reason = f"Version {original.version} was cut down for the exchange: {describe(version, original)}."
        version.result = original.result | {"reasons": [reason]}
        if original.result.get("expected"):
            caveat = f"Expected figures are those of version {original.version}, and so too high."
            version.result["assumptions"] = [*original.result.get("assumptions", ()), caveat]
        return version

    def describe(self, version: OrderVersion) -> str:
        return describe(version, self._originals[version.asset])


def describe(order_version: OrderVersion, original: OrderVersion) -> str:
    """What a cut version offers, in words."""
    if order_version.inputs["cut"]["fixed"]:
        return "it trades one fixed schedule in its curves, at any price"
    kept, total = (
        sum(not block.get("parent") for block in version.blocks) for version in (order_version, original)
    )
    noun = "blocks" if order_version.origin == "manual" else "profiles"
    if not kept:
        return f"it offers its curves and none of its {noun}"
    ungrouped = ", outside any group" if order_version.inputs["cut"]["ungrouped"] else ""
    return f"it offers {kept} of its {total} {noun}{ungrouped}"


def store_versions(desk: Workspace, offers: list[OrderVersion]) -> None:
    with desk.store.writing() as session:
        for offer in offers:
            add_version(session, offer)


def withdraw_versions(desk: Workspace, offers: list[OrderVersion]) -> None:
    """Puts back in force what these were cut from."""
    with desk.store.writing() as session:
        for offer in offers:
            if not session.get(Withdrawal, offer.id):
                session.add(Withdrawal(offer_id=offer.id, created_at=desk.now()))
                announce_version(session, offer, desk.now())


def _content(version: OrderVersion) -> tuple[object, ...]:
    blocks = [(block["name"], block.get("group")) for block in version.blocks if not block.get("parent")]
    return jsonable(version.steps), blocks


def _expected_prices(version: OrderVersion) -> Floats | None:
    expected = version.result.get("expected")
    return np.array(expected["day_ahead_prices"]) if expected else None


def _surplus(family: Family, prices: Floats | None) -> float:
    return 0.0 if prices is None else sum(block.surplus(prices, 1.0) for block in family)


def _cuts(originals: Mapping[str, OrderVersion], step: Step, delivery: DeliveryDay) -> dict[str, Cut]:
    """Each asset's cut. The groups take turns, each adding its next best family while limits allow."""
    rules = delivery.rules
    if step.children_count:
        rules = replace(
            rules, max_linked_profiles=min(rules.max_linked_profiles, rules.max_group_blocks // 2)
        )
    blocks = {asset: portfolio_blocks(offer) for asset, offer in originals.items()}
    queues = [
        _ranked_families(group, step, _expected_prices(originals[asset]))
        for asset in originals
        for group in alternatives(blocks[asset])
    ]
    kept: list[Block] = []
    closed: set[str | None] = set()  # groups whose best family goes alone
    for rank, turn in enumerate(zip_longest(*queues)):
        for family in filter(None, turn):
            if family[0].group in closed:
                continue
            alone = [replace(block, group=None) for block in family]
            if _is_allowed(kept + family, step, rules):
                kept += family
            elif rank == 0 and family[0].group and _is_allowed(kept + alone, step, rules):
                kept += alone
                closed.add(family[0].group)
    by_name = {block.name: block for block in kept}
    return {asset: _cut(originals[asset], blocks[asset], by_name, step, rules) for asset in originals}


def _ranked_families(group: list[Family], step: Step, prices: Floats | None) -> list[Family]:
    """The families that the step allows: first the best at the expected prices, and then the likeliest."""
    allowed = [
        family
        for family in group
        if step.blocks and (step.idle_periods or not any(block.has_idle_periods for block in family))
    ]
    best = max(allowed, key=lambda family: _surplus(family, prices), default=None)
    return sorted(allowed, key=lambda family: (family is not best, -(family[0].chance or 0.0)))


def _is_allowed(blocks: list[Block], step: Step, rules: MarketRules) -> bool:
    groups = [group for group in alternatives(blocks) if group[0][0].group]
    pairs = sum(len(family) > 1 for group in groups for family in group)
    if (groups and not step.groups) or (step.pairs is not None and pairs > step.pairs):
        return False
    return exceeded_limit(blocks, rules) is None


def _cut(
    version: OrderVersion, blocks: list[Block], kept: Mapping[str, Block], step: Step, rules: MarketRules
) -> Cut:
    """One asset's part of the portfolio's `kept` blocks, or else its fixed schedule."""

    def own_names(chosen: Collection[Block]) -> tuple[str, ...]:
        return tuple(block.name.removeprefix(block_name(version.asset, "")) for block in chosen)

    own = [block for block in blocks if block.name in kept]
    fixed = _fixed_schedule(blocks, own, _expected_prices(version), rules) if step.fixed_schedule else []
    if fixed:
        return Cut(fixed=own_names(fixed))
    return Cut(own_names(own), own_names([block for block in own if block.group != kept[block.name].group]))


def _fixed_schedule(
    blocks: list[Block], kept: list[Block], prices: Floats | None, rules: MarketRules
) -> list[Block]:
    """The blocks that would run at the expected prices, if they should go in the curves in place of `kept`.

    A trader's order has no expected prices, so its limits are never given up. Nor are those of a run above
    `max_block_mw`. A schedule that only sells or only buys is a bet on the price level, so any block is
    better. One that does both is fixed unless the blocks that are left would earn nearly as much.
    """
    if prices is None or not (best := accepted_blocks(blocks, prices, 1.0)):
        return []
    mw = np.sum([block.mw for block in best], axis=0)
    if np.abs(mw).max() > rules.max_block_mw:
        return []
    left = _surplus(accepted_blocks(kept, prices, 1.0), prices)
    is_poor = mw.min() < 0 < mw.max() and left < _WORTH_KEEPING * _surplus(best, prices)
    return best if is_poor or not kept else []
