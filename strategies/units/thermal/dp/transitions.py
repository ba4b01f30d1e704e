"""The state transitions of the dynamic programs, for whole arrays of states."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats, Indices
from strategies.assets.conditions import Inputs, Reserved
from strategies.errors import InvalidInputError
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.units.thermal.levels import block_edges_mw
from strategies.units.thermal.limits import (
    ReserveHeadroom,
    ThermalLimits,
    change_limits_mw,
    must_run_mw,
    reserve_headroom,
    thermal_limits,
    usable_mw,
    wait_in,
)
from strategies.units.thermal.unit import ThermalState, ThermalUnit

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class States:
    """States of a unit. Arrays are [day, case]: several days' prices, each with several states."""

    mw: Floats  # zero when off
    wait: Indices  # intervals until it may stop, or until it is both free to start and cold


@dataclass(frozen=True, eq=False)
class OperatingRange:
    """The outputs that one interval allows from each state: off, or between `low_mw` and `high_mw`."""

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


def thermal_unit(problem: BidProblem | OperatingProblem, name: str) -> ThermalUnit:
    unit = problem.plant.units[name]
    if not isinstance(unit, ThermalUnit):
        raise InvalidInputError(f"This strategy is for a thermal unit, which '{name}' is not.")
    return unit


def extra_cost_per_mwh(problem: BidProblem | OperatingProblem, name: str) -> Floats:
    """[interval]: fuel, carbon and the production fee."""
    fuel = thermal_unit(problem, name).fuel_cost_per_mwh(problem.conditions)
    return np.zeros(len(problem.labels)) + fuel + problem.rules.production_fee_per_mwh


class Transitions:
    """The outputs that can follow each state. There is always one, and none forces a later breach."""

    def __init__(
        self,
        unit: ThermalUnit,
        availability_mw: Floats | None,
        intervals: int,
        hours: float,
        reserved: Reserved | None = None,
        required_mw: Floats | float = 0.0,
    ) -> None:
        self.unit, self.intervals, self.hours = unit, intervals, hours
        self.usable_mw = usable_mw(unit, availability_mw, intervals)
        self.up_mw, self.down_mw, self._start_mw, self._stop_mw = change_limits_mw(unit, hours)
        limits = thermal_limits(unit, ThermalState(0.0, np.inf), availability_mw, intervals, hours)
        self.ceiling_mw = limits.ceiling_mw
        self.up_intervals, self.down_intervals = limits.min_up_intervals, limits.min_down_intervals
        self._start_costs = limits.start_costs
        required = np.where(required_mw > MW_NOISE, np.maximum(required_mw, unit.lowest_mw), 0.0)
        limits = replace(limits, required_mw=np.minimum(required, self.usable_mw))
        self._reserve = self._prepare_for_reserve(limits, reserved) if reserved or required.any() else None

    @classmethod
    def of(
        cls,
        problem: BidProblem | OperatingProblem,
        name: str,
        state: ThermalState | None = None,
        first: int = 0,
    ) -> "Transitions":
        """The transitions of a problem's unit. Given the `state` before `first`, unreachable duties go."""
        conditions, unit = problem.conditions, thermal_unit(problem, name)
        count, hours = len(problem.labels), problem.rules.interval_hours
        reserved = conditions.reserved.get(name)
        required_mw = must_run_mw(Inputs(name, state, conditions, count, hours))
        if (reserved or required_mw.any()) and state and first < count:
            limits = unit.limits(Inputs(name, state, conditions[first:], count - first, hours))
            required_mw[first:] = limits.required_mw
            if reserved:
                up, down = reserved.up_mw.copy(), reserved.down_mw.copy()
                up[first:], down[first:] = limits.kept_up_mw, limits.kept_down_mw
                reserved = replace(reserved, up_mw=up, down_mw=down)
        return cls(unit, conditions.availability_mw.get(name), count, hours, reserved, required_mw)

    @property
    def waits(self) -> tuple[int, int]:
        """How many values `wait` takes, on and off."""
        return self.up_intervals, len(self._start_costs) - 1

    def start_cost(self, states: States) -> Floats:
        """What running in the next interval costs in starts; infinite within the minimum down time."""
        return np.where(states.mw > 0, 0.0, self._start_costs.take(states.wait, mode="clip"))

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
        wait = wait_in(self.unit, state, self.hours)
        return States(np.full(shape, self.unit.running_mw(state)), np.full(shape, wait))

    def operating_range(self, k: int, states: States) -> OperatingRange:
        """The range for a plan. It keeps reserve and must-run, or comes as near as the unit can."""
        able = self.physical_range(k, states)
        if self._reserve is None:
            return able
        (room, must_run), on = self._reserve, states.mw > 0
        low = np.clip(
            np.maximum(room.floor_mw[k], states.mw - room.ramp_down_mw[k]), able.low_mw, able.high_mw
        )
        high = np.where(on, states.mw + room.ramp_up_mw[k], room.start_up_mw[k])
        high = np.clip(np.minimum(high, room.highest_mw[k]), low, able.high_mw)
        needed = np.where(on, must_run[k : k + self.down_intervals].any(), must_run[k])
        return OperatingRange(low, high, able.may_run, able.may_rest & ~(able.may_run & needed))

    def outputs_before(self, k: int, mw: Floats) -> tuple[Floats, Floats]:
        """The least and the most that the unit can run at before `k`, if it is to give `mw` in `k`."""
        room = self._reserve[0] if self._reserve else None
        up, down = (room.ramp_up_mw[k], room.ramp_down_mw[k]) if room else (self.up_mw, self.down_mw)
        return mw - up, np.where(mw > MW_NOISE, mw + down, self._stop_mw if self.usable_mw[k] else np.inf)

    def _prepare_for_reserve(
        self, limits: ThermalLimits, reserved: Reserved | None
    ) -> tuple[ReserveHeadroom, Flags]:
        """The headroom while on, tightened so that later reserve stays in reach, and where it must be on."""
        lowest, usable = self.unit.lowest_mw, self.usable_mw
        span = np.maximum(usable - limits.least_running_mw, 0)
        down = np.minimum(reserved.down_mw if reserved else 0.0, span)
        room = reserve_headroom(limits, np.minimum(reserved.up_mw if reserved else 0.0, span - down), down)
        low, high = np.maximum(room.floor_mw, lowest), room.highest_mw
        must_run = (room.floor_mw > 0) & (usable > 0)
        for k in range(self.intervals - 1, 0, -1):
            if usable[k] and usable[k - 1]:
                low[k - 1] = max(low[k - 1], low[k] - room.ramp_up_mw[k])
                high[k - 1] = min(high[k - 1], high[k] + room.ramp_down_mw[k])
                must_run[k - 1] |= must_run[k] and low[k] > self._start_mw + MW_NOISE
        return room._replace(floor_mw=low, highest_mw=high), must_run if lowest else low > 0

    def physical_range(self, k: int, states: States) -> OperatingRange:
        """The range that the unit can reach, ignoring reserve."""
        on = states.mw > 0
        free = states.wait <= np.where(on, 0, self.waits[1] - self.down_intervals)
        usable, ceiling = self.usable_mw[k], self.ceiling_mw[k]
        low = np.minimum(np.maximum(states.mw - self.down_mw, self.unit.lowest_mw), usable)
        high = np.minimum(np.where(on, states.mw + self.up_mw, self._start_mw), ceiling)
        may_rest = ~on | (free & (states.mw <= self._stop_mw + MW_NOISE)) | (usable == 0)
        may_run = (on | (free & self._may_start[k])) & ~(may_rest & (low > ceiling + MW_NOISE)) & (usable > 0)
        return OperatingRange(low, np.maximum(high, low), may_run, may_rest)

    def keeps(self, state: ThermalState, mw: Floats) -> Flags:
        """[day]: whether the unit can deliver `mw`, [day, interval]."""
        states, kept = self.states(state, (len(mw), 1)), np.ones(len(mw), dtype=bool)
        for k in range(self.intervals):
            kept &= self.operating_range(k, states).allows(mw[:, k, None])[:, 0]
            states = self.after(states, mw[:, k, None])
        return kept

    def wait_after(self, states: States, on: Flags | bool) -> Indices:
        changed = np.where(on, *self.waits)
        return np.maximum(np.where((states.mw > 0) == on, states.wait, changed) - 1, 0)

    def after(self, states: States, mw: Floats) -> States:
        """The states after an interval at `mw`."""
        on = mw > MW_NOISE
        return States(mw * on, self.wait_after(states, on))
