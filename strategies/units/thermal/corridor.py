"""Firm curves, which the unit can deliver whatever clears: fixed running hours, and a corridor of output.

    maximize    sum_k E[max over l[k] <= p <= u[k] of  h * (a[k] * p - c[k](p))] - start and stop costs
    subject to  u[k] - l[k-1] <= R_up,  u[k-1] - l[k] <= R_down,  and the minimum times

l and u are the corridor's edges in interval k of h hours, a is the price, c is `hourly_costs`, and R is a
ramp limit. The dynamic program's state is both edges and the wait until a start or stop.
"""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.levels import (
    coarse_levels,
    exact_levels,
    impact_levels,
    implied,
    interval_levels,
    levels_to_ramp,
)

_FEWEST_LEVELS, _EXACT_LEVELS, _MOST_CELLS = 12, 24, 3e7


@dataclass(frozen=True, eq=False)
class Corridor:
    """The outputs that may clear in each interval, and their expected value."""

    mw: list[Floats]  # for each interval, the levels from low to high; only zero where the unit rests
    value: float


@dataclass(frozen=True, eq=False)
class _CorridorValues:
    """The value from an interval on, by the wait that is left after it."""

    running: Floats  # [wait, low, high]
    resting: Floats  # [wait]


def hourly_costs(day: UnitDay, k: int, mw: Floats) -> Floats:
    """The hourly cost at each output, less the terminal value in the last interval."""
    cost = day.unit.cost_per_hour(mw) + day.extra_cost_per_mwh[k] * mw + day.trading_cost(k, mw)
    if k == day.limits.intervals - 1:
        cost = cost - day.terminal_value[[0]].running_at(mw[None])[0] / day.hours
    return cost


class CorridorProgram:
    """Finds the best corridor. `day` has a branch for each price path, and one terminal value for all."""

    def __init__(self, day: UnitDay) -> None:
        self.day, self.limits = day, day.limits
        levels, limits = _levels(day), day.limits
        by_interval = [interval_levels(day, levels, k) for k in range(limits.intervals)]
        ranges = zip(by_interval, limits.floor_mw - MW_NOISE, limits.reachable_mw + MW_NOISE, strict=True)
        self.mw = [mw[(mw >= low) & (mw <= high)] for mw, low, high in ranges]
        self._on_waits = min(limits.min_up_intervals, limits.intervals)
        self._off_waits = len(limits.start_costs) - 1

    def best(self, weights: Floats, *, relaxed: bool = False) -> Corridor:
        """The best corridor for these weights of the paths. Relaxed ramps give a bound on all corridors."""
        last = self.limits.intervals - 1
        after = _CorridorValues(
            np.zeros((self._on_waits, 1, 1)), np.full(self._off_waits, self.day.terminal_value.resting[0])
        )
        tables: list[_CorridorValues] = []
        for k in range(last, -1, -1):
            resting = after.resting - self.day.trading_cost(k, np.zeros(1)) * self.day.hours
            may_rest = 0.0 if self.limits.floor_mw[k] == 0 else -np.inf
            tables.insert(
                0, _CorridorValues(after.running + self._interval_earnings(k, weights), resting + may_rest)
            )
            if k:
                after = self._backward_step(k, tables[0], relaxed)
        return self._forward_pass(tables, relaxed)

    def _interval_earnings(self, k: int, weights: Floats) -> Floats:
        """[low, high]: the low is sold at any price, and each step above it where the price covers it."""
        mw, prices = self.mw[k], self.day.tree.day_ahead_prices[:, k, None]
        profit = (prices * mw - hourly_costs(self.day, k, mw)) * self.day.hours
        options = np.cumsum(weights @ np.maximum(np.diff(profit, prepend=profit[:, :1]), 0))
        earned = (weights @ profit - options)[:, None] + options
        return np.where(np.tri(len(mw), dtype=bool).T, earned, -np.inf)

    def _reach(self, k: int, relaxed: bool) -> tuple[np.ndarray, np.ndarray]:
        """The levels of `k` in reach: their end for each low before, and their first for each high."""
        before, now, limits = self.mw[k - 1], self.mw[k], self.limits
        needs = implied(now, before, limits.ramp_up_mw[k], -np.inf, relaxed)
        ends = np.searchsorted(needs, np.arange(len(before)), side="right")
        return ends, implied(before, now, limits.ramp_down_mw[k], -np.inf, relaxed)

    def _switching_costs(self, k: int) -> tuple[Floats, float]:
        """What a start costs, by the wait that is left, and what a stop costs."""
        unit, terminal = self.day.unit, self.day.terminal_value
        start, stop = terminal.start_costs[0, k], terminal.stop_costs[0, k]
        return self.limits.start_costs + start, unit.shut_down_cost + stop

    def _start_level_count(self, k: int) -> int:
        return int((self.mw[k] <= self.limits.first_mw(k) + MW_NOISE).sum())

    def _ramp_range(self, k: int, low: int, high: int, relaxed: bool) -> tuple[int, int]:
        """The first level and the end of those in reach of a corridor before, or of the initial output."""
        if k:
            ends, firsts = self._reach(k, relaxed)
            return firsts[high], ends[low]
        limits, mw = self.limits, self.mw[0]
        first = (mw < limits.initial_mw - limits.ramp_down_mw[0] - MW_NOISE).sum()
        return int(first), int((mw <= limits.initial_mw + limits.ramp_up_mw[0] + MW_NOISE).sum())

    def _backward_step(self, k: int, now: _CorridorValues, relaxed: bool) -> _CorridorValues:
        # best[wait, first, end] is the best corridor among the levels from `first` to before `end`.
        best = np.pad(now.running, ((0, 0), (0, 1), (1, 0)), constant_values=-np.inf)
        best = np.maximum.accumulate(np.maximum.accumulate(best[:, ::-1], axis=1)[:, ::-1], axis=2)
        (ends, firsts), (start, stop) = self._reach(k, relaxed), self._switching_costs(k)
        running = best[np.maximum(np.arange(self._on_waits) - 1, 0)][:, firsts[None], ends[:, None]]
        may_stop = self.mw[k - 1] <= self.limits.shut_down_mw[k] + MW_NOISE
        running[0] = np.maximum(running[0], np.where(may_stop, now.resting[-1] - stop, -np.inf))
        resting = now.resting[np.maximum(np.arange(self._off_waits) - 1, 0)]
        resting = np.maximum(resting, best[-1, 0, self._start_level_count(k)] - start[:-1])
        return _CorridorValues(running, resting)

    def _forward_pass(self, tables: list[_CorridorValues], relaxed: bool) -> Corridor:
        """The corridor that the tables choose. The limits cover what is left of the minimum up time."""
        limits, chosen, values = self.limits, [], []
        on, wait, low, high, top_mw = limits.initial_mw > 0, limits.first_wait, 0, 0, limits.initial_mw
        for k, table in enumerate(tables):
            start, stop = self._switching_costs(k)
            first, end = self._ramp_range(k, low, high, relaxed) if on else (0, self._start_level_count(k))
            waits = (max(wait - 1, 0), self._off_waits - 1) if on else (self._on_waits - 1, max(wait - 1, 0))
            running = table.running[waits[0], first:, :end] - (0.0 if on else start[wait])
            run = running.max(initial=-np.inf)
            may_rest = not on or (not wait and top_mw <= limits.shut_down_mw[k] + MW_NOISE)
            rest = table.resting[waits[1]] - stop * on if may_rest else -np.inf
            on, wait = run > rest, waits[0] if run > rest else waits[1]
            if on:
                # Of equals, the widest: it follows prices beyond those of the paths.
                lows, highs = np.nonzero(running >= run - 1e-6)
                widest = (highs - lows).argmax()
                low, high = first + lows[widest], highs[widest]
            chosen.append(self.mw[k][low : high + 1] if on else np.zeros(1))
            top_mw = chosen[-1][-1]
            values.append(max(run, rest))
        return Corridor(chosen, float(values[0]))


def _levels(day: UnitDay) -> Floats:
    unit, limits = day.unit, day.limits
    most = int(np.sqrt(_MOST_CELLS / limits.intervals / day.transitions.waits[0]))
    count = min(max(_FEWEST_LEVELS, levels_to_ramp(unit, day.hours)), most)
    exact = exact_levels(unit, day.hours, [limits.initial_mw, *limits.highest_mw], max(count, _EXACT_LEVELS))
    return np.append(coarse_levels(unit, day.hours, count) if exact is None else exact, impact_levels(day))
