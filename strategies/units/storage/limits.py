"""What a storage unit may do in each interval, given its state, its availability and the reserve it holds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from strategies.arrays import Floats, round_down
from strategies.assets.conditions import Inputs, Reserved
from strategies.assets.unit import ReserveTerms

if TYPE_CHECKING:
    from strategies.units.storage.unit import Storage

LEVEL = "mwh"  # the name of its one level
MWH_NOISE = 1e-6


class LevelBounds(NamedTuple):
    """Bounds on the output, and on the level at each interval's end. Arrays are [interval, ...]."""

    low_mw: Floats
    high_mw: Floats
    floor_mwh: Floats
    ceiling_mwh: Floats
    standby_mwh: Floats  # taken from the store whatever the output

    def safe_levels(self, unit: "Storage", hours: float) -> tuple[Floats, Floats]:
        """The lowest and the highest level from which every later bound can still be met."""
        growth = 1 / unit.retention(hours)  # going back in time
        least, most = (
            (unit.drawn_mw(mw) * hours + self.standby_mwh)[:0:-1] * growth
            for mw in (self.low_mw, self.high_mw)
        )
        floor = -_highest_path(-least, -self.floor_mwh[::-1], growth)[::-1]
        ceiling = _highest_path(most, self.ceiling_mwh[::-1], growth)[::-1]
        return np.minimum(floor, self.ceiling_mwh), np.maximum(ceiling, self.floor_mwh)


def _highest_path(rises: Floats, ceiling: Floats, factor: float) -> Floats:
    """[point, ...]: the highest path under `ceiling`. A step multiplies it by `factor`, and adds a rise."""
    scale = (factor ** np.arange(len(ceiling))).reshape(-1, *[1] * (ceiling.ndim - 1))
    risen = np.cumsum(np.concatenate([np.zeros((1, *rises.shape[1:])), rises / scale[1:]]), axis=0)
    return (risen + np.minimum.accumulate(ceiling / scale - risen, axis=0)) * scale


def at_both_ends(mwh: Floats) -> Floats:
    """[..., interval + 1]: the energy needed at each boundary, since a need lasts a whole interval."""
    padded = np.concatenate([mwh[..., :1], mwh, mwh[..., -1:]], axis=-1)
    return np.maximum(padded[..., 1:], padded[..., :-1])


class CycleLimit(NamedTuple):
    """The most energy that discharging may draw from the store in some of the intervals."""

    intervals: slice
    mwh: float


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageLimits:
    """A storage unit's limits on output and level. Arrays are [interval], with levels at its end.

    Some plan always meets these limits: reserve that cannot be stored in time is approached at full power.
    """

    unit: "Storage"
    hours: float
    initial_mwh: float
    low_mw: Floats  # of the output, so negative
    high_mw: Floats
    floor_mwh: Floats
    ceiling_mwh: Floats
    standby_mwh: Floats  # less where the store must run empty
    final_range_mwh: tuple[float, float]  # in which the last interval can end
    cycle_limits: tuple[CycleLimit, ...] = ()

    @property
    def bounds(self) -> LevelBounds:
        return LevelBounds(self.low_mw, self.high_mw, self.floor_mwh, self.ceiling_mwh, self.standby_mwh)

    @property
    def most_drawn_mwh(self) -> float:
        """The tightest cycle limit, for intervals that lie within one day."""
        return min((limit.mwh for limit in self.cycle_limits), default=np.inf)

    def nearest_final(self, mwh: float) -> float:
        """The final level nearest to `mwh` that can be reached."""
        return min(max(mwh, self.final_range_mwh[0]), self.final_range_mwh[1])

    def levels_mwh(self, output_mw: Floats) -> Floats:
        """The levels that this output would lead to, within the limits or not."""
        return self.unit.levels_after(self.initial_mwh, output_mw, self.standby_mwh, self.hours)

    def allows(self, output_mw: Floats) -> bool:
        level, drawn = self.levels_mwh(output_mw), self.unit.throughput_mwh(output_mw, self.hours)
        margins = [output_mw - self.low_mw, self.high_mw - output_mw]
        margins += [level - self.floor_mwh, self.ceiling_mwh - level]
        margins += [limit.mwh - drawn[..., limit.intervals].sum(axis=-1) for limit in self.cycle_limits]
        if self.unit.has_commitment:
            margins.append(-np.abs(output_mw - self.unit.machine_set.feasible_mw(output_mw)))
        return bool(min(map(np.min, margins)) >= -MWH_NOISE)

    @cached_property
    def most_charge_mw(self) -> Floats:
        return np.maximum(-self.low_mw, 0.0)

    @cached_property
    def most_discharge_mw(self) -> Floats:
        return np.maximum(self.high_mw, 0.0)

    def follow_range(self, low_mw: Floats, high_mw: Floats) -> Floats:
        """The output within this range that moves the level least, or else as `follow` has it."""
        low, high = (np.clip(mw, self.low_mw, self.high_mw) for mw in (low_mw, high_mw))
        if (low < high).any():
            low = replace(self, low_mw=low, high_mw=high).follow(np.clip(0.0, low, high))
        return self.follow(low)

    def follow(self, wanted_mw: Floats) -> Floats:
        """The output nearest to `wanted_mw`, interval by interval, that keeps the limits."""
        if self.allows(wanted_mw):
            return wanted_mw.copy()
        unit, hours, level, falls = self.unit, self.hours, self.initial_mwh, []
        wanted, slowest, fastest = (
            (unit.drawn_mw(mw) * hours).tolist() for mw in (wanted_mw, self.low_mw, self.high_mw)
        )
        floor, ceiling = (mwh.tolist() for mwh in self.bounds.safe_levels(unit, hours))
        left = {(span.start, span.stop): mwh for span, mwh in self.cycle_limits}
        retention = unit.retention(hours)
        for k, standby in enumerate(self.standby_mwh.tolist()):
            level, spans = level * retention - standby, [span for span in left if span[0] <= k < span[1]]
            fall = min([wanted[k], *(max(left[span], 0.0) for span in spans)])
            fall = min(max(fall, level - ceiling[k]), level - floor[k])
            fall = min(max(fall, slowest[k]), fastest[k])
            if unit.has_commitment:
                mw = unit.machine_set.feasible_mw(unit.output_mw(np.array(fall / hours)))
                fall = float(unit.drawn_mw(mw)) * hours
            for span in spans:
                left[span] -= max(fall, 0.0)
            falls.append(fall)
            level -= fall
        return np.round(unit.output_mw(np.array(falls) / hours), 9)


def _connected_mw(unit: "Storage", inputs: Inputs) -> tuple[Floats, Floats]:
    """[interval]: the most that it can charge and discharge, by its availability and the connection."""
    charge, discharge = np.minimum(
        unit.power_limits_mw(inputs.availability_mw, inputs.intervals), inputs.grid_limit_mw or np.inf
    )
    return np.minimum(charge, inputs.import_limit_mw), discharge


def storage_limits(unit: "Storage", inputs: Inputs) -> StorageLimits:
    """The limits that availability, the connection, the reserve held and the cycles used leave."""
    intervals, hours, reserved = inputs.intervals, inputs.hours, inputs.reserved
    charge, discharge = _connected_mw(unit, inputs)
    if reserved is not None:
        charge, discharge = np.maximum([charge - reserved.down_mw, discharge - reserved.up_mw], 0)
    floor, ceiling = level_range(unit, inputs, reserved)
    floor = np.minimum(floor, -at_both_ends(-unit.usable_mwh(inputs))[1:])
    ceiling, standby = np.maximum(ceiling, floor), np.full(intervals, unit.standby_mwh(hours))
    initial = least = most = min(max(inputs.state.mwh, 0.0), unit.capacity_mwh)
    rises, falls = charge * (unit.charge_efficiency * hours), discharge * (hours / unit.discharge_efficiency)
    retention = unit.retention(hours)
    for k, (rise, fall) in enumerate(zip(rises.tolist(), falls.tolist(), strict=True)):
        standby[k] = min(standby[k], most * retention + rise)
        least, most = least * retention - standby[k] - fall, most * retention - standby[k] + rise
        floor[k], ceiling[k] = min(floor[k], most), max(ceiling[k], least)
        least, most = max(least, floor[k]), min(most, ceiling[k])
    limits = StorageLimits(
        unit=unit,
        hours=hours,
        initial_mwh=initial,
        low_mw=0.0 - charge,
        high_mw=discharge,
        floor_mwh=floor,
        ceiling_mwh=ceiling,
        standby_mwh=standby,
        final_range_mwh=(float(least), float(most)),
    )
    return _with_cycle_limits(limits, inputs) if unit.counts_cycles else limits


def level_range(unit: "Storage", inputs: Inputs, reserved: Reserved | None) -> tuple[Floats, Floats]:
    """[..., interval]: the lowest and the highest level at its end, whether they can be reached or not."""
    usable = unit.usable_mwh(inputs)
    if reserved is None:
        return np.zeros(inputs.intervals), -at_both_ends(-usable)[1:]
    return at_both_ends(reserved.up_mwh)[..., 1:], -at_both_ends(reserved.down_mwh - usable)[..., 1:]


def call_mwh(reserved: Reserved | None) -> Floats:
    """[..., interval]: the energy of a call of reserve, which a cycle limit must leave room for."""
    return np.zeros(1) if reserved is None else reserved.up_mwh * (reserved.offered_up_mw > 0)


def _with_cycle_limits(limits: StorageLimits, inputs: Inputs) -> StorageLimits:
    """Add a limit for each day, and the yearly one. Each allows the discharge that the level forces."""
    unit, edges = limits.unit, inputs.day_edges
    resting = limits.follow(np.zeros(inputs.intervals))
    forced, called = unit.throughput_mwh(resting, limits.hours), call_mwh(inputs.reserved)
    spans = [
        (slice(edges[day], edges[day + 1]), unit.cycle_budget.left(inputs.state, day, day))
        for day in range(len(edges) - 1)
    ]
    if len(spans) > 1:
        spans.append((slice(0, edges[-1]), unit.cycle_budget.left(inputs.state, 0, len(spans) - 1)))
    cycle_limits = tuple(
        CycleLimit(span, max(cycles * unit.capacity_mwh - called[span].max(initial=0), forced[span].sum()))
        for span, cycles in spans
    )
    spare = min(limit.mwh - forced[limit.intervals].sum() for limit in cycle_limits[-2:])
    least, most = limits.final_range_mwh
    lowest = limits.levels_mwh(resting)[-1] - spare * unit.retention(limits.hours * inputs.intervals)
    return replace(limits, cycle_limits=cycle_limits, final_range_mwh=(min(max(least, lowest), most), most))


def reserve_short(limits: StorageLimits, inputs: Inputs, reserved: Reserved) -> Floats:
    """[interval]: the MW of reserve that no plan can hold, by the need that is furthest from met."""
    charge, discharge = limits.unit.power_limits_mw(inputs.availability_mw, inputs.intervals)
    floor, ceiling = (np.append(limits.initial_mwh, mwh) for mwh in (limits.floor_mwh, limits.ceiling_mwh))
    stored = np.minimum(floor[:-1], floor[1:])
    room = np.maximum(limits.unit.usable_mwh(inputs) - np.maximum(ceiling[:-1], ceiling[1:]), 0.0)
    needed = np.array([reserved.up_mw, reserved.down_mw, reserved.up_mwh, reserved.down_mwh])
    share = np.maximum(needed - [discharge, charge, stored, room], 0.0) / np.maximum(needed, MWH_NOISE)
    return np.asarray((share * needed[[0, 1, 0, 1]]).max(axis=0))


def reserve_shortfall(unit: "Storage", inputs: Inputs, terms: ReserveTerms) -> float:
    """The MWh by which the level misses what the reserve needs, at best.

    Schedules come in lots, so every level keeps a lot's distance from those needs.
    """
    if (reserved := inputs.reserved) is None:
        return 0.0
    margin, level = terms.lot_mwh / unit.discharge_efficiency, inputs.state.mwh
    final, starts, hours = unit.final_mwh, [level], inputs.hours
    if terms.start_may_move:
        starts += [0.0, unit.capacity_mwh] if final is None else [final - margin, final + margin]
    charge, discharge = _connected_mw(unit, inputs)
    retention, standby, hours = unit.retention(hours), unit.standby_mwh(hours), hours * terms.trades
    rise, fall = unit.charge_efficiency * hours, hours / unit.discharge_efficiency
    stored, room = (mwh + margin * (mwh > 0) for mwh in (reserved.up_mwh, reserved.down_mwh))
    floor, top = at_both_ends(stored), -at_both_ends(room - unit.usable_mwh(inputs))
    if final is not None:
        final = min(max(final, max(starts) - fall * discharge.sum()), min(starts) + rise * charge.sum())
        floor[-1], top[-1] = max(floor[-1], final - margin), min(top[-1], final + margin)
    rises = rise * round_down(np.maximum(charge - reserved.down_mw, 0.0), terms.lot_mw) - standby
    falls = fall * round_down(np.maximum(discharge - reserved.up_mw, 0.0), terms.lot_mw) + standby
    fullest = top
    if unit.has_commitment:  # it generates while it holds reserve, and a fixed pump stops short of full
        least_mw = unit.machine_set.nearest_holding_mw(np.zeros(inputs.intervals), reserved)
        rises = np.where(
            reserved.is_held, -least_mw * inputs.hours / unit.discharge_efficiency - standby, rises
        )
        fullest = np.maximum(top - rise * unit.min_charge_mw, np.minimum(top, min(starts)))
    highest_start = min(max(min(starts), 0.0), top[0])
    lowest_start = max(min(max(starts), unit.capacity_mwh), floor[0])
    highest = _highest_path(rises, np.append(highest_start, fullest[1:]), retention)
    lowest = -_highest_path(falls, -np.append(lowest_start, floor[1:]), retention)
    shortfall = float(np.maximum([floor - highest, lowest - top], 0.0).sum())
    if unit.counts_cycles:  # a call must fit, and so must each discharge that makes room for later reserve
        needed = call_mwh(reserved).max() + _forced_fall(max(starts), floor, top)
        shortfall += max(needed - unit.cycle_budget.left(inputs.state) * unit.capacity_mwh, 0.0)
    return shortfall


def _forced_fall(level: float, floor: Floats, ceiling: Floats) -> float:
    """How far in all the level must fall to stay between these bounds."""
    fallen = 0.0
    for low, high in zip(floor.tolist(), ceiling.tolist(), strict=True):
        fallen, level = fallen + max(level - high, 0.0), min(max(level, low), high)
    return fallen
