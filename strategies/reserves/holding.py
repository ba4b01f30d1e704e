"""Allocates the reserve capacity that was won to a plant's units: in advance, and as a day was run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import RECOVERY_HOURS, Conditions, Inputs, Reserved
from strategies.assets.plant import FlowKey, Output, Plant, PlantState, total_mw
from strategies.assets.unit import ReserveCapability
from strategies.market.auction import Auction
from strategies.market.ladders import Obligation

_SHARE_EACH_WAY = 0.45
# What a store that trades calls back keeps beyond the operator's terms, per MW that can be called: in MWh for
# the calls that come before a trade can answer them, and in MW for that trade. From January to September
# 2024, Germany's net aFRR calls stayed within it in 99% of all spans of three quarter-hours.
CALL_MARGIN = 0.25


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

    def limit(self, **most: Floats) -> None:
        """Leave no more than this free, by field of `Reserved`."""
        self._free |= {key: np.minimum(self._free[key], value) for key, value in most.items()}

    def take(self, obligation: Obligation, wanted_mw: Floats) -> Floats:
        """Hold as much of `wanted_mw` as fits, and return that."""
        needs, mw = self._needs_per_mw(obligation), wanted_mw
        for key, free in self._free.items():
            if needs[key]:
                mw = np.minimum(mw, np.maximum(free, 0.0) / needs[key])
        self._free = {key: free - needs[key] * mw for key, free in self._free.items()}
        self.kept = {key: kept + needs[key] * mw for key, kept in self.kept.items()}
        return mw

    def add_call_margin(self) -> None:
        """Keep more energy and room in a store, as far as that leaves its level some play."""
        if "span_mwh" in self._free:
            spare = _SHARE_EACH_WAY * np.maximum(self._free["span_mwh"], 0.0)
            for side, efficiency in (("up", self._capability.discharge_efficiency), ("down", 1.0)):
                wanted = CALL_MARGIN * self.kept[f"offered_{side}_mw"] / efficiency
                self.kept[f"{side}_mwh"] = self.kept[f"{side}_mwh"] + np.minimum(wanted, spare)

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
    plant: Plant,
    obligations: Sequence[Obligation],
    conditions: Conditions,
    hours: float,
    margin: bool = False,
) -> Holding:
    """Allocate the obligations, earlier auctions first, to energy-limited units and then to the others.

    The obligations' MW may have leading axes, for several outcomes at once. With `margin`, stores keep the
    energy of `CALL_MARGIN` too.
    """
    if not obligations:
        return Holding({}, {})
    shape = np.broadcast_shapes(*(obligation.mw.shape for obligation in obligations))
    capable = capabilities(plant, conditions, shape[-1], hours)
    rooms = {name: _Headroom(own, shape, alone=len(capable) == 1) for name, own in capable.items()}
    missing = _allocate(obligations, list(rooms.values()))
    if margin:
        for room in rooms.values():
            room.add_call_margin()
    return Holding({name: Reserved(**room.kept) for name, room in rooms.items()}, missing)


def with_call_margin(auction: Auction) -> Auction:
    """The auction as a capacity bid must see it, to leave a store its `CALL_MARGIN` whatever is won."""
    if not auction.offered_as_energy:
        return auction
    mw, mwh = auction.storage_mw_per_mw + CALL_MARGIN, auction.storage_mwh_per_mw + CALL_MARGIN
    return replace(auction, storage_mw_per_mw=mw, storage_mwh_per_mw=mwh)


def capabilities(
    plant: Plant, conditions: Conditions, intervals: int, hours: float
) -> dict[str, ReserveCapability]:
    """The capability of each unit that can hold reserve, energy-limited ones first."""
    return {
        name: capability
        for name, unit in sorted(plant.units.items(), key=lambda item: not item[1].energy_limited)
        if (capability := unit.reserve_capability(Inputs(name, None, conditions, intervals, hours)))
    }


def _allocate(obligations: Sequence[Obligation], rooms: Sequence[_Headroom]) -> dict[str, Floats]:
    """Fill the rooms in turn, earlier auctions first. Returns the MW that do not fit, by product."""
    missing: dict[str, Floats] = {}
    for obligation in sorted(obligations, key=lambda won: won.auction.gate_minutes):
        left = obligation.mw
        for room in rooms:
            left = left - room.take(obligation, left)
        name = obligation.product.name
        missing[name] = missing.get(name, 0.0) + np.where(left > MW_NOISE, left, 0.0)
    return missing


@dataclass(frozen=True, eq=False)
class OperatedDay:
    """A day as it was run, or is planned. Arrays are [interval], and levels [interval + 1]."""

    plant: Plant
    conditions: Conditions  # without reserve
    hours: float
    state: PlantState  # as the day began
    output: Output
    levels: Mapping[FlowKey, Floats]
    called_mw: Floats  # the activation within the output; up is positive
    called_mwh: Floats  # [up or down, interval], as the function of that name has it


def called_mwh(called_mw: Floats, hours: float) -> Floats:
    """[up or down, interval]: the energy called in that interval and in the `RECOVERY_HOURS` before it."""
    window = np.full(round(RECOVERY_HOURS / hours) + 1, hours)
    return np.array(
        [np.convolve(np.maximum(side * called_mw, 0), window)[: len(called_mw)] for side in (1, -1)]
    )


def uncovered_mw(
    day: OperatedDay, obligations: Sequence[Obligation], *, with_energy: bool = True
) -> dict[str, Floats]:
    """The MW of each product that no unit had the headroom for and, `with_energy`, the energy or room.

    What was lately called counts as held. The units may share the reserve as planned, or as they can.
    """
    planned, pooled = (
        _allocate(obligations, _rooms_left(day, with_energy, alone=alone)) for alone in (False, True)
    )
    is_better = sum(planned.values()) < sum(pooled.values())
    missing = {name: np.where(is_better, planned[name], pooled[name]) for name in pooled}
    if (import_mw := day.plant.most_import_mw) < np.inf:
        export_mw, base_mw = day.plant.grid_limit_mw or np.inf, total_mw(day.output) - day.called_mw
        connection = ReserveCapability(up_mw=export_mw - base_mw, down_mw=import_mw + base_mw)
        beyond = _allocate(obligations, [_Headroom(connection, base_mw.shape, alone=True)])
        missing = {name: np.maximum(mw, beyond[name]) for name, mw in missing.items()}
    return missing


def _rooms_left(day: OperatedDay, with_energy: bool, *, alone: bool) -> list[_Headroom]:
    """Each unit's room beside its output and level, with what the operator called put back."""
    plant, count, rooms = day.plant, len(day.called_mw), []
    (up_mw, down_mw), (up_mwh, down_mwh) = np.maximum([day.called_mw, -day.called_mw], 0.0), day.called_mwh
    for name, capability in capabilities(plant, day.conditions, count, day.hours).items():
        unit, mw = plant.units[name], day.output[name]
        low, high = unit.power_range(plant.inputs(name, day.state, day.conditions, count, day.hours))
        is_running = mw > low + unit.spinning_mw / 2 if unit.spinning_mw else True
        rooms.append(room := _Headroom(capability, (count,), alone=alone))
        # Which unit met a call is not recorded, so any may have.
        room.limit(
            up_mw=is_running * (high - mw + up_mw),
            down_mw=is_running * (mw - low - unit.spinning_mw + down_mw),
        )
        if not with_energy or (capability.store_mwh is None and not capability.call_hours):
            continue
        stored = unit.stored_mwh({key.flow: at for key, at in day.levels.items() if key.unit == name})
        if capability.store_mwh is None:
            room.limit(up_mw=(stored[1:] + up_mwh) / capability.call_hours)
        else:
            room.limit(
                up_mwh=np.minimum(stored[:-1], stored[1:]) + up_mwh / capability.discharge_efficiency,
                down_mwh=capability.store_mwh - np.maximum(stored[:-1], stored[1:]) + down_mwh,
            )
    return rooms
