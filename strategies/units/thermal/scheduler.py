"""A thermal unit's best schedules for many price paths at once, for block profiles and reserve prices.

    V[k](p, n) = max over p' of  earnings[k](p') - cost(p') - switch(p, p') - M * violation + V[k+1](p', n')

p is the output before interval k, n the wait until a start or stop, and M `_PENALTY_PER_MW`. Unlike in
`dp/values.py`, outputs are whole lots, levels differ by interval, and nothing is interpolated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import MW_NOISE, Floats, Indices, round_up
from strategies.assets.conditions import Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.assets.unit import MW
from strategies.problem import BidProblem
from strategies.units.thermal.dp.transitions import Transitions
from strategies.units.thermal.levels import levels_in_lots
from strategies.units.thermal.limits import ThermalLimits, headroom_from_state
from strategies.units.thermal.terminal_value import terminal_table
from strategies.units.thermal.unit import ThermalUnit

EndValue = Callable[[Floats, Floats], Floats]  # of the last output, and the hours in that state
_PENALTY_PER_MW = 1e7  # limits that outages or lots make impossible give way, by as little as they must
_CELLS_AT_ONCE = 3_000_000
_FEW_OPTIONS = 4
_NEXT_DAYS = 6  # sampled next days; each is also used with its errors negated


@dataclass(frozen=True, eq=False)
class _IntervalOptions:
    """The ways into one interval. `level` counts this interval's outputs, and `before` the last one's."""

    mw: Floats  # [level]
    reach: Indices  # [before, option]: the levels that the ramps allow
    rise_mw: Floats  # [before, option]
    penalty: Floats  # [before]: the penalty where they allow none, and the nearest stands in
    stopping: Floats  # [before]: the cost of a stop
    starting: Floats  # [level]: infinite where no start reaches it, and else zero


class ThermalProgram:
    """The dynamic program for one unit's limits and levels."""

    def __init__(
        self,
        unit: ThermalUnit,
        limits: ThermalLimits,
        levels_mw: list[Floats],
        fuel_per_mwh: Floats,
        hours: float,
        end_value: EndValue,
    ) -> None:
        self.unit, self.limits, self.hours, self._end_value = unit, limits, hours, end_value
        self._off_waits = len(limits.start_costs) - 1
        before = [np.array([limits.initial_mw]), *levels_mw]
        self._steps = [self._step(k, before[k], mw) for k, mw in enumerate(levels_mw)]
        # Off comes first. Rows are padded with their last level.
        width = max(map(len, levels_mw))
        self._mw = np.array([[0.0, *mw, *[mw[-1]] * (width - len(mw))] for mw in levels_mw]).T
        self._cost = (unit.cost_per_hour(self._mw) + fuel_per_mwh * self._mw) * hours
        self._cost[0] += _PENALTY_PER_MW * np.maximum(limits.floor_mw, limits.must_run)
        self._cost[1:] += _PENALTY_PER_MW * _violation_mw(self._mw[1:], limits.floor_mw, limits.highest_mw)

    @property
    def cells(self) -> int:
        """The work for one row."""
        return sum(step.reach.size for step in self._steps) * self.limits.min_up_intervals

    def _step(self, k: int, before_mw: Floats, mw: Floats) -> _IntervalOptions:
        limits, unit, rise = self.limits, self.unit, mw - before_mw[:, None]
        excess = np.maximum(rise - limits.ramp_up_mw[k], -rise - limits.ramp_down_mw[k])
        excess = np.where(excess > MW_NOISE, excess, 0.0)
        allowed = excess <= excess.min(axis=1, keepdims=True)
        first, count = allowed.argmax(axis=1), allowed.sum(axis=1)
        reach = first[:, None] + np.minimum(np.arange(count.max()), count[:, None] - 1)
        last_mw = limits.shut_down_mw[k] if limits.lowest_mw else limits.ramp_down_mw[k]
        return _IntervalOptions(
            mw,
            reach,
            mw[reach] - before_mw[:, None],
            _PENALTY_PER_MW * excess.min(axis=1),
            np.where(before_mw > last_mw + MW_NOISE, np.inf, unit.shut_down_cost),
            np.where(mw > limits.first_mw(k) + MW_NOISE, np.inf, 0.0),
        )

    def end_value(self, mw: Floats) -> Floats:
        """The terminal value of schedules [..., interval]. A day of running leaves no wait."""
        on = mw > 0
        changed = np.diff(on, axis=-1, prepend=self.limits.initial_mw > 0)[..., ::-1]
        unchanged = np.where(on[..., -1], np.inf, self._off_waits - self.limits.first_wait + mw.shape[-1])
        served = np.where(changed.any(axis=-1), changed.argmax(axis=-1) + 1, unchanged)
        return self._end_value(mw[..., -1], served * self.hours)

    def best(self, terms: SchedulingTerms, ramps_mw: Floats | None = None) -> Floats:
        """The best schedules. `ramps_mw`, [up or down, ..., row, interval], replaces the ramp limits."""
        shape = np.broadcast_shapes(terms.prices.shape, np.shape(terms.low_mw), np.shape(terms.high_mw))
        mw, cost = (np.expand_dims(table, tuple(range(1, len(shape)))) for table in (self._mw, self._cost))
        violation = _violation_mw(mw, terms.low_mw, terms.high_mw)
        gains = (terms.earnings(mw) - cost - _PENALTY_PER_MW * violation).reshape(len(mw), -1, shape[-1])
        gains = np.moveaxis(gains, -1, 0)
        rows = max(_CELLS_AT_ONCE // (self._mw.size * self.limits.min_up_intervals), 1)
        parts = []
        for first in range(0, gains.shape[-1], rows):
            part = slice(first, first + rows)
            ramps = None if ramps_mw is None else ramps_mw.reshape(2, -1, shape[-1])[:, part]
            penalties = [self._ramp_penalty(k, ramps) for k in range(shape[-1])]
            parts.append(
                self._forward_pass(self._backward_pass(gains[..., part].copy(), penalties), penalties)
            )
        return np.vstack(parts).reshape(shape)

    def _ramp_penalty(self, k: int, ramps_mw: Floats | None) -> Floats:
        """[before, option, row], where the last two may be 1: the penalty for staying on."""
        step = self._steps[k]
        if ramps_mw is None:
            return step.penalty[:, None, None]
        up, down = ramps_mw[..., k]
        return _PENALTY_PER_MW * _violation_mw(step.rise_mw[..., None], -down, up)

    def _backward_pass(self, gains: Floats, penalties: list[Floats]) -> list[tuple[Floats, Floats]]:
        """The value from each interval on, by its state: on [wait, level, row], and off [wait, row]."""
        ups, downs = self.limits.min_up_intervals, self._off_waits
        on_hours, off_hours = (np.linspace(count, 1.0, count) * self.hours for count in (ups, downs))
        on_hours[0] = off_hours[0] = np.inf  # no wait is left, however long the minimum
        on = self._end_value(*np.broadcast_arrays(self._steps[-1].mw, on_hours[:, None]))[..., None]
        off = self._end_value(np.zeros(downs), off_hours)[:, None]
        values = []
        for step, gain, penalty in zip(self._steps[::-1], gains[::-1], penalties[::-1], strict=True):
            running, resting = on + gain[1 : len(step.mw) + 1], off + gain[0]
            values.append((running, resting))
            staying = _best_in_reach(running[: max(ups - 1, 1)], step.reach, penalty)
            on = np.concatenate([staying[:1], staying[: ups - 1]])
            off = np.vstack([resting[:1], resting[:-1]])
            np.maximum(on[0], resting[-1] - step.stopping[:, None], out=on[0])
            started = (running[-1] - step.starting[:, None]).max(axis=0)
            np.maximum(off, started - self.limits.start_costs[:-1, None], out=off)
        return values[::-1]

    def _forward_pass(self, values: list[tuple[Floats, Floats]], penalties: list[Floats]) -> Floats:
        rows = np.arange(values[0][1].shape[-1])
        on, level = np.full(len(rows), self.limits.initial_mw > 0), 0 * rows
        wait, start_costs = np.full(len(rows), self.limits.first_wait), self.limits.start_costs
        output = np.empty((len(rows), len(values)))
        for k, (step, (running, resting)) in enumerate(zip(self._steps, values, strict=True)):
            left, reach = np.maximum(wait - 1, 0), step.reach[level].T
            penalty = penalties[k][level, :, rows % penalties[k].shape[-1]].T
            ramped, started = running[left * on, reach, rows] - penalty, running[-1] - step.starting[:, None]
            stays = np.where(on, ramped.max(axis=0), resting[left * ~on, rows])
            stops = np.where(wait == 0, resting[-1] - step.stopping[level], -np.inf)
            change = np.where(on, stops, started.max(axis=0) - start_costs[wait * ~on]) > stays
            level = np.where(on, reach[ramped.argmax(axis=0), rows], started.argmax(axis=0))
            wait = np.where(change, np.where(on, len(resting), len(running)) - 1, left)
            on = on ^ change
            output[:, k] = step.mw[level] * on
        return output


def _violation_mw(mw: Floats, low_mw: Floats | float, high_mw: Floats | float) -> Floats:
    return np.maximum(np.maximum(low_mw - mw, mw - high_mw) - MW_NOISE, 0.0)


def _best_in_reach(values: Floats, reach: Indices, penalty: Floats) -> Floats:
    """[wait, before, row]: the highest of `values`, [wait, level, row], within a ramp."""
    if penalty.shape[1] > 1:
        return (values[:, reach] - penalty).max(axis=2)
    if reach.shape[1] <= _FEW_OPTIONS:
        return values[:, reach].max(axis=2) - penalty[:, 0]
    # Any range is covered by two runs whose length is a power of two.
    first, end, best = reach[:, 0], reach[:, -1] + 1, np.empty((len(values), len(reach), values.shape[2]))
    length = 1
    while length <= reach.shape[1]:
        fits = np.flatnonzero((end - first) // length == 1)
        best[:, fits] = np.maximum(values[:, first[fits]], values[:, end[fits] - length])
        values, length = np.maximum(values[:, :-length], values[:, length:]), 2 * length
    return best - penalty[:, 0]


class ThermalScheduler(UnitScheduler):
    """The `UnitScheduler` of a thermal unit: it sets up the program, and costs its schedules."""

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
            least_mw, steps = unit.limits(self._inputs).least_running_mw, reserve_steps_mw[:, None]
            marks_mw = [*(np.full(paths.shape[1], unit.capacity_mw) - steps), *(least_mw + steps)]
        self._program = program = _build_program(unit, problem, name, paths, marks_mw)
        self.least_mw, self.work = round_up(program.limits.least_path_mw, problem.rules.lot_mw), program.cells

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        return self._with_cost(self._program.best(terms))

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        room = headroom_from_state(self._program.limits, reserved.up_mw, reserved.down_mw, ramp_share)
        terms = replace(terms, low_mw=room.floor_mw, high_mw=room.highest_mw)
        return self._with_cost(self._program.best(terms, np.array([room.ramp_up_mw, room.ramp_down_mw])))

    def _with_cost(self, mw: Floats) -> UnitSchedules:
        cost = self._unit.costs({MW: mw}, self._inputs).net.sum(axis=-1)
        return UnitSchedules({MW: mw}, cost - self._program.end_value(mw))


def _build_program(
    unit: ThermalUnit, problem: BidProblem, name: str, paths: Floats, marks_mw: Sequence[Floats]
) -> ThermalProgram:
    """The program for a bid. `marks_mw` are levels to add to the unit's own."""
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
    levels = levels_in_lots(
        unit, limits, rules.lot_mw, marks, fine=crowded or problem.settings.price_impact > 0
    )
    fuel = np.zeros(count) + unit.fuel_cost_per_mwh(conditions)
    return ThermalProgram(unit, limits, levels, fuel, hours, _mean_terminal_value(problem, name, paths))


def _mean_terminal_value(problem: BidProblem, name: str, paths: Floats) -> EndValue:
    """The terminal value, averaged over several next days, since a block has only one price."""
    transitions, mean = Transitions.of(problem, name), paths.mean(axis=0)
    errors = paths[:: max(len(paths) // _NEXT_DAYS, 1)][:_NEXT_DAYS] - mean
    if problem.next_day_prices is not None and not problem.auction.from_hour:
        # The days differ in length when the clocks change.
        mean, problem = np.resize(problem.next_day_prices, len(mean)), replace(problem, next_day_prices=None)
    values = terminal_table(problem, name, mean + np.vstack([errors, -errors]))
    (on_waits, off_waits), table = transitions.waits, values.table[0].mean(axis=0)
    resting, running = table[:off_waits] - table[0], table[off_waits:].reshape(on_waits, -1) - table[0]

    def end_value(mw: Floats, hours_in_state: Floats) -> Floats:
        served = np.rint(hours_in_state / transitions.hours)
        owed = np.where(mw > 0, on_waits, off_waits) - served
        on_wait, off_wait = (np.clip(owed, 0, count - 1).astype(int) for count in (on_waits, off_waits))
        by_wait = np.array([np.interp(mw, values.levels_mw[0], row) for row in running])
        return np.where(mw > 0, np.take_along_axis(by_wait, on_wait[None], 0)[0], resting[off_wait])

    return end_value
