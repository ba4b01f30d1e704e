"""A storage unit, Mazzi (7.3) to (7.7)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.storage_limits import StorageLimits
from strategies.solver import Expression, Model, Variables, concatenate

_TIE_BREAK_PER_MWH = 2e-5  # so that a unit without losses or wear does not cycle for nothing


@dataclass(frozen=True, eq=False)
class StorageOutput:
    charge_mw: Variables  # [..., interval]
    discharge_mw: Variables
    drawn_mw: Expression  # how fast the level falls
    level_mwh: Variables  # at the end of the interval
    cost: Expression  # [...]; wear, less the value that the store gained
    limits: StorageLimits

    @property
    def mw(self) -> Expression:
        return self.discharge_mw - self.charge_mw

    def does_both(self, values: Floats) -> NDArray[np.bool_]:
        """Where the model's `values` charge and discharge at once."""
        return np.minimum(values[self.charge_mw.columns], values[self.discharge_mw.columns]) > MW_NOISE


def add_storage(model: Model, shape: tuple[int, ...], limits: StorageLimits) -> StorageOutput:
    """Charging and discharging may share an interval's time. The caller sets any final level."""
    unit, most_charge, most_discharge = limits.unit, limits.most_charge_mw, limits.most_discharge_mw
    charge = model.variables(shape, np.maximum(-limits.high_mw, 0.0), most_charge)
    discharge = model.variables(shape, np.maximum(limits.low_mw, 0.0), most_discharge)
    drawn = discharge / unit.discharge_efficiency - charge * unit.charge_efficiency
    level = _add_level(model, drawn, limits)
    if (both := np.minimum(most_charge, most_discharge) > 0).any():
        ratio = most_discharge[both] / most_charge[both]
        model.add(charge[..., both] * ratio + discharge[..., both] <= most_discharge[both])
    wear = discharge.sum(axis=-1) * ((unit.wear_cost_per_mwh + _TIE_BREAK_PER_MWH) * limits.hours)
    gained = (level[..., -1] - limits.initial_mwh) * (unit.final_value_per_mwh or 0.0)
    return StorageOutput(charge, discharge, drawn, level, wear - gained, limits)


def _add_level(model: Model, drawn_mw: Expression, limits: StorageLimits) -> Variables:
    level = model.variables(drawn_mw.shape, limits.floor_mwh, limits.ceiling_mwh)
    before = concatenate([np.full((*level.shape[:-1], 1), limits.initial_mwh), level[..., :-1]])
    model.add(level == before - drawn_mw * limits.hours)
    return level


def add_any_mix(model: Model, storage: StorageOutput, prices: Floats) -> None:
    """Keep the level within its limits if each interval follows another branch; `prices` are [i, interval].

    Output rises with the price, so the two worst days take every interval's cheapest branch, or its dearest.
    """
    extremes = np.array([prices.argmin(axis=0), prices.argmax(axis=0)])
    _add_level(model, storage.drawn_mw.reshape(*prices.shape).take_along_axis(extremes, 0), storage.limits)


def add_one_direction(model: Model, storage: StorageOutput, where: NDArray[np.bool_]) -> Variables:
    """Binaries, 1 for discharging, that forbid doing both at once. Flat, in the order of `where`."""
    charge, discharge = storage.charge_mw[where], storage.discharge_mw[where]
    discharging = model.binaries(charge.shape)
    model.add(charge <= (1 - discharging) * model.upper[charge.columns])
    model.add(discharge <= discharging * model.upper[discharge.columns])
    return discharging
