"""Curves that the unit can deliver whatever clears: fixed hours of running, and a corridor within them.

Any output between an interval's low and high lies within a ramp of any in the next. A dynamic program
over both edges and the time in state finds the corridor that earns most.
"""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.levels import coarse_levels, exact_levels, levels_to_ramp
from strategies.units.thermal.model.ladders import impact_levels, implied, rungs_mw

_FEWEST_LEVELS, _EXACT_LEVELS, _MOST_CELLS = 12, 24, 3e7


@dataclass(frozen=True, eq=False)
class Corridor:
    mw: list[Floats]  # for each interval, the levels from low to high; only zero where the unit rests
    worth: float


@dataclass(frozen=True, eq=False)
class _Worth:
    """From an interval on, by the wait that is left after it."""

    running: Floats  # [wait, low, high]
    resting: Floats  # [wait]


def step_costs(day: UnitDay, k: int, mw: Floats) -> Floats:
    """Per hour at each output: all that does not depend on the price, with the worth of a last output."""
    cost = day.unit.cost_per_hour(mw) + day.extra_cost_per_mwh[k] * mw + day.trading_cost(k, mw)
    if k == day.limits.intervals - 1:
        cost = cost - day.midnight[[0]].running_at(mw[None])[0] / day.hours
    return cost


class Corridors:
    """`day` has a branch for each price path, and one worth of midnight for them all."""

    def __init__(self, day: UnitDay) -> None:
        self.day, self.limits = day, day.limits
        levels, limits = _levels(day), day.limits
        rungs = [rungs_mw(day, levels, k) for k in range(limits.intervals)]
        ranges = zip(rungs, limits.floor_mw - MW_NOISE, limits.reachable_mw + MW_NOISE, strict=True)
        self.mw = [mw[(mw >= low) & (mw <= high)] for mw, low, high in ranges]
        self._on_waits, self._off_waits = (min(wait, limits.intervals) for wait in day.moves.waits)

    def best(self, weights: Floats, *, relaxed: bool = False) -> Corridor:
        """For these weights of the paths. Relaxed ramps give a bound that holds between the levels too."""
        last = self.limits.intervals - 1
        after = _Worth(
            np.zeros((self._on_waits, 1, 1)), np.full(self._off_waits, self.day.midnight.resting[0])
        )
        tables: list[_Worth] = []
        for k in range(last, -1, -1):
            resting = after.resting - self.day.trading_cost(k, np.zeros(1)) * self.day.hours
            may_rest = 0.0 if self.limits.floor_mw[k] == 0 else -np.inf
            tables.insert(0, _Worth(after.running + self._earned(k, weights), resting + may_rest))
            if k:
                after = self._before(k, tables[0], relaxed)
        return self._followed(tables, relaxed)

    def _earned(self, k: int, weights: Floats) -> Floats:
        """[low, high]: the low is sold at any price, and each step above it where the price covers it."""
        mw, prices = self.mw[k], self.day.tree.day_ahead_prices[:, k, None]
        profit = (prices * mw - step_costs(self.day, k, mw)) * self.day.hours
        options = np.cumsum(weights @ np.maximum(np.diff(profit, prepend=profit[:, :1]), 0))
        earned = (weights @ profit - options)[:, None] + options
        return np.where(np.tri(len(mw), dtype=bool).T, earned, -np.inf)

    def _reach(self, k: int, relaxed: bool) -> tuple[np.ndarray, np.ndarray]:
        """The rungs of `k` in reach: their end for each low before, and their first for each high."""
        before, now, limits = self.mw[k - 1], self.mw[k], self.limits
        needs = implied(now, before, limits.ramp_up_mw[k], -np.inf, relaxed)
        ends = np.searchsorted(needs, np.arange(len(before)), side="right")
        return ends, implied(before, now, limits.ramp_down_mw[k], -np.inf, relaxed)

    def _switches(self, k: int) -> tuple[float, float]:
        """What a start and a stop cost."""
        unit, midnight = self.day.unit, self.day.midnight
        start, stop = midnight.start_costs[0, k], midnight.stop_costs[0, k]
        return unit.start_up_cost + start, unit.shut_down_cost + stop

    def _starting(self, k: int) -> int:
        return int((self.mw[k] <= self.limits.first_mw(k) + MW_NOISE).sum())

    def _staying(self, k: int, low: int, high: int, relaxed: bool) -> tuple[int, int]:
        """The first rung and the end of those in reach of a corridor before, or of the initial output."""
        if k:
            ends, firsts = self._reach(k, relaxed)
            return firsts[high], ends[low]
        limits, mw = self.limits, self.mw[0]
        first = (mw < limits.initial_mw - limits.ramp_down_mw[0] - MW_NOISE).sum()
        return int(first), int((mw <= limits.initial_mw + limits.ramp_up_mw[0] + MW_NOISE).sum())

    def _before(self, k: int, now: _Worth, relaxed: bool) -> _Worth:
        # best[wait, first, end] is the best corridor among the rungs from `first` to before `end`.
        best = np.pad(now.running, ((0, 0), (0, 1), (1, 0)), constant_values=-np.inf)
        best = np.maximum.accumulate(np.maximum.accumulate(best[:, ::-1], axis=1)[:, ::-1], axis=2)
        (ends, firsts), (start, stop) = self._reach(k, relaxed), self._switches(k)
        running = best[np.maximum(np.arange(self._on_waits) - 1, 0)][:, firsts[None], ends[:, None]]
        may_stop = self.mw[k - 1] <= self.limits.shut_down_mw[k] + MW_NOISE
        running[0] = np.maximum(running[0], np.where(may_stop, now.resting[-1] - stop, -np.inf))
        resting = now.resting[np.maximum(np.arange(self._off_waits) - 1, 0)]
        resting[0] = max(resting[0], best[-1, 0, self._starting(k)] - start)
        return _Worth(running, resting)

    def _followed(self, tables: list[_Worth], relaxed: bool) -> Corridor:
        """The limits already hold what the first state owes, so it has no wait."""
        limits, chosen, worths = self.limits, [], []
        on, wait, low, high, top_mw = limits.initial_mw > 0, 0, 0, 0, limits.initial_mw
        for k, table in enumerate(tables):
            start, stop = self._switches(k)
            first, end = self._staying(k, low, high, relaxed) if on else (0, self._starting(k))
            waits = (max(wait - 1, 0), self._off_waits - 1) if on else (self._on_waits - 1, max(wait - 1, 0))
            running = table.running[waits[0], first:, :end] - start * (not on)
            run = running.max(initial=-np.inf) if on or not wait else -np.inf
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
            worths.append(max(run, rest))
        return Corridor(chosen, float(worths[0]))


def _levels(day: UnitDay) -> Floats:
    unit, limits = day.unit, day.limits
    most = int(np.sqrt(_MOST_CELLS / limits.intervals / day.moves.waits[0]))
    count = min(max(_FEWEST_LEVELS, levels_to_ramp(unit, day.hours)), most)
    exact = exact_levels(unit, day.hours, [limits.initial_mw, *limits.highest_mw], max(count, _EXACT_LEVELS))
    return np.append(coarse_levels(unit, day.hours, count) if exact is None else exact, impact_levels(day))
