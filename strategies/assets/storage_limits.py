"""What a storage unit may do in each interval, given its level, its availability and the reserve it holds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Conditions, Reserved
from strategies.assets.plant import Plant, PlantState
from strategies.assets.storage import Storage, StorageState

MWH_NOISE = 1e-6


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageLimits:
    """Arrays are [interval]; a level is that at the interval's end.

    Some plan always meets these limits: reserve that cannot be stored in time is approached at full power.
    """

    unit: Storage
    hours: float
    initial_mwh: float
    low_mw: Floats  # of the output, so negative
    high_mw: Floats
    floor_mwh: Floats
    ceiling_mwh: Floats
    final_range_mwh: tuple[float, float]  # in which the last interval can end

    def nearest_final(self, mwh: float) -> float:
        return min(max(mwh, self.final_range_mwh[0]), self.final_range_mwh[1])

    def levels_mwh(self, output_mw: Floats) -> Floats:
        """Those that this output would need, within the limits or not."""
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


def limits_of_storage(
    plant: Plant, state: PlantState, conditions: Conditions, intervals: int, hours: float
) -> dict[str, StorageLimits]:
    grid_mw = plant.grid_limit_mw if len(plant.units) == 1 else None
    available, reserved = conditions.availability_mw, conditions.reserved
    return {
        name: storage_limits(
            unit, state.storage[name], available.get(name), reserved.get(name), intervals, hours, grid_mw
        )
        for name, unit in plant.of_type(Storage).items()
    }


def storage_limits(
    unit: Storage,
    state: StorageState,
    availability_mw: Floats | None,
    reserved: Reserved | None,
    intervals: int,
    hours: float,
    grid_limit_mw: float | None = None,
) -> StorageLimits:
    """Give `grid_limit_mw` only for a unit that has the connection to itself."""
    charge, discharge = np.minimum(unit.power_limits_mw(availability_mw, intervals), grid_limit_mw or np.inf)
    floor, ceiling = np.zeros(intervals), np.full(intervals, float(unit.capacity_mwh))
    if reserved is not None:
        charge, discharge = (
            np.maximum(charge - reserved.down_mw, 0),
            np.maximum(discharge - reserved.up_mw, 0),
        )
        floor = np.minimum(_at_both_ends(reserved.up_mwh), ceiling)
        ceiling = np.maximum(ceiling - _at_both_ends(reserved.down_mwh), floor)
    initial = least = most = min(max(state.mwh, 0.0), unit.capacity_mwh)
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


def _at_both_ends(mwh: Floats) -> Floats:
    """The end of one interval is the start of the next."""
    return np.maximum(mwh, np.append(mwh[1:], 0.0))
