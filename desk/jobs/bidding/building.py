"""Building an order for an auction: load the inputs, state the problem, and solve it.

Live bids, back-tests and `desk explain` all use `prepare` and `build_order`.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from adapters.files.trees import read_tree
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.plugins import find_strategy
from desk.errors import DeskError, MissingDataError, UsageError
from desk.jobs.bidding.capacity import capacity_order
from desk.jobs.bidding.initial_conditions import (
    InitialConditions,
    energy_axis,
    initial_conditions,
    reserve_at_midnight,
)
from desk.jobs.book.order import Order
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.importing.trees import pack_tree
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.history import with_long_history
from desk.jobs.inputs.problem import bid_problem
from desk.jobs.inputs.trees import tree_for_day
from desk.jobs.operating.projection import projected_output
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.delivery import is_simulated, simulated_delivery
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace, usable_cores
from strategies.assets.conditions import Conditions, Reserved
from strategies.assets.plant import Output, PlantState
from strategies.check.warnings import breach_warnings
from strategies.errors import InfeasibleError, InvalidInputError
from strategies.market.auction import CONTINUOUS, DAY_AHEAD
from strategies.market.blocks import check_blocks
from strategies.market.curves import OfferCurve, check_curve, conforming_curve
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules
from strategies.problem import Bid, BidProblem
from strategies.profiles.advice import advice
from strategies.registry import PROFILES
from strategies.reserves.holding import reserved

_NO_ROOM = "Upward reserve is held only as far as wind and sun leave it room under the grid limit."


@dataclass(frozen=True)
class BidInputs:
    """One asset's problem for an auction with what it rests on, as known now or at the gate."""

    config: Config
    asset: Asset
    day: DeliveryDay
    knowledge: Knowledge
    initial: InitialConditions
    problem: BidProblem  # for capacity, the day-ahead problem that it is weighed against
    assumptions: tuple[str, ...]
    tree: bytes | None


def prepare(
    config: Config,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    initial: InitialConditions,
    tree: bytes | None = None,
) -> BidInputs:
    """State the bidding problem. Without `tree`, the day-ahead auction uses an imported one if any."""
    config.market.require_limits()
    asset = asset.on(day.date)
    energy = config.market.day(day.date) if day.auction.is_capacity else day
    if day.auction.is_day_ahead:
        tree = tree or knowledge.tree(asset.name, day.grid.start)
    # Capacity gates come before most forecasts, and wind and sun hold no reserve.
    problem, assumptions = bid_problem(config, asset, energy, knowledge, initial.state, tree, energy is day)
    shares: dict[str, Any] = {
        key: min(share, getattr(problem.rules, key)) for key, share in initial.block_limits.items()
    }
    problem = replace(problem, held_mw=initial.position_mw, rules=replace(problem.rules, **shares))
    if initial.won:
        grid = energy_axis(config, day)
        conditions = conditions_on(config.market, asset, energy.on(grid), grid, knowledge)
        holding = reserved(asset.plant, initial.won, conditions, grid.hours, asset.is_in(CONTINUOUS))
        kept = {unit: reserve[-energy.grid.count :] for unit, reserve in holding.by_unit.items()}
        problem = replace(problem, conditions=replace(problem.conditions, reserved=kept))
    if initial.won_next:
        problem = _ending_with_reserve(problem, initial.won_next, asset.is_in(CONTINUOUS))
    caution = config.market.cautions(day.market)
    return BidInputs(
        config, asset, day, knowledge, initial, problem, caution + initial.assumptions + assumptions, tree
    )


def _ending_with_reserve(problem: BidProblem, won_next: Sequence[Obligation], margin: bool) -> BidProblem:
    """The problem whose last interval also keeps in store what the next day's reserve begins with."""
    count, kept = len(problem.labels), dict(problem.conditions.reserved)
    is_last = np.arange(count) == count - 1
    for name, needed in reserved(problem.plant, won_next, Conditions(), 1.0, margin).by_unit.items():
        if needed.up_mwh.any() or needed.down_mwh.any():
            own = kept.get(name) or Reserved(**dict.fromkeys(vars(needed), np.zeros(count)))
            kept[name] = replace(
                own,
                up_mwh=np.maximum(own.up_mwh, needed.up_mwh * is_last),
                down_mwh=np.maximum(own.down_mwh, needed.down_mwh * is_last),
            )
    return replace(problem, conditions=replace(problem.conditions, reserved=kept))


def _within_connection(problem: BidProblem) -> BidProblem:
    """The problem with only the upward reserve that wind and sun leave room for under the grid limit."""
    from strategies.reserves.feasibility import uncurtailable_mw

    room_mw, kept = (problem.plant.grid_limit_mw or np.inf) - uncurtailable_mw(problem), {}
    for name, own in problem.conditions.reserved.items():
        running_mw = problem.plant.units[name].spinning_mw + own.down_mw * (not problem.plant.min_mw)
        kept[name] = replace(own, up_mw=np.clip(room_mw - running_mw, 0.0, own.up_mw))
        room_mw = room_mw - kept[name].up_mw
    return replace(problem, conditions=replace(problem.conditions, reserved=kept))


def build_order(prepared: BidInputs, strategy: str) -> tuple[Order, dict[str, Any]]:
    """Solve for the order, and return it with the solver's figures and reasons.

    Its expected profit includes the revenue of earlier trades.
    """
    day, initial = prepared.day, prepared.initial
    if day.auction.is_capacity:
        return capacity_order(
            prepared.config, prepared.asset, day, prepared.knowledge, prepared.problem, initial, strategy
        )
    try:
        bid = solve(strategy, prepared.problem, day.rules)
    except InfeasibleError:  # reserve that cannot be held is a finding, and no reason to go without an order
        if not (initial.won and prepared.asset.plant.grid_limit_mw):
            raise
        bid = solve(strategy, _within_connection(prepared.problem), day.rules)
        bid = replace(bid, assumptions=(*bid.assumptions, _NO_ROOM))
    position_mw = np.broadcast_to(initial.position_mw, day.grid.count)
    earned = initial.position_cash - float(position_mw @ bid.expected.day_ahead_prices) * day.grid.hours
    expected = asdict(bid.expected)
    expected |= {key: expected[key] + earned for key in ("profit", "profit_p5", "profit_p95", "cvar")}
    order = Order(
        day,
        tuple(
            _net_of_position(curve, mw, day)
            for curve, mw in zip(bid.curves, position_mw.tolist(), strict=True)
        ),
        bid.blocks,
        strategy=strategy,
        policy=bid.policy,
        supplied_tree=prepared.tree,
        expected=expected,
        expected_gain=bid.expected_gain,
    )
    return order, {
        "objective": bid.objective + earned,
        "bound": None if bid.bound is None else bid.bound + earned,
        "reasons": (
            *bid.reasons,
            *(() if bid.blocks or strategy == PROFILES else advice(prepared.problem)),
        ),
        "assumptions": (*breach_warnings(prepared.problem), *bid.assumptions),
        "active_probability": bid.active_probability,
    }


def _net_of_position(curve: OfferCurve, position_mw: float, day: DeliveryDay) -> OfferCurve:
    """The curve to send: the strategy's target position less the position already traded."""
    return (
        conforming_curve(curve.prices, np.array(curve.mw) - position_mw, day.rules) if position_mw else curve
    )


def solve(strategy: str, problem: BidProblem, market_rules: MarketRules | None = None) -> Bid:
    """The strategy's bid, checked against the auction's limits.

    With `market_rules`, blocks may pass the asset's share of them: the portfolio's order is checked later.
    """
    bid, count = find_strategy(strategy).bid(problem), len(problem.labels)
    if len(bid.curves) != count:
        raise DeskError(f"Strategy '{strategy}' gave {len(bid.curves)} curves for {count} intervals.")
    positions = np.broadcast_to(problem.held_mw, count).tolist()
    for label, curve, position_mw in zip(problem.labels, bid.curves, positions, strict=True):
        try:  # a position from trades made elsewhere need not be a whole number of lots
            check_curve(
                conforming_curve(curve.prices, curve.mw, problem.rules) if position_mw else curve,
                problem.rules,
            )
        except InvalidInputError as error:
            raise DeskError(f"Strategy '{strategy}' gave an invalid curve for {label}: {error}") from None
    try:
        check_blocks(bid.blocks, market_rules or problem.rules, count)
    except InvalidInputError as error:
        raise DeskError(f"Strategy '{strategy}' gave invalid blocks: {error}") from None
    return bid


def assets_for(
    desk: Workspace, asset: str | None, strategy: str | None, market: str = DAY_AHEAD
) -> list[Asset]:
    """The assets to bid for in the market. With `strategy`, only those that it fits, if any do."""
    assets = desk.config.trading_in(market, asset)
    if strategy is None:
        return assets
    kinds = find_strategy(strategy).kinds
    return [member for member in assets if member.plant.kind in kinds] or assets


def knowledge_for_bids(desk: Workspace, assets: list[Asset], day: date, market: str = DAY_AHEAD) -> Knowledge:
    """The data that bids may use: all that is known now, or was known at the gate if it has closed."""
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name for asset in assets], day, day)
        knowledge = with_long_history(session, desk.config, knowledge, day)
    return knowledge.at(min(desk.now().timestamp(), desk.market.day(day, market).gate_closure))


def read_supplied_tree(
    desk: Workspace, path: Path | None, day: date, market: str = DAY_AHEAD
) -> bytes | None:
    """Read, check and pack the scenario tree of `--scenarios`."""
    if path is None:
        return None
    delivery = desk.market.day(day, market)
    if delivery.auction.is_capacity:
        raise UsageError(f"--scenarios is for energy auctions, and {market} sells capacity.")
    content = pack_tree(read_tree(path, desk.market.file_timezone))
    tree_for_day(content, delivery, path.name)
    return content


def load_inputs(
    desk: Workspace,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    tree: bytes | None = None,
    time_limit: float | None = None,
) -> BidInputs:
    """Load an asset's bid inputs from the store. Their knowledge lists what the bid reads of it."""
    initial, assumed = load_initial_conditions(desk, asset, day, knowledge)
    prepared = prepare(desk.config, asset, day, knowledge.traced(), initial, tree)
    problem = prepared.problem
    settings = replace(problem.settings, time_limit_seconds=time_limit or problem.settings.time_limit_seconds)
    problem = replace(problem, settings=settings, workers=usable_cores())
    return replace(prepared, problem=problem, assumptions=assumed + prepared.assumptions)


def load_initial_conditions(
    desk: Workspace, asset: Asset, day: DeliveryDay, knowledge: Knowledge
) -> tuple[InitialConditions, tuple[str, ...]]:
    """An asset's initial conditions, and what was assumed. A paper bid builds on the paper bids before it."""
    live = knowledge.moment < day.gate_closure
    with desk.store.reading() as session:
        book = book_of(session, desk.config, asset, day.date, knowledge, live=live, what_if=not live)
        next_day = book_of(session, desk.config, asset, day.date + timedelta(days=1), knowledge, live=True)
    state, assumed = state_at_start(desk, asset, day.date, knowledge.moment, not live)
    initial = initial_conditions(
        book, day, knowledge, state, lambda book: _output_at_gate(book, knowledge, state)
    )
    if not day.auction.is_capacity:
        initial = replace(initial, won_next=reserve_at_midnight(next_day, knowledge))
    return initial, assumed + (_later_order_warnings(book, day) if live else ())


def _output_at_gate(book: TradingDay, knowledge: Knowledge, state: PlantState) -> Output:
    """The day's output as expected now. A paper day without meters has run so far as it will be settled."""
    if all(order.paper for order in book.orders) and is_simulated(book, knowledge):
        published = knowledge.moment - 60 * book.day.terms.publication_delay_minutes
        with suppress(MissingDataError):
            _, operator = simulated_delivery(book, knowledge, state, published)
            return operator.expected_output(state, knowledge.moment)
    return projected_output(book, knowledge, state)


def _later_order_warnings(book: TradingDay, day: DeliveryDay) -> tuple[str, ...]:
    """Warn of orders in later auctions, which were computed without this bid."""
    later = {auction.market for auction in book.config.market.after(day)}
    return tuple(
        f"The order in {order.market} may not allow for this one. Bid there again before its gate."
        for order in book.orders
        if order.market in later
    )
