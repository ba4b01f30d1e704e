"""What a thermal unit may do in each interval, given its state and its availability."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from math import ceil
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Inputs, Reserved
from strategies.assets.unit import RESERVE, Role, SeriesSpec
from strategies.errors import require

if TYPE_CHECKING:
    from strategies.units.thermal.unit import ThermalUnit

MUST_RUN = SeriesSpec("must-run", Role.LIMIT, is_floor=True)
_LONGEST_WAIT_HOURS = 48  # past the next day's end, one minimum time is as good as another


@dataclass(frozen=True)
class ThermalState:
    """A unit's state at the end of the interval before."""

    mw: float
    hours_in_state: float  # on or off


@dataclass(frozen=True, kw_only=True)
class ThermalLimits:
    """A unit's limits through a day. Arrays are [interval]; a ramp limits the change into its interval.

    Some plan always meets these limits: where an outage comes too soon to be met in good order, the
    ramp, the shut-down limit and the minimum up time give way by just as much as they must.
    Reserve that the unit cannot keep gives way too, and then `must-run`.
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
    floor_mw: Floats  # no plan is lower
    least_path_mw: Floats  # a plan that meets every limit; it is the floor unless it is forced to start
    start_costs: Floats  # [wait]: see `start_costs`
    first_wait: int  # as the day begins, if the unit is off
    required_mw: Floats | float = 0.0  # of the series must-run, as far as it did not give way
    kept_up_mw: Floats | float = 0.0  # the reserve that did not give way
    kept_down_mw: Floats | float = 0.0
    begins_day: NDArray[np.bool_] | bool = False  # where the intervals span several days

    @property
    def intervals(self) -> int:
        return len(self.highest_mw)

    @property
    def least_running_mw(self) -> Floats:
        """[interval]: the least output while on, below which no downward reserve may reach."""
        return np.maximum(np.full(self.intervals, self.lowest_mw), self.required_mw)

    def first_mw(self, k: int) -> float:
        """The most in interval `k` after one without output."""
        return self.start_up_mw if self.lowest_mw else float(self.ramp_up_mw[k])

    @cached_property
    def reachable_mw(self) -> Floats:
        """The highest output that the unit can reach from its initial state."""
        reach, may_be_off = [self.initial_mw], self.initial_mw == 0
        for k in range(self.intervals):
            ramped = reach[-1] + self.ramp_up_mw[k] if reach[-1] else 0.0
            reach.append(min(max(ramped, self.first_mw(k) * may_be_off), self.highest_mw[k]))
            may_be_off = self.floor_mw[k] == 0
        return np.array(reach[1:])

    @cached_property
    def ceiling_mw(self) -> Floats:
        """The highest output from which it can ramp down in time for every outage and derating."""
        ceiling = self.highest_mw.copy()
        for k in range(self.intervals - 1, 0, -1):
            ramped = ceiling[k] + self.ramp_down_mw[k] if ceiling[k] else self.shut_down_mw[k]
            ceiling[k - 1] = min(ceiling[k - 1], ramped)
        return ceiling

    def reserve_short(self, reserved: Reserved) -> Floats:
        """[interval]: the MW of the reserve that no plan can hold, in the direction that lacks more."""
        return np.maximum(reserved.up_mw - self.kept_up_mw, reserved.down_mw - self.kept_down_mw)

    def follow_range(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """The least output that reaches `low_mw`, if it stays under `high_mw`, or else as `follow` has it."""
        low = np.maximum(low_mw, self.floor_mw)
        if (low < high_mw).any():
            running = np.where(low > MW_NOISE, np.maximum(low, self.lowest_mw), 0.0)
            low = np.minimum(_raise_path(self, running, whole_runs=True), high_mw)
        return self.follow(low)

    def _resting_in_time(self) -> "ThermalLimits":
        """The limits with each outage begun so early that the unit may start again where it must run."""
        highest = self.highest_mw.copy()
        for k in np.flatnonzero(self.floor_mw).tolist():
            first = max(k - self.min_down_intervals, 0)
            if (out := np.flatnonzero(highest[first:k] == 0)).size:
                highest[first : first + out[-1]] *= self.floor_mw[first : first + out[-1]] > 0
        return self if (highest == self.highest_mw).all() else replace(self, highest_mw=highest)

    def follow(self, wanted_mw: Floats) -> Floats:
        """The output nearest to `wanted_mw` in each interval in turn, from which the rest can be run."""
        lowest = self.lowest_mw
        floor = self.floor_mw.tolist()
        ceiling = self._resting_in_time().ceiling_mw.tolist()
        up, down, stop = (mw.tolist() for mw in (self.ramp_up_mw, self.ramp_down_mw, self.shut_down_mw))
        path, free_from = [self.initial_mw], 0  # the interval from which it may start or stop again
        for k, wanted in enumerate(wanted_mw.tolist()):
            before = path[-1]
            is_on = before > 0 or not lowest
            runs = wanted > lowest / 2 or floor[k] > 0 or not lowest
            if runs and not is_on:
                runs = k >= free_from and min(ceiling[k : k + self.min_up_intervals]) >= lowest
                free_from = k + self.min_up_intervals if runs else free_from
            elif is_on and lowest and not (runs and ceiling[k] >= lowest):
                may_rest = k >= free_from and not any(floor[k : k + self.min_down_intervals])
                runs = ceiling[k] >= lowest and not (may_rest and before <= stop[k] + MW_NOISE)
                free_from = free_from if runs else k + self.min_down_intervals
            low, high = (before - down[k], before + up[k]) if is_on else (0.0, self.start_up_mw)
            path.append(min(max(wanted, low, lowest, floor[k]), high, ceiling[k]) if runs else 0.0)
        return np.array(path[1:])


class ReserveHeadroom(NamedTuple):
    """The limits on planned output that leave room for reserve. Arrays are [..., interval]."""

    floor_mw: Floats  # zero where the unit may be off
    highest_mw: Floats
    ramp_up_mw: Floats
    ramp_down_mw: Floats
    start_up_mw: Floats


def reserve_headroom(
    limits: ThermalLimits, up: Floats, down: Floats, ramp_share: float = 1.0
) -> ReserveHeadroom:
    """The limits within which `up` and `down` MW of reserve, [..., interval], can be activated in full.

        P_min + down[k] <= p[k] <= P_max[k] - up[k]         and on, wherever there is reserve
        down[k] - R_down <= p[k] - p[k-1] <= R_up - up[k]   an activation comes on top of a planned change
        p[k] <= P_start - up[k]                             at a start

    Where the start-up limit can bind, the unit runs from the interval before it holds upward reserve.
    `ramp_share` scales what reserve takes of the ramps, for a model with longer intervals than delivery's.
    """
    floor = np.where(up + down > 0, limits.least_running_mw + down, limits.required_mw)
    starts_early = (up > 0) & (limits.start_up_mw < limits.highest_mw)
    # Each day is bid on its own, so at midnight it may start if that leaves room for the reserve.
    starts_early &= ~(limits.begins_day & (floor + up <= limits.start_up_mw + MW_NOISE))
    floor[..., :-1] = np.maximum(floor[..., :-1], starts_early[..., 1:] * limits.lowest_mw)
    ramp_up = np.maximum(limits.ramp_up_mw - up * ramp_share, 0.0)
    ramp_down = np.maximum(limits.ramp_down_mw - down * ramp_share, 0.0)
    return ReserveHeadroom(floor, limits.highest_mw - up, ramp_up, ramp_down, limits.start_up_mw - up)


def headroom_from_state(
    limits: ThermalLimits, up: Floats, down: Floats, ramp_share: float = 1.0
) -> ReserveHeadroom:
    """`reserve_headroom` from the initial state: a unit that is off can only start in the first interval."""
    room = reserve_headroom(limits, up, down, ramp_share)
    if not limits.initial_mw:
        starting_mw = np.where(up[..., 0] > 0, np.maximum(room.start_up_mw[..., 0], 0.0), np.inf)
        room.highest_mw[..., 0] = np.minimum(room.highest_mw[..., 0], starting_mw)
    return room


def intervals_in(duration_hours: float, interval_hours: float) -> int:
    return ceil(max(duration_hours, 0) / interval_hours - 1e-9)


def usable_mw(unit: "ThermalUnit", availability_mw: Floats | None, intervals: int) -> Floats:
    """[interval]: the available capacity. Availability under the minimum output is an outage."""
    if availability_mw is None:
        return np.full(intervals, float(unit.capacity_mw))
    require(np.isfinite(availability_mw).all(), "availability must be a number in every interval.")
    available = np.clip(availability_mw, unit.lowest_mw, unit.capacity_mw)
    return np.where(availability_mw < unit.lowest_mw - MW_NOISE, 0.0, available)


def change_limits_mw(unit: "ThermalUnit", hours: float) -> tuple[float, float, float, float]:
    """The ramp-up, ramp-down, start-up and shut-down limits for one interval of `hours`."""
    up, down = (
        np.inf if ramp is None else ramp * hours
        for ramp in (unit.ramp_up_mw_per_hour, unit.ramp_down_mw_per_hour)
    )
    start = unit.start_up_mw or max(unit.lowest_mw, up)
    stop = unit.shut_down_mw or max(unit.lowest_mw, down)
    up, down, start, stop = (float(min(mw, unit.capacity_mw)) for mw in (up, down, start, stop))
    return up, down, start, stop


def start_costs(unit: "ThermalUnit", hours: float) -> Floats:
    """[wait]: the cost of a start; infinite within the minimum down time.

    A stop sets the wait to the last index. It falls by one with each interval off, until the unit is cold.
    """
    down = _minimum_intervals(unit.min_down_hours, hours)
    off = np.arange(max(down, intervals_in(unit.cooling_hours, hours)), -1, -1)
    return np.where(off < down, np.inf, unit.start_cost(np.maximum(off * hours, unit.min_down_hours)))


def wait_in(unit: "ThermalUnit", state: ThermalState, hours: float) -> int:
    """The intervals until a running unit may stop, or until a resting one is both free to start and cold."""
    owed = intervals_in(unit.owed_hours(state), hours)
    if unit.is_on(state.mw) or not unit.start_ups:
        return owed
    cooling = int(np.isfinite(start_costs(unit, hours)).sum()) - 1  # once it is free to start
    if owed:
        return cooling + owed
    return min(intervals_in(unit.cooling_hours - state.hours_in_state, hours), cooling)


def _minimum_intervals(minimum_hours: float, hours: float) -> int:
    return min(max(intervals_in(minimum_hours, hours), 1), intervals_in(_LONGEST_WAIT_HOURS, hours) + 1)


def must_run_mw(inputs: Inputs) -> Floats:
    return np.maximum(inputs.series(MUST_RUN.name, 0.0), 0.0)


def is_obliged(inputs: Inputs) -> bool:
    """Whether reserve or the series must-run keeps the unit on."""
    return inputs.reserved is not None or bool(must_run_mw(inputs).any())


def breaches_of(limits: ThermalLimits, inputs: Inputs) -> dict[str, Floats]:
    """[interval]: the MW of reserve and of must-run that no plan can keep."""
    breaches = {RESERVE: limits.reserve_short(inputs.reserved)} if inputs.reserved else {}
    if (wanted_mw := must_run_mw(inputs)).any():
        breaches[MUST_RUN.name] = np.maximum(wanted_mw - limits.required_mw, 0.0)
    return breaches


def limits_on(unit: "ThermalUnit", inputs: Inputs) -> ThermalLimits:
    day = (inputs.availability_mw, inputs.intervals, inputs.hours)
    return thermal_limits(
        unit, inputs.state, *day, inputs.reserved, must_run_mw(inputs), inputs.conditions.days
    )


def thermal_limits(
    unit: "ThermalUnit",
    state: ThermalState,
    availability_mw: Floats | None,
    intervals: int,
    hours: float,
    reserved: Reserved | None = None,
    required_mw: Floats | float = 0.0,
    days: Floats | None = None,
) -> ThermalLimits:
    limits = _physical_limits(unit, state, availability_mw, intervals, hours)
    if days is not None:
        limits = replace(limits, begins_day=np.diff(days, prepend=days[0]) > 0)
    if np.any(required_mw):
        limits = _limits_with_must_run(limits, required_mw)
    return limits if reserved is None else _limits_with_reserve(limits, reserved)


def _physical_limits(
    unit: "ThermalUnit", state: ThermalState, availability_mw: Floats | None, intervals: int, hours: float
) -> ThermalLimits:
    on, initial = bool(unit.is_on(state.mw)), unit.running_mw(state)
    highest = usable_mw(unit, availability_mw, intervals)
    up, down, start, stop = change_limits_mw(unit, hours)

    owed = np.arange(intervals) < intervals_in(unit.owed_hours(state), hours)
    must_run = owed & on & np.logical_and.accumulate(highest > 0)
    highest = np.where(owed & (not on), 0.0, highest)

    path = [initial]
    for k in range(intervals):
        may_stop = path[-1] <= stop + MW_NOISE and not must_run[k]
        path.append(0.0 if may_stop else min(max(path[-1] - down, unit.lowest_mw), highest[k]))
    before, least = np.array(path[:-1]), np.array(path[1:])
    starts = start_costs(unit, hours)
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
        min_up_intervals=_minimum_intervals(unit.min_up_hours, hours),
        min_down_intervals=_minimum_intervals(unit.min_down_hours, hours),
        start_costs=starts,
        first_wait=0 if on else min(wait_in(unit, state, hours), len(starts) - 1),
        floor_mw=least,
        least_path_mw=least,
    )


def _limits_with_must_run(limits: ThermalLimits, wanted_mw: Floats | float) -> ThermalLimits:
    """The limits that keep as much must-run as fits. Where no plan is left, the nearest part is dropped."""
    top, none = np.minimum(limits.reachable_mw, limits.ceiling_mw), np.zeros(limits.intervals)
    runs = (wanted_mw > MW_NOISE) & (top >= limits.lowest_mw)
    required = np.where(runs, np.clip(wanted_mw, limits.lowest_mw, top), 0.0)
    while (obliged := np.flatnonzero(required)).size:
        narrow = _narrow_for_reserve(replace(limits, required_mw=required), none, none)
        broken = np.flatnonzero(narrow.least_path_mw > narrow.reachable_mw + MW_NOISE)
        if not broken.size:
            return narrow
        required[obliged[np.abs(obliged - broken[0]).argmin()]] = 0.0
    return limits


def _limits_with_reserve(limits: ThermalLimits, reserved: Reserved) -> ThermalLimits:
    """The limits that keep as much reserve as fits. Where no plan is left, the nearest reserve is dropped."""
    top = np.minimum(limits.reachable_mw, limits.ceiling_mw)
    runs = (top > 0) & (top >= limits.lowest_mw)
    down = np.where(runs, np.minimum(reserved.down_mw, top - limits.least_running_mw), 0.0)
    room = limits.highest_mw - np.maximum(limits.least_running_mw + down, limits.floor_mw)
    up = np.where(runs, np.minimum(reserved.up_mw, room), 0.0)
    while (holding := np.flatnonzero(up + down > 0)).size:
        narrow = _narrow_for_reserve(limits, up, down)
        broken = np.flatnonzero(narrow.least_path_mw > narrow.reachable_mw + MW_NOISE)
        if not broken.size:
            return replace(narrow, kept_up_mw=up, kept_down_mw=down)
        nearest = holding[np.abs(holding - broken[0]).argmin()]
        up[nearest] = down[nearest] = 0.0
    return limits


def _narrow_for_reserve(limits: ThermalLimits, up: Floats, down: Floats) -> ThermalLimits:
    """The limits with `reserve_headroom` applied, and the floor carried to neighboring intervals."""
    floor, highest, ramp_up, ramp_down, _ = headroom_from_state(limits, up, down)
    narrow = replace(limits, highest_mw=highest, ramp_up_mw=ramp_up, ramp_down_mw=ramp_down)
    floor = _raise_path(narrow, np.maximum(limits.floor_mw, floor), whole_runs=False)
    return replace(
        narrow, must_run=floor > 0, floor_mw=floor, least_path_mw=_raise_path(narrow, floor, whole_runs=True)
    )


def _raise_path(limits: ThermalLimits, least_mw: Floats, *, whole_runs: bool) -> Floats:
    """`least_mw` raised to obey the ramps, the minimum down time and, with `whole_runs`, the up time."""
    path, before = [limits.initial_mw, *least_mw.tolist()], None
    while path != before:
        before = path.copy()
        _raise_by_ramps(path, limits)
        _raise_by_minimum_times(path, limits, whole_runs)
    return np.array(path[1:])


def _raise_by_ramps(path: list[float], limits: ThermalLimits) -> None:
    """`path` begins with the initial output."""
    for k in range(limits.intervals):
        if path[k] > limits.shut_down_mw[k] + MW_NOISE or (path[k] and path[k + 1]):
            path[k + 1] = max(path[k + 1], round(path[k] - limits.ramp_down_mw[k], 9), limits.lowest_mw)
    for k in range(limits.intervals - 1, 0, -1):
        if path[k + 1] > limits.first_mw(k) + MW_NOISE or (path[k] and path[k + 1]):
            path[k] = max(path[k], round(path[k + 1] - limits.ramp_up_mw[k], 9), limits.lowest_mw)


def _raise_by_minimum_times(path: list[float], limits: ThermalLimits, whole_runs: bool) -> None:
    spells = [(on, len(list(spell))) for on, spell in groupby(path, bool)]
    end = spells[0][1]
    for on, length in spells[1:-1]:
        end += length
        if not on and length < limits.min_down_intervals:
            path[end - length : end] = [limits.lowest_mw] * length
        elif on and whole_runs and length < limits.min_up_intervals:
            path[end] = limits.lowest_mw
