"""What a thermal unit may do in each interval, given its state and its availability."""

from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.assets.thermal import MW_NOISE, ThermalState, ThermalUnit
from strategies.errors import require


@dataclass(frozen=True, kw_only=True)
class ThermalLimits:
    """Arrays are [interval]. A limit on a change applies to the change into that interval.

    Some plan always meets these limits: where an outage comes too soon to be met in good order, the
    ramp, the shut-down limit and the minimum up time give way by just as much as they must.
    """

    initial_mw: float  # zero when off
    lowest_mw: float
    highest_mw: Floats  # zero where the unit must be off
    must_run: NDArray[np.bool_]
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    start_up_mw: float
    shut_down_mw: Floats
    min_up_intervals: int  # at least 1
    min_down_intervals: int
    least_path_mw: Floats  # the lowest output that meets every limit

    @property
    def intervals(self) -> int:
        return len(self.highest_mw)

    @cached_property
    def reachable_mw(self) -> Floats:
        """No plan is higher."""
        reach, may_be_off = [self.initial_mw], self.initial_mw == 0
        for k in range(self.intervals):
            ramped = reach[-1] + self.ramp_up_mw[k] if reach[-1] else 0.0
            reach.append(min(max(ramped, self.start_up_mw * may_be_off), self.highest_mw[k]))
            may_be_off = self.least_path_mw[k] == 0
        return np.array(reach[1:])

    @cached_property
    def ceiling_mw(self) -> Floats:
        """From here the unit can still ramp down in time for every outage and derating to come."""
        ceiling = self.highest_mw.copy()
        for k in range(self.intervals - 1, 0, -1):
            ramped = ceiling[k] + self.ramp_down_mw[k] if ceiling[k] else self.shut_down_mw[k]
            ceiling[k - 1] = min(ceiling[k - 1], ramped)
        return ceiling


def intervals_in(duration_hours: float, interval_hours: float) -> int:
    return ceil(max(duration_hours, 0) / interval_hours - 1e-9)


def usable_mw(unit: ThermalUnit, availability_mw: Floats | None, intervals: int) -> Floats:
    """Availability under the minimum output is an outage."""
    if availability_mw is None:
        return np.full(intervals, float(unit.capacity_mw))
    require(np.isfinite(availability_mw).all(), "availability must be a number in every interval.")
    available = np.clip(availability_mw, unit.lowest_mw, unit.capacity_mw)
    return np.where(availability_mw < unit.lowest_mw - MW_NOISE, 0.0, available)


def change_limits_mw(unit: ThermalUnit, hours: float) -> tuple[float, float, float, float]:
    """Up, down, on starting and on stopping, in one interval. The last two default to the ramps."""
    up, down = (
        np.inf if ramp is None else ramp * hours
        for ramp in (unit.ramp_up_mw_per_hour, unit.ramp_down_mw_per_hour)
    )
    start = unit.start_up_mw or max(unit.lowest_mw, up)
    stop = unit.shut_down_mw or max(unit.lowest_mw, down)
    up, down, start, stop = (float(min(mw, unit.capacity_mw)) for mw in (up, down, start, stop))
    return up, down, start, stop


def thermal_limits(
    unit: ThermalUnit, state: ThermalState, availability_mw: Floats | None, intervals: int, hours: float
) -> ThermalLimits:
    on = bool(unit.is_on(state.mw))
    initial = min(state.mw, unit.capacity_mw) if on else 0.0
    highest = usable_mw(unit, availability_mw, intervals)
    up, down, start, stop = change_limits_mw(unit, hours)

    owed_hours = (unit.min_up_hours if on else unit.min_down_hours) - state.hours_in_state
    held = np.arange(intervals) < intervals_in(owed_hours, hours)
    must_run = held & on & np.logical_and.accumulate(highest > 0)
    highest = np.where(held & (not on), 0.0, highest)

    path = [initial]
    for k in range(intervals):
        may_stop = path[-1] <= stop + MW_NOISE and not must_run[k]
        path.append(0.0 if may_stop else min(max(path[-1] - down, unit.lowest_mw), highest[k]))
    before, least = np.array(path[:-1]), np.array(path[1:])
    return ThermalLimits(
        initial_mw=initial,
        lowest_mw=unit.lowest_mw,
        highest_mw=highest,
        must_run=must_run,
        ramp_up_mw=np.where(on & (np.arange(intervals) == 0), max(up, unit.lowest_mw - initial), up),
        ramp_down_mw=np.where(
            (least > 0) | (not unit.has_commitment), np.maximum(down, before - least), down
        ),
        start_up_mw=start,
        shut_down_mw=np.where(least > 0, stop, np.maximum(stop, before)),
        min_up_intervals=max(intervals_in(unit.min_up_hours, hours), 1),
        min_down_intervals=max(intervals_in(unit.min_down_hours, hours), 1),
        least_path_mw=least,
    )
