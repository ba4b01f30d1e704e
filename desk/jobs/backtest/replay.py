"""Replaying a run of days in memory: bid, operate and settle. This is what a worker process executes."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import partial
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import USER_ERRORS, MissingDataError
from desk.jobs.backtest.trading_operator import backtest_operator
from desk.jobs.bidding.building import build_order, prepare
from desk.jobs.bidding.initial_conditions import initial_conditions, obligations_record
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import check_days
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.operating.informed import InformedOperator
from desk.jobs.operating.projection import complete_output
from desk.jobs.settling.delivery import Delivered, outcome_of, simulated_delivery
from desk.jobs.settling.settlement import compute_settlement
from desk.json_values import jsonable
from desk.store.knowledge import Knowledge
from desk.store.records import state_from, state_record
from strategies.assets.conditions import RECOVERY_HOURS
from strategies.assets.plant import Output, PlantState
from strategies.scenarios.forecast.ridge import backtest_cache

# Stored as JSON: "account" and "findings", or "skipped". A plant with a state also has "end_state", and
# "foreseen": by market, the end state as expected at the next day's gate.
# It has "usage" too, as `Plant.usage` gives it, and an asset in a capacity auction has the reserve "won",
# and any "last_calls" whose energy the next day has yet to restore.
# An asset in a portfolio also has "imbalance": the arrays of an Imbalance.
DayResult = dict[str, Any]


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
    notes, findings = [], 0
    for day in _auctions(config, asset, when):
        foreseen = day_before.get("foreseen", {}).get(day.market)
        try:
            book, count = _with_bid(stretch, book, day, state_from(foreseen, plant) if foreseen else state)
            findings += count
        except MissingDataError as error:
            if day.auction.is_day_ahead:
                raise
            notes.append(f"No order was made in {day.market}: {error}")
    delivered, operator = simulated_delivery(book, knowledge, state, make_operator=backtest_operator)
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
            day.market: state_record(_expected_end_state(delivered, operator, day.gate_closure))
            for day in _auctions(config, asset, when + timedelta(days=1))
            if day.gate_closure < book.day.grid.end
        }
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


def _with_bid(
    stretch: Stretch, book: TradingDay, day: DeliveryDay, foreseen: PlantState
) -> tuple[TradingDay, int]:
    """The book after bidding in one auction from what was known at its gate, and that order's findings.

    `foreseen` is the state at midnight as expected then. The asset's earlier trades are those that will be
    settled, even where a price was corrected afterwards.
    """
    at_gate = stretch.at_gates.setdefault(day.gate_closure, stretch.knowledge.at(day.gate_closure))
    projected = partial(_projected_output, knowledge=stretch.knowledge, state=foreseen, gate=day.gate_closure)
    initial = initial_conditions(book, day, stretch.knowledge, foreseen, projected)
    order, _ = build_order(prepare(book.config, book.asset, day, at_gate, initial), stretch.strategy)
    book = book.with_order(order)
    findings = check_days([book], at_gate, initial.state, since=day.grid.start)
    return book, sum(finding.market == day.market and not finding.is_risk for finding in findings)


def _projected_output(book: TradingDay, knowledge: Knowledge, state: PlantState, gate: int) -> Output:
    """The day's output as expected at a gate within that day."""
    return _expected_output(*simulated_delivery(book, knowledge, state, gate, backtest_operator), gate)


def _expected_output(delivered: Delivered, operator: InformedOperator, moment: int) -> Output:
    """The day's output as expected at a moment: by the meters so far, and by the plan for the rest."""
    book = delivered.book
    grid, delay = book.day.grid, 60 * book.day.terms.publication_delay_minutes
    metered = grid.starts + grid.seconds + delay <= moment
    known = {
        unit: np.where(metered, resampled(mw, delivered.grid, grid), np.nan)
        for unit, mw in delivered.output.items()
    }
    return complete_output(book, operator.at(moment), delivered.state, known, calls={})


def _expected_end_state(delivered: Delivered, operator: InformedOperator, gate: int) -> PlantState:
    """The state at the end of the day, as expected at a gate for the next day."""
    plant, output = delivered.book.asset.plant, _expected_output(delivered, operator, gate)
    return plant.next_day(plant.state_after(delivered.state, output, delivered.book.day.grid.hours))
