"""What a storage unit may do in each interval, given its level, its availability and the reserve it holds."""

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

    def safe_levels(self, unit: "Storage", hours: float) -> tuple[Floats, Floats]:
        """The lowest and the highest level from which every later bound can still be met."""
        least, most = (unit.drawn_mw(mw[:0:-1]) * hours for mw in (self.low_mw, self.high_mw))
        floor = -_highest_path(-least, -self.floor_mwh[::-1])[::-1]
        ceiling = _highest_path(most, self.ceiling_mwh[::-1])[::-1]
        return np.minimum(floor, self.ceiling_mwh), np.maximum(ceiling, self.floor_mwh)


def _highest_path(rises: Floats, ceiling: Floats) -> Floats:
    """[point, ...]: the highest path under `ceiling` that climbs at most `rises` from point to point."""
    risen = np.cumsum(np.concatenate([np.zeros((1, *rises.shape[1:])), rises]), axis=0)
    return risen + np.minimum.accumulate(ceiling - risen, axis=0)


def at_both_ends(mwh: Floats) -> Floats:
    """[..., interval + 1]: the energy needed at each boundary, since a need lasts a whole interval."""
    nothing = np.zeros((*mwh.shape[:-1], 1))
    return np.maximum(np.concatenate([mwh, nothing], axis=-1), np.concatenate([nothing, mwh], axis=-1))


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
    final_range_mwh: tuple[float, float]  # in which the last interval can end

    @property
    def bounds(self) -> LevelBounds:
        return LevelBounds(self.low_mw, self.high_mw, self.floor_mwh, self.ceiling_mwh)

    def nearest_final(self, mwh: float) -> float:
        """The final level nearest to `mwh` that can be reached."""
        return min(max(mwh, self.final_range_mwh[0]), self.final_range_mwh[1])

    def levels_mwh(self, output_mw: Floats) -> Floats:
        """The levels that this output would lead to, within the limits or not."""
        return self.initial_mwh - np.cumsum(self.unit.drawn_mw(output_mw), axis=-1) * self.hours

    def allows(self, output_mw: Floats) -> bool:
        level = self.levels_mwh(output_mw)
        margins = (output_mw - self.low_mw, self.high_mw - output_mw, level - self.floor_mwh)
        return bool(min(map(np.min, (*margins, self.ceiling_mwh - level))) >= -MWH_NOISE)

    @cached_property
    def most_charge_mw(self) -> Floats:
        return np.maximum(-self.low_mw, 0.0)

    @cached_property
    def most_discharge_mw(self) -> Floats:
        return np.maximum(self.high_mw, 0.0)

    def reserve_short(self, reserved: Reserved, availability_mw: Floats | None) -> Floats:
        """[interval]: the MW of reserve that no plan can hold, by the need that is furthest from met."""
        charge, discharge = self.unit.power_limits_mw(availability_mw, len(self.low_mw))
        floor, ceiling = (np.append(self.initial_mwh, mwh) for mwh in (self.floor_mwh, self.ceiling_mwh))
        stored = np.minimum(floor[:-1], floor[1:])
        room = self.unit.capacity_mwh - np.maximum(ceiling[:-1], ceiling[1:])
        needed = np.array([reserved.up_mw, reserved.down_mw, reserved.up_mwh, reserved.down_mwh])
        share = np.maximum(needed - [discharge, charge, stored, room], 0.0) / np.maximum(needed, MWH_NOISE)
        return np.asarray((share * needed[[0, 1, 0, 1]]).max(axis=0))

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
        unit, level, falls = self.unit, self.initial_mwh, []
        wanted, slowest, fastest = (
            (unit.drawn_mw(mw) * self.hours).tolist() for mw in (wanted_mw, self.low_mw, self.high_mw)
        )
        floor, ceiling = (mwh.tolist() for mwh in self.bounds.safe_levels(unit, self.hours))
        for k in range(len(floor)):
            fall = min(max(wanted[k], level - ceiling[k]), level - floor[k])
            falls.append(min(max(fall, slowest[k]), fastest[k]))
            level -= falls[-1]
        return np.round(unit.output_mw(np.array(falls) / self.hours), 9)


def storage_limits(unit: "Storage", inputs: Inputs) -> StorageLimits:
    """The limits that availability, the connection and the reserve held leave."""
    intervals, hours, reserved = inputs.intervals, inputs.hours, inputs.reserved
    charge, discharge = np.minimum(
        unit.power_limits_mw(inputs.availability_mw, intervals), inputs.grid_limit_mw or np.inf
    )
    charge = np.minimum(charge, inputs.import_limit_mw)
    floor, ceiling = np.zeros(intervals), np.full(intervals, float(unit.capacity_mwh))
    if reserved is not None:
        charge, discharge = (
            np.maximum(charge - reserved.down_mw, 0),
            np.maximum(discharge - reserved.up_mw, 0),
        )
        floor = np.minimum(at_both_ends(reserved.up_mwh)[1:], ceiling)
        ceiling = np.maximum(ceiling - at_both_ends(reserved.down_mwh)[1:], floor)
    initial = least = most = min(max(inputs.state.mwh, 0.0), unit.capacity_mwh)
    rises, falls = charge * (unit.charge_efficiency * hours), discharge * (hours / unit.discharge_efficiency)
    for k, (rise, fall) in enumerate(zip(rises.tolist(), falls.tolist(), strict=True)):
        floor[k], ceiling[k] = min(floor[k], most + rise), max(ceiling[k], least - fall)
        least, most = max(least - fall, floor[k]), min(most + rise, ceiling[k])
    return StorageLimits(
        unit=unit,
        hours=hours,
        initial_mwh=initial,
        low_mw=0.0 - charge,
        high_mw=discharge,
        floor_mwh=floor,
        ceiling_mwh=ceiling,
        final_range_mwh=(float(least), float(most)),
    )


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
    charge, discharge = unit.power_limits_mw(inputs.availability_mw, inputs.intervals)
    hours *= terms.trades
    rise, fall = unit.charge_efficiency * hours, hours / unit.discharge_efficiency
    floor, room = (at_both_ends(mwh + margin * (mwh > 0)) for mwh in (reserved.up_mwh, reserved.down_mwh))
    top = unit.capacity_mwh - room
    if final is not None:
        final = min(max(final, max(starts) - fall * discharge.sum()), min(starts) + rise * charge.sum())
        floor[-1], top[-1] = max(floor[-1], final - margin), min(top[-1], final + margin)
    rises = rise * round_down(charge - reserved.down_mw, terms.lot_mw)
    falls = fall * round_down(discharge - reserved.up_mw, terms.lot_mw)
    highest = _highest_path(rises, np.append(min(max(min(starts), 0.0), top[0]), top[1:]))
    lowest = -_highest_path(falls, -np.append(max(min(max(starts), unit.capacity_mwh), floor[0]), floor[1:]))
    return float(np.maximum([floor - highest, lowest - top], 0.0).sum())
