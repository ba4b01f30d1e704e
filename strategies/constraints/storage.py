"""A storage unit, Mazzi (7.3) to (7.7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.assets.storage import Storage, StorageState
from strategies.solver import Expression, Model, Variables, concatenate


@dataclass(frozen=True, eq=False)
class StorageOutput:
    charge_mw: Variables  # [..., interval]
    discharge_mw: Variables
    level_mwh: Variables  # at the end of the interval
    cost: Expression  # [...]; wear, less the value that the store gained

    @property
    def mw(self) -> Expression:
        return self.discharge_mw - self.charge_mw


def add_storage(
    model: Model,
    shape: tuple[int, ...],
    unit: Storage,
    state: StorageState,
    availability_mw: Floats | None,
    hours: float,
) -> StorageOutput:
    """Charging and discharging may share an interval's time. The caller sets any final level."""
    most_charge, most_discharge = unit.power_limits_mw(availability_mw, shape[-1])
    charge, discharge = (model.variables(shape, upper=most) for most in (most_charge, most_discharge))
    level = model.variables(shape, upper=unit.capacity_mwh)
    initial_mwh = min(max(state.mwh, 0.0), unit.capacity_mwh)
    before = concatenate([np.full((*shape[:-1], 1), initial_mwh), level[..., :-1]])
    stored = charge * unit.charge_efficiency - discharge / unit.discharge_efficiency
    model.add(level == before + stored * hours)
    ratio = np.divide(most_discharge, most_charge, out=np.ones(shape[-1]), where=most_charge > 0)
    model.add(charge * ratio + discharge <= most_discharge)
    wear = discharge.sum(axis=-1) * (unit.wear_cost_per_mwh * hours)
    gained = (level[..., -1] - initial_mwh) * (unit.final_value_per_mwh or 0.0)
    return StorageOutput(charge, discharge, level, wear - gained)


def add_one_direction(model: Model, storage: StorageOutput, where: NDArray[np.bool_]) -> Variables:
    """Binaries, 1 for discharging, that forbid doing both at once. Flat, in the order of `where`."""
    charge, discharge = storage.charge_mw[where], storage.discharge_mw[where]
    discharging = model.binaries(charge.shape)
    model.add(charge <= (1 - discharging) * model.upper[charge.columns])
    model.add(discharge <= discharging * model.upper[discharge.columns])
    return discharging
