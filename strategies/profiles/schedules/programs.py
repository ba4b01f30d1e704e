"""From a bid problem to each unit's dynamic program."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from strategies.arrays import Floats, round_up
from strategies.assets.costs import Reserved
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.assets.thermal_limits import limits_of_thermal
from strategies.problem import BidProblem
from strategies.profiles.schedules.levels import output_levels
from strategies.profiles.schedules.storage import StorageProgram
from strategies.profiles.schedules.thermal import EndValue, ThermalProgram
from strategies.profiles.schedules.trade import Trade
from strategies.thermal.midnight import values_at_midnight
from strategies.thermal.moves import Moves

Program = StorageProgram | ThermalProgram
_NEXT_DAYS = 6  # and their mirror images


def storage_program(problem: BidProblem, name: str) -> StorageProgram:
    unit, rules = problem.plant.of_type(Storage)[name], problem.rules
    start_mwh = min(max(problem.state.storage[name].mwh, 0.0), unit.capacity_mwh)
    availability = problem.conditions.availability_mw.get(name)
    return StorageProgram(unit, start_mwh, availability, rules.interval_hours, rules.lot_mw)


def within_reserve(trade: Trade, program: StorageProgram, reserved: Reserved | None) -> Trade:
    if reserved is None:
        return trade
    least, most = program.power_range_mw(trade.prices.shape[-1])
    return replace(
        trade,
        low_mw=np.maximum(trade.low_mw, least + reserved.down_mw),
        high_mw=np.minimum(trade.high_mw, most - reserved.up_mw),
        low_mwh=reserved.up_mwh,
        high_mwh=program.unit.capacity_mwh - reserved.down_mwh,
    )


def thermal_program(
    problem: BidProblem, name: str, paths: Floats, marks_mw: Sequence[Floats] = ()
) -> ThermalProgram:
    """`marks_mw` are outputs to choose from, beside those that the unit's own limits suggest."""
    plant, rules, conditions, count = problem.plant, problem.rules, problem.conditions, paths.shape[1]
    unit, hours, state = plant.of_type(ThermalUnit)[name], rules.interval_hours, problem.state.thermal[name]
    limits = limits_of_thermal(name, unit, state, conditions, count, hours)
    # A minimum between two lots could otherwise never be sold, and the unit would never start.
    least_mw = float(round_up(limits.lowest_mw, rules.lot_mw))
    limits = replace(
        limits,
        start_up_mw=max(limits.start_up_mw, least_mw),
        shut_down_mw=np.maximum(limits.shut_down_mw, least_mw),
    )
    marks = [*marks_mw, *([np.zeros(count) + problem.held_mw] if np.any(problem.held_mw) else [])]
    crowded = replace(plant, grid_limit_mw=None).max_mw > plant.max_mw
    levels = output_levels(
        unit, limits, rules.lot_mw, marks, fine=crowded or problem.settings.price_impact > 0
    )
    fuel = np.zeros(count) + unit.fuel_cost_per_mwh(conditions)
    return ThermalProgram(unit, limits, levels, fuel, hours, _end_value(problem, name, paths))


def _end_value(problem: BidProblem, name: str, paths: Floats) -> EndValue:
    """A block has one price, so the state at midnight gets one value: its mean over several next days."""
    moves, mean = Moves.of(problem, name), paths.mean(axis=0)
    errors = paths[:: max(len(paths) // _NEXT_DAYS, 1)][:_NEXT_DAYS] - mean
    if problem.next_day_prices is not None and not problem.auction.from_hour:
        # The days differ in length when the clocks change.
        mean, problem = np.resize(problem.next_day_prices, len(mean)), replace(problem, next_day_prices=None)
    values = values_at_midnight(problem, name, mean + np.vstack([errors, -errors]))
    (on_waits, off_waits), table = moves.waits, values.table[0].mean(axis=0)
    resting, running = table[:off_waits] - table[0], table[off_waits:].reshape(on_waits, -1) - table[0]

    def end_value(mw: Floats, hours_in_state: Floats) -> Floats:
        owed = np.where(mw > 0, moves.up_intervals, moves.down_intervals) - np.rint(
            hours_in_state / moves.hours
        )
        on_wait, off_wait = (np.clip(owed, 0, count - 1).astype(int) for count in (on_waits, off_waits))
        by_wait = np.array([np.interp(mw, values.levels_mw[0], row) for row in running])
        return np.where(mw > 0, np.take_along_axis(by_wait, on_wait[None], 0)[0], resting[off_wait])

    return end_value
