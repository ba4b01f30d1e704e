"""Where a unit can go in one interval from any state, for whole arrays of states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.assets.thermal import MW_NOISE, ThermalState, ThermalUnit
from strategies.assets.thermal_limits import change_limits_mw, intervals_in, thermal_limits, usable_mw
from strategies.thermal.levels import block_edges_mw

Counts = NDArray[np.intp]
Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class States:
    """Arrays are [day, case]: several days' prices, each with several states."""

    mw: Floats  # zero when off
    wait: Counts  # intervals until a start or stop is allowed


@dataclass(frozen=True, eq=False)
class Window:
    """What an interval allows."""

    low_mw: Floats
    high_mw: Floats
    may_run: Flags
    may_rest: Flags

    def allows(self, mw: Floats) -> Flags:
        running = self.may_run & (mw >= self.low_mw - MW_NOISE) & (mw <= self.high_mw + MW_NOISE)
        return running | (self.may_rest & (np.abs(mw) <= MW_NOISE))

    def nearest_mw(self, mw: Floats) -> Floats:
        running = np.clip(mw, self.low_mw, self.high_mw)
        rest = ~self.may_run | (self.may_rest & (np.abs(mw) < np.abs(mw - running)))
        return np.where(rest, 0.0, running)


class Moves:
    """Every state has a move, and no move leads to a limit being broken that could have been kept."""

    def __init__(
        self, unit: ThermalUnit, availability_mw: Floats | None, intervals: int, hours: float
    ) -> None:
        self.unit, self.intervals, self.hours = unit, intervals, hours
        self.usable_mw = usable_mw(unit, availability_mw, intervals)
        self.up_mw, self.down_mw, self._start_mw, self._stop_mw = change_limits_mw(unit, hours)
        limits = thermal_limits(unit, ThermalState(0.0, np.inf), availability_mw, intervals, hours)
        self.ceiling_mw = limits.ceiling_mw
        self._up_intervals, self._down_intervals = limits.min_up_intervals, limits.min_down_intervals

    @property
    def waits(self) -> tuple[int, int]:
        """How many values `wait` takes, on and off. Any wait past the day's end is as good as another."""
        return min(self._up_intervals, self.intervals + 1), min(self._down_intervals, self.intervals + 1)

    @cached_property
    def cost_points(self) -> tuple[Floats, Floats]:
        """Outputs and their cost per hour, which is linear between them."""
        mw = np.maximum(block_edges_mw(self.unit), self.unit.lowest_mw)
        return mw, self.unit.cost_per_hour(mw)

    @cached_property
    def _may_start(self) -> list[bool]:
        return [bool(self.usable_mw[k : k + self._up_intervals].all()) for k in range(self.intervals)]

    def states(self, state: ThermalState, shape: tuple[int, int] = (1, 1)) -> States:
        on = bool(self.unit.is_on(state.mw))
        owed_hours = (self.unit.min_up_hours if on else self.unit.min_down_hours) - state.hours_in_state
        mw = min(state.mw, self.unit.capacity_mw) if on else 0.0
        return States(np.full(shape, float(mw)), np.full(shape, intervals_in(owed_hours, self.hours)))

    def window(self, k: int, states: States) -> Window:
        on, free = states.mw > 0, states.wait == 0
        usable, ceiling = self.usable_mw[k], self.ceiling_mw[k]
        low = np.minimum(np.maximum(states.mw - self.down_mw, self.unit.lowest_mw), usable)
        high = np.minimum(np.where(on, states.mw + self.up_mw, self._start_mw), ceiling)
        may_rest = ~on | (free & (states.mw <= self._stop_mw + MW_NOISE)) | (usable == 0)
        may_run = (on | (free & self._may_start[k])) & ~(may_rest & (low > ceiling + MW_NOISE)) & (usable > 0)
        return Window(low, np.maximum(high, low), may_run, may_rest)

    def wait_after(self, states: States, on: Flags | bool) -> Counts:
        changed = np.where(on, self._up_intervals, self._down_intervals)
        return np.maximum(np.where((states.mw > 0) == on, states.wait, changed) - 1, 0)

    def after(self, states: States, mw: Floats) -> States:
        on = mw > MW_NOISE
        return States(mw * on, self.wait_after(states, on))
