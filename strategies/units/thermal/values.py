"""The dynamic program's tables: what the rest of the day is worth from each output and time in state."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.units.thermal.levels import coarse_levels, exact_levels
from strategies.units.thermal.moves import Counts, Moves, States, Window

_LEVELS = 12
BARRED = -1e15


def operating_levels(moves: Moves) -> Floats:
    """Outputs between levels are valued by interpolation, so a slow ramp needs no finer grid."""
    exact = exact_levels(moves.unit, moves.hours, (), 2 * _LEVELS)
    return coarse_levels(moves.unit, moves.hours, _LEVELS) if exact is None else exact


def cells(moves: Moves, cases: int = 1) -> int:
    """The work for one day and interval: states, or at least `cases`, times the options of each."""
    levels = len(operating_levels(moves)) + 4
    return max(moves.waits[0] * levels + moves.waits[1], cases) * levels


@dataclass(frozen=True, eq=False)
class Values:
    """At the end of an interval. Layers hold different views of the future side by side."""

    levels_mw: Floats  # [day, level], rising
    table: Floats  # [layer, day, case], with the cases of `tabled_states`

    def __getitem__(self, days: Counts) -> "Values":
        return Values(self.levels_mw[days], self.table[:, days])


def tabled_states(moves: Moves, levels_mw: Floats) -> States:
    """Off with each wait, then on with each wait and level."""
    (on_waits, off_waits), (days, levels) = moves.waits, levels_mw.shape
    mw = np.hstack([np.zeros((days, off_waits)), np.tile(levels_mw, on_waits)])
    wait = np.concatenate([np.arange(off_waits), np.repeat(np.arange(on_waits), levels)])
    return States(mw, np.broadcast_to(wait, mw.shape))


def nothing_after(moves: Moves, levels_mw: Floats) -> Values:
    return Values(levels_mw, np.zeros((1, *tabled_states(moves, levels_mw).mw.shape)))


def on_levels(moves: Moves, values: Values, levels_mw: Floats) -> Values:
    """The first layer, interpolated to other levels."""
    (on_waits, off_waits), rows = moves.waits, []
    for row, old, new in zip(values.table[0], values.levels_mw, levels_mw, strict=True):
        running = (np.interp(new, old, part) for part in row[off_waits:].reshape(on_waits, -1))
        rows.append(np.concatenate([row[:off_waits], *running]))
    return Values(levels_mw, np.array(rows)[None])


@dataclass(frozen=True, eq=False)
class Options:
    """Off, then the levels as far as the ramps reach, in rising order."""

    window: Window
    mw: Floats  # [option, day, case]
    worth: Floats  # [layer, option, day, case]: the rest of the day, less this interval's cost


def options(
    moves: Moves,
    k: int,
    states: States,
    after: Values,
    extra_cost_per_mwh: float,
    window: Window | None = None,
) -> Options:
    unit, window = moves.unit, window or moves.window(k, states)
    (on_waits, off_waits), (layers, days, cases) = moves.waits, after.table.shape
    levels = after.levels_mw
    count = levels.shape[1]

    def cost(mw: Floats) -> Floats:
        return (np.interp(mw, *moves.cost_points) + extra_cost_per_mwh * mw) * moves.hours

    table, row = after.table.reshape(layers, -1), np.arange(days)[:, None]
    first = row * cases + off_waits + np.minimum(moves.wait_after(states, True), on_waits - 1) * count

    def at_level(level: np.ndarray) -> Floats:
        return np.take(table, first + level, axis=1)

    ends = np.stack([window.low_mw, window.high_mw])
    grid, was_on = levels.T[..., None], states.mw > 0
    lower, upper, share = _between(levels, ends)
    at_ends = at_level(upper) * (1 - share) + at_level(lower) * share - cost(ends)

    running = at_level(np.arange(count)[:, None, None]) - cost(grid)
    np.copyto(running, at_ends[:, :1], where=grid < window.low_mw)
    np.copyto(running, at_ends[:, 1:], where=grid > window.high_mw)
    running += np.where(window.may_run, -unit.start_up_cost * ~was_on, BARRED)
    resting = np.take(table, row * cases + np.minimum(moves.wait_after(states, False), off_waits - 1), axis=1)
    resting += np.where(window.may_rest, -unit.shut_down_cost * was_on, BARRED)
    mw = np.concatenate([np.zeros((1, *was_on.shape)), np.clip(grid, window.low_mw, window.high_mw)])
    return Options(window, mw, np.concatenate([resting[:, None], running], axis=1))


def _between(levels_mw: Floats, mw: Floats) -> tuple[Counts, Counts, Floats]:
    """For `mw`, [any, day, case]: the level below it, the level above, and the share of the one below."""
    row, grid = np.arange(len(levels_mw))[:, None], levels_mw.T[:, None, :, None]
    upper = np.minimum((grid < mw - MW_NOISE).sum(axis=0), len(grid) - 1)
    lower, upper_mw = np.maximum(upper - 1, 0), levels_mw[row, upper]
    share = np.maximum(upper_mw - mw, 0) / np.maximum(upper_mw - levels_mw[row, lower], MW_NOISE)
    return lower, upper, np.minimum(share, 1)


def pick(values: Floats, option: np.ndarray) -> Floats:
    """From [option, day, case], one option for each day and case."""
    return values.take(option * option.size + np.arange(option.size).reshape(option.shape))
