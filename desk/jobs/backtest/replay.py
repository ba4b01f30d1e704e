"""Replaying a run of days in memory: bid, operate and settle. This is what a worker process executes."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cache, partial
from typing import Any

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import USER_ERRORS, MissingDataError
from desk.jobs.backtest.trading_operator import backtest_operator
from desk.jobs.bidding.building import build_order, prepare
from desk.jobs.bidding.initial_conditions import initial_conditions, obligations_record, reserve_at_midnight
from desk.jobs.book.order import Order
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import check_days, horizons_of
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.operating.informed import InformedOperator
from desk.jobs.settling.delivery import Delivered, outcome_of, simulated_delivery
from desk.jobs.settling.settlement import compute_settlement
from desk.json_values import jsonable
from desk.store.knowledge import Knowledge
from desk.store.records import state_from, state_record
from strategies.assets.conditions import RECOVERY_HOURS
from strategies.assets.plant import PlantState
from strategies.scenarios.forecast.ridge import backtest_cache

# Stored as JSON: "account" and "findings", or "skipped". A plant with a state also has "end_state", and
# "foreseen": by market, the end state as expected at the next day's gate.
# It has "usage" too, as `Plant.usage` gives it, and an asset in a capacity auction has the reserve "won",
# and any "last_calls" whose energy the next day has yet to restore.
# An asset in a portfolio also has "imbalance": the arrays of an Imbalance.
DayResult = dict[str, Any]
AHEAD = "ahead"  # a key that is not stored: the next day's orders that are made already, by market


@dataclass(frozen=True)
class Stretch:
    """Days to replay in order, with all that they need, so that it can be sent to another machine."""

    config: Config
    asset: str
    strategy: str
    days: tuple[date, ...]
    knowledge: Knowledge
    day_before: DayResult | None = None
    in_portfolio: bool = False
    # Stretches that share this work out each gate's forecasts once.
    at_gates: dict[int, Knowledge] = field(default_factory=dict)
    last: date | None = None  # of the whole back-test, if that is not the last of `days`


def depends_on_next_day(config: Config, asset: Asset) -> bool:
    """Whether the next day's promises can limit the asset: its regulation, or its bids within the day."""
    auctions = [auction for auction in config.market.auctions.values() if asset.is_in(auction.name)]
    has_reserve = any(auction.is_capacity for auction in auctions)
    bids_within_day = any(auction.gate_minutes > 0 for auction in auctions)
    return asset.has_state and (config.regulation_mw(asset) > 0 or (has_reserve and bids_within_day))


class _NextDay:
    """The next day's orders, each made when the day that is replayed reaches its gate."""

    def __init__(self, stretch: Stretch, when: date) -> None:
        config, asset = stretch.config, stretch.config.asset(stretch.asset).on(when)
        self._stretch, self.book = stretch, TradingDay.empty(config, asset, when, stretch.strategy)
        self.auctions = [
            day for day in _auctions(config, asset, when) if day.gate_closure < self.book.day.grid.start
        ]
        self.foreseen: dict[str, PlantState] = {}  # by market: the state at midnight, as expected at its gate
        self.made: dict[str, tuple[Order, int]] = {}  # by market, as `_bid` gives them
        self._is_bid = when <= (stretch.last or stretch.days[-1]) and depends_on_next_day(config, asset)

    def at(self, moment: float, foresee: Callable[[int], PlantState]) -> TradingDay:
        """The day as it stands at `moment`. `foresee` gives the state at midnight as expected at a gate."""
        for day in self.auctions:
            if self._is_bid and day.gate_closure < moment and day.market not in self.foreseen:
                state = self.foreseen[day.market] = foresee(day.gate_closure)
                with suppress(*USER_ERRORS):  # its own replay meets the error again, and reports it
                    self.made[day.market] = _bid(self._stretch, self.book, day, state)
                    self.book = self.book.with_order(self.made[day.market][0])
        return replace(
            self.book, orders=tuple(own for own in self.book.orders if own.day.gate_closure < moment)
        )


def timed_replays(stretches: list[Stretch]) -> list[tuple[list[DayResult], float]]:
    return [timed_replay(stretch) for stretch in stretches]


def timed_replay(stretch: Stretch) -> tuple[list[DayResult], float]:
    """Replays a stretch. Returns each day's result, and the seconds that all took."""
    began = time.perf_counter()
    results, last = [], stretch.day_before or {}
    for day in stretch.days:
        try:
            with backtest_cache():
                last = replay_day(stretch, day, last)[0]
        except USER_ERRORS as error:
            last = {"skipped": str(error)} | {key: last[key] for key in ("end_state",) if key in last}
        results.append(last)
    return results, time.perf_counter() - began


def replay_day(stretch: Stretch, when: date, day_before: DayResult) -> tuple[DayResult, Delivered]:
    """Bids in each of the asset's auctions of a day, operates it and settles it."""
    config, knowledge = stretch.config, stretch.knowledge
    asset = config.asset(stretch.asset).on(when)
    plant, book = asset.plant, TradingDay.empty(config, asset, when, stretch.strategy)
    state = state_from(day_before["end_state"], plant) if "end_state" in day_before else plant.initial_state()
    if asset.has_state:  # no long solve for a day that cannot be scored
        outcome_of(book, knowledge, plant.exogenous)
    notes, findings, next_day = [], 0, _NextDay(stretch, when + timedelta(days=1))
    for day in _auctions(config, asset, when):
        foreseen, made = (day_before.get(key, {}).get(day.market) for key in ("foreseen", AHEAD))
        midnight = state_from(foreseen, plant) if foreseen else state
        try:
            order, count = made or _bid(stretch, book, day, midnight, next_day)
            book, findings = book.with_order(order), findings + count
        except MissingDataError as error:
            if day.auction.is_day_ahead:
                raise
            notes.append(f"No order was made in {day.market}: {error}")
    make_operator = partial(backtest_operator, next_day=next_day.at)
    delivered, operator = simulated_delivery(book, knowledge, state, make_operator=make_operator)
    delivered = replace(delivered, earlier_calls_mw=tuple(day_before.get("last_calls", ())))
    notes += operator.assumptions()
    ((_, account),) = compute_settlement([delivered], knowledge)
    result: DayResult = {"account": jsonable(vars(replace(account, notes=notes + account.notes)))}
    result["findings"] = findings
    if stretch.in_portfolio:
        imbalance = delivered.imbalance_on(config.market.day(when).settlement_grid)
        result["imbalance"] = jsonable([imbalance.mw, imbalance.sold_mw, imbalance.auction_fees])
    if any(day.auction.is_capacity for day in _auctions(config, asset, when)):
        won = book.position(knowledge, priced=False).obligations(book.day.settlement_grid)
        result["won"] = jsonable(obligations_record(won))
        if (last_calls := delivered.met_mw[-round(RECOVERY_HOURS / delivered.grid.hours) :]).any():
            result["last_calls"] = jsonable(last_calls)
    if asset.has_state:
        result["usage"] = plant.usage(delivered.output, delivered.grid.hours)
        result["end_state"] = state_record(delivered.end_state)
        result["foreseen"] = {
            day.market: state_record(
                next_day.foreseen.get(day.market) or operator.expected_end_state(state, day.gate_closure)
            )
            for day in next_day.auctions
        }
    if next_day.made:
        result[AHEAD] = next_day.made
    return result, delivered


def end_value(
    config: Config, asset: Asset, knowledge: Knowledge, results: Mapping[date, DayResult]
) -> float | None:
    """What the plant gained in store up to the last scored day. None if none of its units values that."""
    last = max((day for day, result in results.items() if "account" in result), default=None)
    if last is None or not asset.has_state:
        return None
    plant, day = asset.on(last).plant, config.market.day(last)
    state, first = state_from(results[last]["end_state"], plant), plant.initial_state()
    conditions = conditions_on(config.market, asset, day, day.grid, knowledge)
    values = [
        unit.end_value(first[name], plant.inputs(name, state, conditions, day.grid.count, day.grid.hours))
        for name, unit in plant.dispatchable.items()
    ]
    known = [value for value in values if value is not None]
    return round(sum(known), 2) if known else None


def _auctions(config: Config, asset: Asset, when: date) -> list[DeliveryDay]:
    return [day for day in config.market.timetable(when) if asset.is_in(day.market)]


def _bid(
    stretch: Stretch,
    book: TradingDay,
    day: DeliveryDay,
    foreseen: PlantState,
    next_day: _NextDay | None = None,
) -> tuple[Order, int]:
    """The order for one auction from what was known at its gate, and the number of its findings.

    `foreseen` is the state at midnight as expected then. The asset's earlier trades are those that will be
    settled, even where a price was corrected afterwards.
    """
    gate, knowledge = day.gate_closure, stretch.knowledge
    at_gate = stretch.at_gates.setdefault(gate, knowledge.at(gate))

    @cache
    def so_far() -> InformedOperator:
        """The operator that has run the day up to the gate."""
        make_operator = partial(backtest_operator, next_day=next_day.at if next_day else None)
        return simulated_delivery(book, knowledge, foreseen, gate, make_operator)[1]

    initial = initial_conditions(
        book, day, knowledge, foreseen, lambda _: so_far().expected_output(foreseen, gate)
    )
    ahead = []
    if next_day and gate > book.day.grid.start:
        ahead = [next_day.at(gate, lambda moment: so_far().expected_end_state(foreseen, moment))]
        initial = replace(initial, won_next=reserve_at_midnight(ahead[0], at_gate))
    order, _ = build_order(prepare(book.config, book.asset, day, at_gate, initial), stretch.strategy)
    days = horizons_of([book.with_order(order), *ahead], at_gate)[0]
    findings = check_days(days, at_gate, initial.state, since=day.grid.start)
    return order, sum(finding.market == day.market and not finding.is_risk for finding in findings)
