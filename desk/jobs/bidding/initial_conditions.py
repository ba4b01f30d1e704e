"""An asset's initial conditions for an auction: state, position, reserve won, and headroom left."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis
from desk.jobs.book.position import Gap
from desk.jobs.book.stored import book_of, knowledge_for
from desk.jobs.book.trading_day import TradingDay
from desk.json_values import jsonable
from desk.store.knowledge import Knowledge
from desk.store.records import state_from, state_record
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Output, PlantState
from strategies.market.ladders import Obligation
from strategies.market.rules import MarketRules
from strategies.registry import PROFILES
from strategies.reserves.holding import reserved

_SHARED_LIMITS = ("portfolio_blocks", "groups", "linked_groups")  # the keys of [market], after "max_"


@dataclass(frozen=True)
class InitialConditions:
    """The state and position that a bid starts from. They are stored so that it can be computed again."""

    state: PlantState  # as the auction's first interval begins
    position_mw: Floats | float = 0.0  # net sold, on the auction's intervals
    position_cash: float = 0.0  # revenue of that position, after fees
    won: tuple[Obligation, ...] = ()  # reserve capacity, on `energy_axis`
    block_limits: Mapping[str, int] = field(default_factory=dict)  # see `share_of_block_limits`
    assumptions: tuple[str, ...] = field(default=(), compare=False)
    won_next: tuple[Obligation, ...] = ()  # reserve capacity for the first interval of the next day


def energy_axis(config: Config, day: DeliveryDay) -> TimeAxis:
    """The whole day in the intervals of the energy problem, which are day-ahead's for a capacity bid."""
    day_ahead = config.market.day(day.date).grid
    return day_ahead if day.auction.is_capacity else day_ahead.refined(day.grid.minutes)


def initial_conditions(
    book: TradingDay,
    day: DeliveryDay,
    knowledge: Knowledge,
    state: PlantState,
    projected: Callable[[TradingDay], Output],
) -> InitialConditions:
    """The initial conditions for the auction `day`, from the orders and trades before its gate.

    `state` is the state at midnight. For an auction that starts later in the day it is carried forward by
    `projected`, which returns the day's output: as metered so far, then as planned.
    """
    book, config = book.before(day), book.config
    position, members = (
        book.position(knowledge, day.gate_closure, priced=False),
        config.members(book.asset.portfolio),
    )
    initial = InitialConditions(
        state,
        won=position.obligations(energy_axis(config, day), at_worst=True),
        block_limits=share_of_block_limits(book.asset, members, day.market, day.rules),
        assumptions=book.remarks + tuple(_missing_result_note(gap, day) for gap in position.gaps),
    )
    if position.energy and not day.auction.is_capacity:
        initial = replace(
            initial, position_mw=position.sold_mw(day.grid), position_cash=position.cash(day.grid)
        )
    elapsed = day.grid.start - book.day.grid.start
    if not (book.asset.has_state and elapsed):
        return initial
    output = projected(book)
    parts = len(next(iter(output.values()))) // book.day.grid.count
    trajectory = book.trajectory(book.day.grid.refined(book.day.grid.minutes // parts))
    return replace(initial, state=trajectory.state_after(state, output, elapsed // trajectory.grid.seconds))


def reserve_at_midnight(next_day: TradingDay, knowledge: Knowledge) -> tuple[Obligation, ...]:
    """The reserve with which a day begins, as far as it is won or still on offer."""
    return next_day.position(knowledge, priced=False).obligations(next_day.day.grid[:1], at_worst=True)


def share_of_block_limits(
    asset: Asset, members: Sequence[Asset], market: str, rules: MarketRules
) -> dict[str, int]:
    """The asset's share of the limits that the exchange sets for a whole portfolio, by key of `[market]`.

    Shares are even. What does not divide goes first to assets whose strategy key says profiles, and among
    those to the ones that need linked blocks.
    """

    def bids_profiles(member: Asset) -> bool:
        return member.trading.strategy == PROFILES

    def needs_links(member: Asset) -> bool:
        return member.plant.min_mw < 0 or member.plant.max_mw > rules.max_block_mw

    def share(limit: int, rivals: Sequence[Asset]) -> int:
        names = [rival.name for rival in rivals]
        whole, rest = divmod(limit, len(names))
        return whole + (names.index(asset.name) < rest)

    rivals = [
        member
        for member in members
        if member.name == asset.name
        or (member.has_state and member.is_in(market) and (bids_profiles(member) or not bids_profiles(asset)))
    ]
    rivals.sort(key=lambda member: (not bids_profiles(member), not needs_links(member)))
    # Storage that gets no linked group sends no blocks.
    senders = [
        member
        for place, member in enumerate(rivals)
        if member.name == asset.name or place < rules.max_linked_groups or not member.plant.min_mw
    ]
    return {
        "max_portfolio_blocks": share(rules.max_portfolio_blocks, senders),
        "max_groups": share(rules.max_groups, senders),
        "max_linked_groups": share(rules.max_linked_groups, rivals),
    }


def _missing_result_note(gap: Gap, day: DeliveryDay) -> str:
    """The note on what is assumed of an earlier order that has no result."""
    own = gap.order.day
    taken = (
        f"all that was offered in {gap.product.name} is kept back"
        if own.auction.is_capacity
        else f"{own.market} is taken to trade nothing"
    )
    if own.results_time > day.gate_closure:
        return f"{own.market} publishes after this gate, so {taken}."
    return f"{gap.fact}, so {taken}. If it has a result, import that and bid again."


def initial_record(initial: InitialConditions) -> dict[str, Any]:
    """The initial conditions as the JSON that is stored with a version."""
    record = {
        "state": state_record(initial.state),
        "held_mw": initial.position_mw,
        "held_cash": initial.position_cash,
        "won": obligations_record(initial.won),
        **({"won_next": obligations_record(initial.won_next)} if initial.won_next else {}),
    } | {key.removeprefix("max_"): share for key, share in initial.block_limits.items()}
    return dict(jsonable(record))


def obligations_record(obligations: Sequence[Obligation]) -> list[dict[str, Any]]:
    return [{"market": won.auction.name, "product": won.product.name, "mw": won.mw} for won in obligations]


def obligations_from_record(records: Sequence[dict[str, Any]], config: Config) -> tuple[Obligation, ...]:
    won = []
    for stored in records:
        auction = config.market.auction(stored["market"])
        (product,) = (product for product in auction.products if product.name == stored["product"])
        won.append(Obligation(auction, product, np.array(stored["mw"])))
    return tuple(won)


def initial_from_record(record: dict[str, Any], config: Config, asset: Asset) -> InitialConditions:
    """Read stored initial conditions. A bid of release 1.0.0 has only the state."""
    position_mw = record.get("held_mw", 0.0)
    return InitialConditions(
        state_from(record["state"], asset.plant),
        np.array(position_mw) if isinstance(position_mw, list) else position_mw,
        record.get("held_cash", 0.0),
        obligations_from_record(record.get("won", ()), config),
        {f"max_{key}": record[key] for key in _SHARED_LIMITS if record.get(key) is not None},
        won_next=obligations_from_record(record.get("won_next", ()), config),
    )


class Headroom(NamedTuple):
    """The power left to trade in an auction, for manual and fallback orders. Arrays are [interval]."""

    position_mw: Floats  # net sold so far
    low_mw: Floats  # the least and the most that the whole position may be
    high_mw: Floats
    keeps_reserve: bool


def load_headroom(desk: Workspace, asset: Asset, day: DeliveryDay) -> Headroom:
    """The asset's headroom beside its position and reserve. Outages, ramps and levels are ignored."""
    now, grid, plant = desk.now().timestamp(), day.grid, asset.plant
    live = now < day.gate_closure
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name], day.date, day.date)
        knowledge = knowledge.at(min(now, day.gate_closure))
        book = book_of(session, desk.config, asset, day.date, knowledge, live=live, what_if=not live)
    position = book.before(day).position(knowledge, day.gate_closure, priced=False)
    won = position.obligations(grid, at_worst=True)
    low, high = np.full(grid.count, plant.min_mw), np.full(grid.count, plant.max_mw)
    for name, kept in reserved(plant, won, Conditions(), grid.hours).by_unit.items():
        running_mw = plant.units[name].spinning_mw * kept.is_held
        low, high = low + kept.down_mw + running_mw, high - kept.up_mw
    return Headroom(position.sold_mw(grid), low, np.maximum(high, low), bool(won))
