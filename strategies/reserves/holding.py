"""Allocates the reserve capacity that was won to a plant's units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Conditions, Inputs, Reserved
from strategies.assets.plant import Plant
from strategies.assets.unit import ReserveCapability
from strategies.market.ladders import Obligation

_SHARE_EACH_WAY = 0.45


@dataclass(frozen=True, eq=False)
class Holding:
    """The reserve of each unit, and what no unit can hold."""

    by_unit: Mapping[str, Reserved]  # for `Conditions.reserved`; empty where nothing was won
    missing_mw: Mapping[str, Floats]  # by product: won, but beyond what the available units can hold


class _Headroom:
    """What one unit has left for more reserve, and what it keeps so far."""

    def __init__(self, capability: ReserveCapability, shape: tuple[int, ...], *, alone: bool) -> None:
        self._capability = capability
        self.kept = dict.fromkeys(Reserved.__dataclass_fields__, np.zeros(shape))
        self._free: dict[str, Floats | float] = {
            "up_mw": capability.up_mw,
            "down_mw": capability.down_mw,
            "span_mw": capability.span_mw,
        }
        if (store_mwh := capability.store_mwh) is not None:
            # Beside other units each direction has its own part, so that winning less never asks more of it.
            each_way = store_mwh if alone else store_mwh * _SHARE_EACH_WAY
            self._free |= {"up_mwh": each_way, "down_mwh": each_way, "span_mwh": store_mwh}

    def take(self, obligation: Obligation, wanted_mw: Floats) -> Floats:
        """Hold as much of `wanted_mw` as fits, and return that."""
        needs, mw = self._needs_per_mw(obligation), wanted_mw
        for key, free in self._free.items():
            if needs[key]:
                mw = np.minimum(mw, np.maximum(free, 0.0) / needs[key])
        self._free = {key: free - needs[key] * mw for key, free in self._free.items()}
        self.kept = {key: kept + needs[key] * mw for key, kept in self.kept.items()}
        return mw

    def _needs_per_mw(self, obligation: Obligation) -> dict[str, float]:
        auction, up, down = obligation.auction, float(obligation.product.up), float(obligation.product.down)
        mw, mwh = 1.0, 0.0
        if self._capability.store_mwh is not None:
            mw, mwh = auction.storage_mw_per_mw, auction.storage_mwh_per_mw
        up_mwh, down_mwh = up * mwh / self._capability.discharge_efficiency, down * mwh
        return {
            "up_mw": up * mw,
            "down_mw": down * mw,
            "span_mw": (up + down) * mw,
            "up_mwh": up_mwh,
            "down_mwh": down_mwh,
            "span_mwh": up_mwh + down_mwh,
            "offered_up_mw": up * auction.offered_as_energy,
            "offered_down_mw": down * auction.offered_as_energy,
        }


def reserved(
    plant: Plant, obligations: Sequence[Obligation], conditions: Conditions, hours: float
) -> Holding:
    """Allocate the obligations, earlier auctions first, to energy-limited units and then to the others.

    The obligations' MW may have leading axes, for several outcomes at once.
    """
    if not obligations:
        return Holding({}, {})
    shape = np.broadcast_shapes(*(obligation.mw.shape for obligation in obligations))
    units = sorted(plant.units.items(), key=lambda item: not item[1].energy_limited)
    capable = {
        name: capability
        for name, unit in units
        if (capability := unit.reserve_capability(Inputs(name, None, conditions, shape[-1], hours)))
    }
    rooms = {name: _Headroom(own, shape, alone=len(capable) == 1) for name, own in capable.items()}
    missing: dict[str, Floats] = {}
    for obligation in sorted(obligations, key=lambda won: won.auction.gate_minutes):
        left = obligation.mw
        for room in rooms.values():
            left = left - room.take(obligation, left)
        name = obligation.product.name
        missing[name] = missing.get(name, 0.0) + np.where(left > MW_NOISE, left, 0.0)
    return Holding({name: Reserved(**room.kept) for name, room in rooms.items()}, missing)
