"""Where a unit can go in one interval from any state, for whole arrays of states."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Inputs, Reserved
from strategies.errors import InvalidInputError
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.units.thermal.levels import block_edges_mw
from strategies.units.thermal.limits import (
    change_limits_mw,
    intervals_in,
    thermal_limits,
    usable_mw,
)
from strategies.units.thermal.unit import ThermalState, ThermalUnit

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


@dataclass(frozen=True, eq=False)
class _Room:
    """What reserve asks of each interval, with what later intervals need of it."""

    up_mw: Floats
    down_mw: Floats
    low_mw: Floats
    high_mw: Floats
    must_run: Flags


def thermal_unit(problem: BidProblem | OperatingProblem, name: str) -> ThermalUnit:
    unit = problem.plant.units[name]
    if not isinstance(unit, ThermalUnit):
        raise InvalidInputError(f"This strategy is for a thermal unit, which '{name}' is not.")
    return unit


def extra_cost_per_mwh(problem: BidProblem | OperatingProblem, name: str) -> Floats:
    """[interval]: fuel, carbon and the production fee."""
    fuel = thermal_unit(problem, name).fuel_cost_per_mwh(problem.conditions)
    return np.zeros(len(problem.labels)) + fuel + problem.rules.production_fee_per_mwh


class Moves:
    """Every state has a move, and no move leads to a limit being broken that could have been kept."""

    def __init__(
        self,
        unit: ThermalUnit,
        availability_mw: Floats | None,
        intervals: int,
        hours: float,
        reserved: Reserved | None = None,
    ) -> None:
        self.unit, self.intervals, self.hours = unit, intervals, hours
        self.usable_mw = usable_mw(unit, availability_mw, intervals)
        self.up_mw, self.down_mw, self._start_mw, self._stop_mw = change_limits_mw(unit, hours)
        limits = thermal_limits(unit, ThermalState(0.0, np.inf), availability_mw, intervals, hours)
        self.ceiling_mw = limits.ceiling_mw
        self.up_intervals, self.down_intervals = limits.min_up_intervals, limits.min_down_intervals
        self._room = None if reserved is None else self._room_for(reserved)

    @classmethod
    def of(
        cls,
        problem: BidProblem | OperatingProblem,
        name: str,
        state: ThermalState | None = None,
        first: int = 0,
    ) -> "Moves":
        """Given the `state` before interval `first`, it does not chase reserve that is out of reach."""
        conditions, unit = problem.conditions, thermal_unit(problem, name)
        count, hours = len(problem.labels), problem.rules.interval_hours
        reserved = conditions.reserved.get(name)
        if reserved and state and first < count:
            limits = unit.limits(Inputs(name, state, conditions[first:], count - first, hours))
            up, down = reserved.up_mw.copy(), reserved.down_mw.copy()
            up[first:], down[first:] = limits.kept_up_mw, limits.kept_down_mw
            reserved = replace(reserved, up_mw=up, down_mw=down)
        return cls(unit, conditions.availability_mw.get(name), count, hours, reserved)

    @property
    def waits(self) -> tuple[int, int]:
        """How many values `wait` takes, on and off."""
        return self.up_intervals, self.down_intervals

    @property
    def is_unbound(self) -> bool:
        """Whether any output can follow any other."""
        changes = (self.up_mw, self.down_mw, self._start_mw, self._stop_mw)
        return min(changes) >= self.unit.capacity_mw and self.up_intervals == self.down_intervals == 1

    @cached_property
    def cost_points(self) -> tuple[Floats, Floats]:
        """Outputs and their cost per hour, which is linear between them."""
        mw = np.maximum(block_edges_mw(self.unit), self.unit.lowest_mw)
        return mw, self.unit.cost_per_hour(mw)

    @cached_property
    def _may_start(self) -> list[bool]:
        return [bool(self.usable_mw[k : k + self.up_intervals].all()) for k in range(self.intervals)]

    def states(self, state: ThermalState, shape: tuple[int, int] = (1, 1)) -> States:
        wait = intervals_in(self.unit.owed_hours(state), self.hours)
        return States(np.full(shape, self.unit.running_mw(state)), np.full(shape, wait))

    def window(self, k: int, states: States) -> Window:
        """What a plan may do. It keeps the reserve, or comes as near to that as the unit can."""
        able, room = self.physical_window(k, states), self._room
        if room is None:
            return able
        on = states.mw > 0
        low = np.maximum(room.low_mw[k], states.mw - max(self.down_mw - room.down_mw[k], 0))
        high = np.where(on, states.mw + max(self.up_mw - room.up_mw[k], 0), self._start_mw - room.up_mw[k])
        low = np.clip(low, able.low_mw, able.high_mw)
        high = np.clip(np.minimum(high, room.high_mw[k]), low, able.high_mw)
        needed = np.where(on, room.must_run[k : k + self.down_intervals].any(), room.must_run[k])
        return Window(low, high, able.may_run, able.may_rest & ~(able.may_run & needed))

    def _room_for(self, reserved: Reserved) -> _Room:
        lowest, usable = self.unit.lowest_mw, self.usable_mw
        span = np.maximum(usable - lowest, 0)
        down = np.minimum(reserved.down_mw, span)
        up = np.minimum(reserved.up_mw, span - down)
        low, high, must_run = lowest + down, usable - up, up + down > 0
        for k in range(self.intervals - 1, 0, -1):
            if usable[k] and usable[k - 1]:
                low[k - 1] = max(low[k - 1], low[k] - max(self.up_mw - up[k], 0))
                high[k - 1] = min(high[k - 1], high[k] + max(self.down_mw - down[k], 0))
                no_start = low[k] > self._start_mw + MW_NOISE or (up[k] > 0 and self._start_mw < usable[k])
                must_run[k - 1] |= must_run[k] and no_start
        return _Room(up, down, low, high, must_run if lowest else low > 0)

    def physical_window(self, k: int, states: States) -> Window:
        on, free = states.mw > 0, states.wait == 0
        usable, ceiling = self.usable_mw[k], self.ceiling_mw[k]
        low = np.minimum(np.maximum(states.mw - self.down_mw, self.unit.lowest_mw), usable)
        high = np.minimum(np.where(on, states.mw + self.up_mw, self._start_mw), ceiling)
        may_rest = ~on | (free & (states.mw <= self._stop_mw + MW_NOISE)) | (usable == 0)
        may_run = (on | (free & self._may_start[k])) & ~(may_rest & (low > ceiling + MW_NOISE)) & (usable > 0)
        return Window(low, np.maximum(high, low), may_run, may_rest)

    def keeps(self, state: ThermalState, mw: Floats) -> Flags:
        """[day]: whether the unit can deliver `mw`, [day, interval]."""
        states, kept = self.states(state, (len(mw), 1)), np.ones(len(mw), dtype=bool)
        for k in range(self.intervals):
            kept &= self.window(k, states).allows(mw[:, k, None])[:, 0]
            states = self.after(states, mw[:, k, None])
        return kept

    def wait_after(self, states: States, on: Flags | bool) -> Counts:
        changed = np.where(on, self.up_intervals, self.down_intervals)
        return np.maximum(np.where((states.mw > 0) == on, states.wait, changed) - 1, 0)

    def after(self, states: States, mw: Floats) -> States:
        on = mw > MW_NOISE
        return States(mw * on, self.wait_after(states, on))
