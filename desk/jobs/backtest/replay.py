"""Bidding, operating and settling a run of days in memory. This is what a worker executes."""

import time
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.load import Config
from desk.errors import USER_ERRORS
from desk.jobs.book.position import Position
from desk.jobs.inputs.market_prices import coarsen
from desk.jobs.inputs.problem import bid_problem, solve
from desk.jobs.operating.projection import complete_output
from desk.jobs.settling.accounts import draw_up
from desk.jobs.settling.delivery import InformedOperator, outcome_of, simulated_delivery
from desk.store.knowledge import Knowledge
from desk.store.records import plain, state_from, state_record
from strategies.assets.plant import Output, PlantState
from strategies.assets.renewable import Renewable

# Stored as JSON: "account" or "skipped"; for a plant with a state, also "end_state" and "foreseen_state".
DayResult = dict[str, Any]


@dataclass(frozen=True)
class Stretch:
    """Days to replay in order. It holds all that they need, so it can go to another machine."""

    config: Config
    asset: str
    strategy: str
    days: tuple[date, ...]
    knowledge: Knowledge
    day_before: DayResult | None = None


def timed_replay(stretch: Stretch) -> tuple[list[DayResult], float]:
    """The days' results, and the seconds that they took."""
    began = time.perf_counter()
    asset, results, last = stretch.config.asset(stretch.asset), [], stretch.day_before or {}
    for day in stretch.days:
        try:
            last = _replay_day(stretch, asset, day, last)
        except USER_ERRORS as error:
            state = last.get("end_state")
            last = {"skipped": str(error)} | ({"end_state": state, "foreseen_state": state} if state else {})
        results.append(last)
    return results, time.perf_counter() - began


def _replay_day(stretch: Stretch, asset: Asset, when: date, day_before: DayResult) -> DayResult:
    config, knowledge, plant = stretch.config, stretch.knowledge, asset.plant
    day = config.market.day(when)
    state, foreseen = (
        state_from(day_before[key], plant) if key in day_before else plant.initial_state()
        for key in ("end_state", "foreseen_state")
    )
    at_gate = knowledge.at(day.gate_closure)
    tree = at_gate.tree(asset.name, day.grid.start)
    problem, _ = bid_problem(config, asset, day, at_gate, foreseen, tree)
    position = Position(config, asset, day, stretch.strategy, (), supplied_tree=tree)
    if asset.has_state:
        outcome_of(
            position, knowledge, plant.of_type(Renewable)
        )  # no long solve for a day that cannot be scored
    bid = solve(stretch.strategy, problem)
    position = replace(position, curves=bid.curves, policy=bid.policy)
    delivered, operator = simulated_delivery(position, knowledge, state)
    _, account = draw_up(position, knowledge, state, delivered, vars(bid.expected))
    result: DayResult = {"account": plain(vars(account))}
    if asset.has_state:
        end_state = plant.state_after(state, delivered.output, day.settlement_grid.hours)
        result["end_state"] = state_record(end_state)
        result["foreseen_state"] = state_record(
            _foreseen_at_next_gate(position, operator, state, delivered.output)
        )
    return result


def _foreseen_at_next_gate(
    position: Position, operator: InformedOperator, state: PlantState, output: Output
) -> PlantState:
    """Tomorrow's bid is made at noon, when the rest of today is only a plan."""
    day = position.day
    gate = position.config.market.day(day.date + timedelta(days=1)).gate_closure
    metered = day.grid.starts + day.grid.seconds + 60 * day.terms.publication_delay_minutes <= gate
    parts = day.settlement_grid.count // day.grid.count
    known = {unit: np.where(metered, coarsen(mw, parts), np.nan) for unit, mw in output.items()}
    planned = complete_output(position, operator.at(gate), state, known, calls={})
    return position.asset.plant.state_after(state, planned, day.grid.hours)
