"""A thermal unit's scheduler: it sets up the dynamic program for a bid, and prices its schedules."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from strategies.arrays import Floats, round_up
from strategies.assets.conditions import Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.assets.unit import MW
from strategies.problem import BidProblem
from strategies.units.thermal.midnight import values_at_midnight
from strategies.units.thermal.moves import Moves
from strategies.units.thermal.profiles.levels import output_levels
from strategies.units.thermal.profiles.program import EndValue, ThermalProgram
from strategies.units.thermal.unit import ThermalUnit

_NEXT_DAYS = 6  # and their mirror images


class ThermalScheduler(UnitScheduler):
    def __init__(
        self,
        unit: ThermalUnit,
        problem: BidProblem,
        name: str,
        paths: Floats,
        reserve_steps_mw: Floats | None,
    ) -> None:
        self._unit, self._inputs, marks_mw = unit, problem.inputs(name), []
        if reserve_steps_mw is not None:
            edges = np.append(unit.capacity_mw - reserve_steps_mw, unit.lowest_mw + reserve_steps_mw)
            marks_mw = list(np.outer(edges, np.ones(paths.shape[1])))
        self._program = program = _program(unit, problem, name, paths, marks_mw)
        self.least_mw, self.work = round_up(program.limits.least_path_mw, problem.rules.lot_mw), program.cells

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        return self._with_cost(self._program.best(terms))

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        limits = self._program.limits
        low = np.where(reserved.is_held, limits.lowest_mw + reserved.down_mw, 0.0)
        early = (reserved.up_mw > 0) & (limits.start_up_mw < limits.highest_mw)
        low[..., :-1] = np.maximum(low[..., :-1], early[..., 1:] * limits.lowest_mw)
        terms = replace(terms, low_mw=low, high_mw=limits.highest_mw - reserved.up_mw)
        spare_ramps_mw = np.array([reserved.up_mw, reserved.down_mw]) * ramp_share
        return self._with_cost(self._program.best(terms, spare_ramps_mw))

    def _with_cost(self, mw: Floats) -> UnitSchedules:
        cost = self._unit.costs({MW: mw}, self._inputs).net.sum(axis=-1)
        return UnitSchedules({MW: mw}, cost - self._program.end_value(mw))


def _program(
    unit: ThermalUnit, problem: BidProblem, name: str, paths: Floats, marks_mw: Sequence[Floats]
) -> ThermalProgram:
    """`marks_mw` are outputs to choose from, beside those that the unit's own limits suggest."""
    plant, rules, conditions, count = problem.plant, problem.rules, problem.conditions, paths.shape[1]
    hours, limits = rules.interval_hours, unit.limits(problem.inputs(name))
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
