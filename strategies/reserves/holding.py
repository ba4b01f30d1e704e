"""From the capacity that was won to what each unit keeps back for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.costs import Conditions, Reserved
from strategies.assets.plant import Plant
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalState, ThermalUnit
from strategies.assets.thermal_limits import change_limits_mw, thermal_limits
from strategies.market.ladders import Obligation

ACTIVATION_HOURS = 0.25  # a thermal unit holds no more than it can ramp in this time
_SHARE_EACH_WAY = 0.45


@dataclass(frozen=True, eq=False)
class Holding:
    by_unit: Mapping[str, Reserved]  # for `Conditions.reserved`; empty where nothing was won
    missing_mw: Mapping[str, Floats]  # by product: won, but beyond what the available units can hold


@dataclass(eq=False)
class _Room:
    """What a unit has left. `shared` serves both directions: MWh of a store, or MW of a thermal unit."""

    unit: Storage | ThermalUnit
    free: dict[str, Floats]
    kept: dict[str, Floats]

    def take(self, obligation: Obligation, wanted_mw: Floats) -> Floats:
        used, kept = _needs(self.unit, obligation)
        mw = wanted_mw
        for key, per_mw in used.items():
            mw = np.minimum(mw, np.maximum(self.free[key], 0.0) / per_mw) if per_mw else mw
        self.free |= {key: self.free[key] - per_mw * mw for key, per_mw in used.items()}
        self.kept |= {key: self.kept[key] + per_mw * mw for key, per_mw in kept.items()}
        return mw


def reserved(
    plant: Plant, obligations: Sequence[Obligation], conditions: Conditions, hours: float
) -> Holding:
    """Earlier auctions are served first, by storage and then by thermal units. Wind and sun hold nothing.

    The obligations' MW may have leading axes, for several outcomes at once.
    """
    if not obligations:
        return Holding({}, {})
    shape = np.broadcast_shapes(*(obligation.mw.shape for obligation in obligations))
    units: dict[str, Storage | ThermalUnit] = {**plant.of_type(Storage), **plant.of_type(ThermalUnit)}
    rooms = {
        name: _Room(
            unit,
            _free(unit, conditions.availability_mw.get(name), shape[-1], hours, alone=len(units) == 1),
            dict.fromkeys(Reserved.__dataclass_fields__, np.zeros(shape)),
        )
        for name, unit in units.items()
    }
    missing: dict[str, Floats] = {}
    for obligation in sorted(obligations, key=lambda one: one.auction.gate_minutes):
        left = obligation.mw
        for room in rooms.values():
            left = left - room.take(obligation, left)
        name = obligation.product.name
        missing[name] = missing.get(name, 0.0) + np.where(left > MW_NOISE, left, 0.0)
    return Holding({name: Reserved(**room.kept) for name, room in rooms.items()}, missing)


def _free(
    unit: Storage | ThermalUnit, availability_mw: Floats | None, intervals: int, hours: float, *, alone: bool
) -> dict[str, Floats]:
    if isinstance(unit, Storage):
        charge, discharge = unit.power_limits_mw(availability_mw, intervals)
        whole = np.full(intervals, float(unit.capacity_mwh))
        # Beside other units each direction has its own part, so that winning less never asks more of a store.
        each = whole if alone else whole * _SHARE_EACH_WAY
        return {"up_mw": discharge, "down_mw": charge, "up_mwh": each, "down_mwh": each, "shared": whole}
    limits = thermal_limits(unit, ThermalState(unit.capacity_mw, np.inf), availability_mw, intervals, hours)
    up, down, _, _ = change_limits_mw(unit, ACTIVATION_HOURS)
    above_lowest = np.minimum(limits.reachable_mw, limits.ceiling_mw) - unit.lowest_mw
    return {
        "up_mw": np.full(intervals, up),
        "down_mw": np.minimum(above_lowest, down),
        "shared": limits.highest_mw - unit.lowest_mw,
    }


def _needs(unit: Storage | ThermalUnit, obligation: Obligation) -> tuple[dict[str, float], dict[str, float]]:
    """For each MW won: what it uses of the unit's room, and what it adds to its `Reserved`."""
    auction, up, down = obligation.auction, float(obligation.product.up), float(obligation.product.down)
    if isinstance(unit, Storage):
        needs = {
            "up_mw": up * auction.storage_mw_per_mw,
            "down_mw": down * auction.storage_mw_per_mw,
            "up_mwh": up * auction.storage_mwh_per_mw / unit.discharge_efficiency,
            "down_mwh": down * auction.storage_mwh_per_mw,
        }
        shared = needs["up_mwh"] + needs["down_mwh"]
    else:
        needs, shared = {"up_mw": up, "down_mw": down}, up + down
    offered = {"offered_up_mw": up, "offered_down_mw": down} if auction.offered_as_energy else {}
    return needs | {"shared": shared}, needs | offered
