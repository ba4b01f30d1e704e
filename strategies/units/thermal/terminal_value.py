"""The terminal value: what the next day can earn from the state in which a unit ends this one."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from strategies.arrays import Floats, concave_slopes
from strategies.assets.unit import AVAILABILITY
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.units.thermal.dp.transitions import Transitions, extra_cost_per_mwh
from strategies.units.thermal.dp.values import (
    ValueTable,
    operating_levels,
    tabled_states,
    values_ahead,
    zero_table,
)
from strategies.units.thermal.limits import change_limits_mw


@dataclass(frozen=True, eq=False)
class TerminalValue:
    """The terminal value in a form for a MILP or a cut. It is relative to the best state, so at most 0."""

    levels_mw: Floats  # [level], rising
    running: Floats  # [branch, level]; concave in the last output
    resting: Floats  # [branch]
    start_costs: Floats  # [branch, interval]: for the minimum up time that a start leaves to the next day
    stop_costs: Floats

    @classmethod
    def zero(cls, branches: int, intervals: int) -> "TerminalValue":
        nothing = np.zeros((branches, intervals))
        return cls(np.zeros(1), nothing[:, :1], nothing[:, 0], nothing, nothing)

    def __getitem__(self, branches: ArrayLike) -> "TerminalValue":
        arrays = (self.running, self.resting, self.start_costs, self.stop_costs)
        return TerminalValue(self.levels_mw, *(values[np.asarray(branches)] for values in arrays))

    def running_at(self, mw: Floats) -> Floats:
        """The value of ending on at `mw`, whose first axis is the branch."""
        return np.array(
            [np.interp(last, self.levels_mw, row) for last, row in zip(mw, self.running, strict=True)]
        )

    def value(self, was_on: bool, output_mw: Floats) -> Floats:
        """The terminal value of each schedule in `output_mw`, [branch, ..., interval]."""
        on, inner = output_mw > 0, tuple(range(1, output_mw.ndim - 1))
        change = np.diff(on.astype(int), prepend=int(was_on))
        resting, start, stop = (
            np.expand_dims(money, inner) for money in (self.resting, self.start_costs, self.stop_costs)
        )
        last = np.where(on[..., -1], self.running_at(output_mw[..., -1]), resting)
        return last - ((change > 0) * start + (change < 0) * stop).sum(axis=-1)


def terminal_table(problem: BidProblem | OperatingProblem, name: str, prices: Floats) -> ValueTable:
    """The terminal value by output and wait, with a row for each of today's `prices`.

    The next day has its known outages. It keeps the grid limit, the last fuel price and, where none is known,
    the last availability. A closed horizon gives zeros.
    """
    today, rules = Transitions.of(problem, name), problem.rules
    levels = operating_levels(today)
    if not problem.open_ended:
        return zero_table(today, np.tile(levels, (len(prices), 1)))
    margins = next_day_prices(problem, prices) - rules.trade_fee_per_mwh
    margins = margins - extra_cost_per_mwh(problem, name)[-1]
    days, count = margins.shape
    available_mw = np.full(count, today.usable_mw[-1])
    if history := problem.conditions.histories.get(name):
        hours = np.minimum(np.arange(count) * today.hours, 23).astype(int)
        known_mw = history.hourly(AVAILABILITY.label, 1, 1)[0, hours]
        available_mw = np.where(np.isnan(known_mw), available_mw, known_mw)
    transitions = Transitions(today.unit, np.minimum(available_mw, problem.plant.max_mw), count, today.hours)
    first = values_ahead(transitions, margins, zero_table(transitions, np.tile(levels, (days, 1))))[0]
    if (available_mw < today.usable_mw[-1]).any():
        penalty = _outage_penalty(transitions, first.levels_mw, float(np.abs(prices).max()))
        first = replace(first, table=first.table - penalty)
    return first[np.arange(len(prices)) % days]


def _outage_penalty(tomorrow: Transitions, levels_mw: Floats, highest_price: float) -> Floats:
    """[day, case]: more than a state can have earned, if the next day's outage would cut its run short.

    That is so where it owes more of its minimum up time than is left, or cannot ramp down in time.
    """
    unit, states, hours = tomorrow.unit, tabled_states(tomorrow, levels_mw), tomorrow.hours
    left = np.inf if tomorrow.usable_mw.all() else tomorrow.usable_mw.argmin()
    first_mw = tomorrow.ceiling_mw[0]
    last_mw = first_mw + tomorrow.down_mw if first_mw else change_limits_mw(unit, hours)[3]
    run_mwh = (states.mw > 0) * (states.wait > left) * unit.capacity_mw * unit.min_up_hours
    ramp_mwh = np.maximum(states.mw - last_mw, 0.0) * (unit.capacity_mw / tomorrow.down_mw + 1) * hours
    return np.asarray(2 * highest_price * (run_mwh + ramp_mwh))


def next_day_prices(problem: BidProblem | OperatingProblem, prices: Floats) -> Floats:
    """The next day's forecast. Without one, today's prices repeat, or are mirrored for part of a day."""
    if problem.next_day_prices is not None:
        return problem.next_day_prices[None]
    return prices[:, ::-1] if isinstance(problem, BidProblem) and problem.auction.from_hour else prices


def linear_terminal_value(problem: BidProblem | OperatingProblem, name: str, prices: Floats) -> TerminalValue:
    """The terminal value for a linear model, with a branch for each of today's `prices`."""
    return linearize_table(Transitions.of(problem, name), terminal_table(problem, name, prices))


def linearize_table(transitions: Transitions, values: ValueTable) -> TerminalValue:
    """The table split into a value of the last output and a cost of the wait, taken at the lowest output."""
    table, levels, (on_waits, off_waits) = values.table[0], values.levels_mw[0], transitions.waits
    off, on = table[:, :off_waits], table[:, off_waits:].reshape(len(table), on_waits, -1)
    off = off[:, -transitions.down_intervals :]  # a unit that is off counts as having stopped lately
    best = np.maximum(off[:, 0], on[:, 0].max(axis=1))
    left = transitions.intervals - np.arange(transitions.intervals)
    start, stop = (
        np.maximum(value[:, :1] - value[:, np.clip(least - left, 0, value.shape[1] - 1)], 0)
        for value, least in ((on[..., 0], transitions.up_intervals), (off, transitions.down_intervals))
    )
    return TerminalValue(levels, _concave(levels, on[:, 0] - best[:, None]), off[:, 0] - best, start, stop)


def _concave(mw: Floats, values: Floats) -> Floats:
    """The least concave function above each row."""
    rises = concave_slopes(*np.broadcast_arrays(mw[:, None], values.T)).T * np.diff(mw)
    return np.cumsum(np.hstack([values[:, :1], rises]), axis=1)
