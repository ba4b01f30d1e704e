"""The desk in a clearing case: its offers go in at a node, and the node's prices come out as a tree."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np

from adapters.files.trees import write_tree
from desk.clearing.cases.case import Case
from desk.clearing.cases.variants import with_curves, with_intervals
from desk.clearing.models.infeasibility import DayAheadError
from desk.clearing.result import Clearing
from desk.config.delivery_day import DeliveryDay
from desk.days import parse_day
from desk.errors import DeskError, DeskWarning
from desk.jobs.book.stored import knowledge_for, order_of
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.support import support_on
from desk.jobs.inputs.trees import as_tree_file
from desk.jobs.operating.problem import operator_for, production_scenarios
from desk.jobs.operating.state import state_at_start
from desk.jobs.simulating.request import ClearingRequest
from desk.outcomes import Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import version_in_force
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.plant import total_mw
from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.operation import OperatingProblem
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True)
class PlacedAsset:
    """What an asset's order sold in the clearing, and its money for the whole day."""

    offer: OrderVersion
    offered_mw: Floats  # [interval], at the highest price
    accepted_mw: Floats
    day_ahead_revenue: float
    imbalance_revenue: float  # expected, where the plant cannot deliver just what was accepted
    fees: float
    production_cost: float

    @property
    def expected_profit(self) -> float:
        return self.day_ahead_revenue + self.imbalance_revenue - self.fees - self.production_cost


@dataclass(frozen=True)
class Placement:
    """A case cleared with the desk's orders at one node, and that node's prices without them."""

    day: DeliveryDay
    node: str
    clearing: Clearing  # with the desk's offers
    prices: Floats  # [interval], day-ahead at the node
    prices_without: Floats  # NaN if the market cannot clear without the desk
    assets: list[PlacedAsset]


def clear_with_desk(
    desk: Workspace, case: Case, request: ClearingRequest, progress: Progress = no_progress
) -> tuple[Clearing, Placement | None]:
    """Clears the case on a day of the desk, to place its offers or to save a tree."""
    node = request.node_in(case)
    day = desk.market.day(parse_day(desk, request.date or "tomorrow"))
    clear = partial(request.clear, progress=progress)
    placement = place(desk, case, node, day.date, clear, request.asset) if request.place else None
    clearing = placement.clearing if placement else clear(fit_to_day(case, day))
    if request.save_tree:
        save_tree(request.save_tree, clearing, node, placement.day if placement else day)
    return clearing, placement


def fit_to_day(case: Case, day: DeliveryDay) -> Case:
    """The case on the day's intervals. A longer interval, or a single one, is repeated for its parts."""
    grid = day.grid
    if case.intervals == 1:
        return with_intervals(case, [0] * grid.count, grid.minutes)
    if (
        case.interval_minutes % grid.minutes
        or case.intervals * case.interval_minutes != grid.count * grid.minutes
    ):
        raise DeskError(
            f"{case.name} has {case.intervals} intervals of {case.interval_minutes} minutes, "
            f"but {day.date} has {grid.count} of {grid.minutes}. "
            "Give the case one interval, or a whole day of intervals that are no shorter than the desk's."
        )
    parts = case.interval_minutes // grid.minutes
    return with_intervals(case, [interval // parts for interval in range(grid.count)], grid.minutes)


def place(
    desk: Workspace,
    case: Case,
    node: str,
    day: date,
    clear: Callable[[Case], Clearing],
    asset: str | None = None,
) -> Placement:
    """Clears the case with and without the offers in force on `day`. Nothing is stored."""
    index, assets = case.node(node), desk.config.select(asset)
    with desk.store.reading() as session:
        offers = [offer for chosen in assets if (offer := version_in_force(session, day, chosen.name))]
        if not offers:
            raise DeskError(f"There is no bid for {day} in force. Make one with: desk bid --date {day}")
        knowledge = knowledge_for(session, desk.config, [offer.asset for offer in offers], day, day)
    offers = _without_blocks(offers)
    books = [
        TradingDay.empty(desk.config, desk.config.asset(offer.asset), day).with_order(
            order_of(desk.config, offer)
        )
        for offer in offers
    ]
    delivery = books[0].day
    if any(book.day.grid != delivery.grid for book in books):
        raise DeskError(f"The offers for {day} have intervals of different lengths. Place one, with --asset.")

    without = placed = fit_to_day(case, delivery)
    for book in reversed(books):
        placed = with_curves(placed, book.asset.name, index, book.orders[0].curves)
    clearing = clear(placed)
    _require_prices(clearing, "The offers cannot be valued")
    try:
        prices_without = clear(without).day_ahead_prices[:, index]
    except DayAheadError:
        prices_without = np.full(delivery.grid.count, np.nan)
    valued = [
        _value_order(desk, offer, book, knowledge.at(offer.known_at.timestamp()), clearing, index)
        for offer, book in zip(offers, books, strict=True)
    ]
    return Placement(delivery, node, clearing, clearing.day_ahead_prices[:, index], prices_without, valued)


def _without_blocks(offers: list[OrderVersion]) -> list[OrderVersion]:
    """The orders with no blocks, which are all that the clearing can take. Warns of the rest."""
    with_blocks = [version.asset for version in offers if version.blocks]
    if len(with_blocks) == len(offers):
        raise DeskError(
            f"The bid of {with_blocks[0]} has blocks, and the clearing takes curves only. "
            "Name another asset with --asset, or bid with another --strategy."
        )
    if with_blocks:
        reason = (
            f"Left out: {', '.join(with_blocks)}. The clearing takes curves only, and no bid with blocks."
        )
        warnings.warn(reason, DeskWarning, stacklevel=2)
    return [version for version in offers if not version.blocks]


def _value_order(
    desk: Workspace,
    version: OrderVersion,
    book: TradingDay,
    knowledge: Knowledge,
    clearing: Clearing,
    node: int,
) -> PlacedAsset:
    """Values what an order sold by planning the plant on it, since its prices are not its costs."""
    asset, day = book.asset, book.day
    accepted_mw = np.round(clearing.schedule_mw[:, clearing.case.names.index(asset.name)], 6) + 0.0
    tree = replace(_price_tree(clearing, node), production=production_scenarios(book, knowledge))
    # Support follows the case's prices, even where the real ones have been published since.
    support = support_on(asset, day, day.grid, knowledge.at(day.gate_closure))
    conditions = replace(conditions_on(desk.market, asset, day, day.grid, knowledge), support=support)
    problem = OperatingProblem(
        plant=asset.plant,
        rules=day.rules,
        labels=day.labels,
        sold_mw=accepted_mw,
        tree=tree,
        conditions=conditions.at_prices(tree.day_ahead_prices[0]),
        policy=book.orders[0].policy,
        open_ended=book.orders[0].supplied_tree is None,
        time_limit_seconds=asset.settings.time_limit_seconds,
    )
    state, _ = state_at_start(desk, asset, version.day, knowledge.moment, version.paper)
    output = operator_for(book, problem).plan(0, state)
    prices = Prices.from_balancing(tree.day_ahead_prices, tree.balancing_prices[0], day.rules.imbalance)
    cash = market_cash(day.rules, prices, accepted_mw, total_mw(output))
    import_fees = asset.plant.import_fees_per_hour(total_mw(output), conditions) * day.grid.hours
    return PlacedAsset(
        version,
        offered_mw=np.array([curve.mw[-1] for curve in book.orders[0].curves]),
        accepted_mw=accepted_mw,
        day_ahead_revenue=float(cash.day_ahead_revenue[0].sum()),
        imbalance_revenue=float((tree.balancing_probabilities[0] @ cash.imbalance_revenue).sum()),
        fees=float(cash.fees.sum() + import_fees.sum()),
        production_cost=float(asset.plant.costs(state, output, problem.conditions, day.grid.hours).net.sum()),
    )


def save_tree(path: Path, clearing: Clearing, node: str, day: DeliveryDay) -> None:
    """Writes the node's prices as a scenario tree. The case must have been fitted to `day`."""
    _require_prices(clearing, "No tree was saved")
    write_tree(path, as_tree_file(_price_tree(clearing, clearing.case.node(node)), day))


def _price_tree(clearing: Clearing, node: int) -> ScenarioTree:
    """The node's prices as one day-ahead branch; with perfect foresight, as a branch for each scenario."""
    weights = clearing.case.probabilities[: clearing.case.foreseen]
    real_time = np.round(clearing.prices[:, : len(weights), node].T, 6) + 0.0
    if not clearing.has_schedule:
        return ScenarioTree.without_spreads(real_time, weights)
    day_ahead = np.round(clearing.day_ahead_prices[:, node], 6) + 0.0
    return ScenarioTree(np.ones(1), day_ahead[None], weights[None], real_time[None])


def _require_prices(clearing: Clearing, consequence: str) -> None:
    for (interval, scenario), cause in clearing.violations.items():
        if scenario < clearing.case.foreseen:
            raise DeskError(
                f"{consequence}: scenario '{clearing.case.scenarios[scenario]}' has no prices in interval "
                f"{interval + 1}, because {cause}. Add flexible offers or line capacity to the case."
            )
