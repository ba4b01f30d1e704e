"""The value tables of the dynamic program, and the best schedule for known prices.

    V[k](p, n) = max over p' in range(p, n) of  h * (m[k] * p' - c(p')) - switch(p, p') + V[k+1](p', n')

p is the output before interval k, n the wait until a start or stop, m the price less fuel, c the hourly cost,
h the interval's hours, and switch the cost of a start or stop. The last V is the terminal value.
V is tabled at output levels, and interpolated between them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.units.thermal.dp.transitions import OperatingRange, States, Transitions
from strategies.units.thermal.levels import coarse_levels, exact_levels
from strategies.units.thermal.unit import ThermalState

_LEVELS = 12
BARRED = -1e15
Charge = Callable[[int, Floats], Floats]  # a further cost per hour, by interval and output


def operating_levels(transitions: Transitions) -> Floats:
    """The levels of the tables. Interpolation covers the rest, so a slow ramp needs no finer grid."""
    exact = exact_levels(transitions.unit, transitions.hours, (), 2 * _LEVELS)
    return coarse_levels(transitions.unit, transitions.hours, _LEVELS) if exact is None else exact


def cells(transitions: Transitions, cases: int = 1) -> int:
    """The work for one day and interval: states, or at least `cases`, times the options of each."""
    levels = len(operating_levels(transitions)) + 4
    return max(transitions.waits[0] * levels + transitions.waits[1], cases) * levels


@dataclass(frozen=True, eq=False)
class ValueTable:
    """The value of the rest of the day from each state. Layers hold different views of the future."""

    levels_mw: Floats  # [day, level], rising
    table: Floats  # [layer, day, case], with the cases of `tabled_states`

    def __getitem__(self, days: Indices) -> "ValueTable":
        return ValueTable(self.levels_mw[days], self.table[:, days])


def tabled_states(transitions: Transitions, levels_mw: Floats) -> States:
    """The states of a table, in order: off with each wait, then on with each wait and level."""
    (on_waits, off_waits), (days, levels) = transitions.waits, levels_mw.shape
    mw = np.hstack([np.zeros((days, off_waits)), np.tile(levels_mw, on_waits)])
    wait = np.concatenate([np.arange(off_waits), np.repeat(np.arange(on_waits), levels)])
    return States(mw, np.broadcast_to(wait, mw.shape))


def zero_table(transitions: Transitions, levels_mw: Floats) -> ValueTable:
    return ValueTable(levels_mw, np.zeros((1, *tabled_states(transitions, levels_mw).mw.shape)))


def interpolate_table(transitions: Transitions, values: ValueTable, levels_mw: Floats) -> ValueTable:
    """The first layer, interpolated to other levels."""
    (on_waits, off_waits), rows = transitions.waits, []
    for row, old, new in zip(values.table[0], values.levels_mw, levels_mw, strict=True):
        running = (np.interp(new, old, part) for part in row[off_waits:].reshape(on_waits, -1))
        rows.append(np.concatenate([row[:off_waits], *running]))
    return ValueTable(levels_mw, np.array(rows)[None])


@dataclass(frozen=True, eq=False)
class OutputOptions:
    """The choices in one interval: off, then the levels as far as the ramps reach, in rising order."""

    allowed: OperatingRange
    mw: Floats  # [option, day, case]
    value: Floats  # [layer, option, day, case]: the rest of the day, less this interval's cost


def options(
    transitions: Transitions,
    k: int,
    states: States,
    after: ValueTable,
    extra_cost_per_mwh: float,
    allowed: OperatingRange | None = None,
) -> OutputOptions:
    unit, allowed = transitions.unit, allowed or transitions.operating_range(k, states)
    (on_waits, off_waits), (layers, days, cases) = transitions.waits, after.table.shape
    levels = after.levels_mw
    count = levels.shape[1]

    def cost(mw: Floats) -> Floats:
        return (np.interp(mw, *transitions.cost_points) + extra_cost_per_mwh * mw) * transitions.hours

    table, row = after.table.reshape(layers, -1), np.arange(days)[:, None]
    first = row * cases + off_waits + np.minimum(transitions.wait_after(states, True), on_waits - 1) * count

    def at_level(level: np.ndarray) -> Floats:
        return np.take(table, first + level, axis=1)

    ends = np.stack([allowed.low_mw, allowed.high_mw])
    grid, was_on = levels.T[..., None], states.mw > 0
    lower, upper, share = _between(levels, ends)
    at_ends = at_level(upper) * (1 - share) + at_level(lower) * share - cost(ends)

    running = at_level(np.arange(count)[:, None, None]) - cost(grid)
    np.copyto(running, at_ends[:, :1], where=grid < allowed.low_mw)
    np.copyto(running, at_ends[:, 1:], where=grid > allowed.high_mw)
    running += np.where(allowed.may_run, -transitions.start_cost(states), BARRED)
    resting = np.take(
        table, row * cases + np.minimum(transitions.wait_after(states, False), off_waits - 1), axis=1
    )
    resting += np.where(allowed.may_rest, -unit.shut_down_cost * was_on, BARRED)
    mw = np.concatenate([np.zeros((1, *was_on.shape)), np.clip(grid, allowed.low_mw, allowed.high_mw)])
    return OutputOptions(allowed, mw, np.concatenate([resting[:, None], running], axis=1))


def _between(levels_mw: Floats, mw: Floats) -> tuple[Indices, Indices, Floats]:
    """For `mw`, [any, day, case]: the level below it, the level above, and the share of the one below."""
    row, grid = np.arange(len(levels_mw))[:, None], levels_mw.T[:, None, :, None]
    upper = np.minimum((grid < mw - MW_NOISE).sum(axis=0), len(grid) - 1)
    lower, upper_mw = np.maximum(upper - 1, 0), levels_mw[row, upper]
    share = np.maximum(upper_mw - mw, 0) / np.maximum(upper_mw - levels_mw[row, lower], MW_NOISE)
    return lower, upper, np.minimum(share, 1)


def pick(values: Floats, option: np.ndarray) -> Floats:
    """From [option, day, case], one option for each day and case."""
    return values.take(option * option.size + np.arange(option.size).reshape(option.shape))


def _option_earnings(
    transitions: Transitions,
    k: int,
    states: States,
    after: ValueTable,
    margins: Floats,
    charge: Charge | None,
) -> tuple[Floats, Floats]:
    """Each option's output, and what it earns from here on."""
    choice = options(transitions, k, states, after, 0.0)
    per_hour = choice.mw * margins[:, k, None] - (charge(k, choice.mw) if charge else 0.0)
    return choice.mw, choice.value[0] + per_hour * transitions.hours


def values_ahead(
    transitions: Transitions, margins: Floats, end: ValueTable, charge: Charge | None = None
) -> list[ValueTable]:
    """The tables before each interval and after the last. `margins` are prices less fuel, [day, interval]."""
    values, states = [end], tabled_states(transitions, end.levels_mw)
    for k in reversed(range(transitions.intervals)):
        _, earned = _option_earnings(transitions, k, states, values[0], margins, charge)
        values.insert(0, ValueTable(end.levels_mw, earned.max(axis=0)[None]))
    return values


def self_schedule(
    transitions: Transitions,
    margins: Floats,
    state: ThermalState,
    end: ValueTable,
    charge: Charge | None = None,
) -> Floats:
    """[day, interval]: the best output for margins that are known in advance."""
    values = values_ahead(transitions, margins, end, charge)
    states, output = transitions.states(state, (len(margins), 1)), []
    for k in range(transitions.intervals):
        mw, earned = _option_earnings(transitions, k, states, values[k + 1], margins, charge)
        states = transitions.after(states, pick(mw, earned.argmax(axis=0)))
        output.append(states.mw)
    return np.hstack(output)
