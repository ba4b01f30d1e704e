"""Stations joined by water: their order, their state and limits, and where the water goes without a solver.

A lone station is a watercourse of one, whose name is empty.
"""

import graphlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW, Flows
from strategies.errors import InvalidInputError, require
from strategies.units.hydro.station import HOUR_MM3, Station

INFLOW, DISCHARGE, SPILL, LEVEL, WATER_VALUE = "inflow", "discharge", "spill", "level", "water value"
MIN_FLOW, MIN_SPILL, MIN_LEVEL, RAMP = "minimum flow", "minimum spill", "minimum level", "ramp limit"
_SLOT_HOURS = 0.25


def label(station: str, name: str) -> str:
    """The name of a station's flow, level or series within its unit."""
    return f"{station}/{name}" if station else name


def breach_name(station: str, limit: str) -> str:
    return f"{limit} at {station}" if station else limit


@dataclass(frozen=True)
class StationState:
    """A reservoir's level, the flows of the last interval, and the water on its way to it."""

    mm3: float
    mw: float
    m3_per_s: float  # the discharge
    inflow_m3_per_s: float
    arriving_mm3: tuple[float, ...] = ()  # in each quarter-hour from now

    def arrivals_mm3(self, edges: Floats) -> Floats:
        """What reaches the reservoir between these times, in hours from now."""
        if not self.arriving_mm3:
            return np.zeros(len(edges) - 1)
        return _rebinned(np.array(self.arriving_mm3), _SLOT_HOURS, edges)


@dataclass(frozen=True)
class HydroState:
    """The state of each station, by name."""

    stations: dict[str, StationState]


class WaterLimits(NamedTuple):
    """The inflow to expect, the capacity in service and the permit, as [interval, station]."""

    inflow: Floats
    most_mw: Floats
    min_flow: Floats  # through the turbines and past them together
    min_mm3: Floats
    max_mm3: Floats


def _rebinned(volumes: Floats, hours: float, edges: Floats) -> Floats:
    """The volumes of intervals of `hours` from time zero, shared out among the spans between `edges`."""
    reached = np.interp(edges, hours * np.arange(len(volumes) + 1), np.append(0.0, np.cumsum(volumes)))
    return np.asarray(reached[1:] - reached[:-1])


def overflow_mm3(unbounded: Floats, max_mm3: Floats | float) -> Floats:
    """What has overflowed by each interval's end, given the levels of a reservoir without a brim."""
    return np.maximum.accumulate(np.maximum(unbounded - max_mm3, 0.0))


class Watercourse:
    """The stations by name, upstream first."""

    def __init__(self, stations: Mapping[str, Station]) -> None:
        require(stations, "A river needs at least one station, in a table [assets.NAME.units.STATION].")
        self.stations = {name: stations[name] for name in _upstream_first(stations)}
        self.names = list(self.stations)
        path_yields: dict[str | None, float] = {None: 0.0}
        for name, station in reversed(self.stations.items()):
            path_yields[name] = station.yields[0] + path_yields[station.routes[0][0]]
        # [station]: at the best yield of every station that its water has yet to pass
        self.mwh_per_mm3 = np.array([path_yields[name] for name in self.names]) / HOUR_MM3
        self._slots = dict.fromkeys(self.names, 0)
        for station in stations.values():
            for below, hours in station.routes:
                if below:
                    self._slots[below] = max(self._slots[below], math.ceil(hours / _SLOT_HOURS))

    def by_station(self, key: str) -> Floats:
        """[station]: one of the stations' keys, with zero where it is not set."""
        return np.array([getattr(station, key) or 0.0 for station in self.stations.values()], dtype=float)

    def limits(self, inputs: Inputs, series: Callable[[str], Floats] | None = None) -> WaterLimits:
        """The limits by the keys and the series. Another `series` than that of `inputs` gives other days."""

        def read(name: str) -> Floats:
            return np.stack([(series or inputs.series)(label(part, name)) for part in self.names], axis=-1)

        inflow, capacity_mw = read("inflow-forecast"), self.by_station("capacity_mw")
        last = [
            inputs.series(label(name, "inflow-forecast"), station.inflow_m3_per_s or 0.0)[-1]
            for name, station in self.stations.items()
        ]
        max_mm3 = np.clip(np.fmin(read("max-level"), np.inf), 0.0, self.by_station("reservoir_mm3"))
        return WaterLimits(
            np.maximum(np.where(np.isnan(inflow), last, inflow), 0.0),
            np.maximum(np.fmin(read("availability"), capacity_mw), 0.0),
            np.fmax(read("min-flow"), 0.0),
            np.minimum(np.fmax(read("min-level"), self.by_station("min_mm3")), max_mm3),
            max_mm3,
        )

    def initial_state(self) -> HydroState:
        """Before the start, each station has run at its `initial_m3_per_s`."""
        arriving = {name: np.zeros(slots) for name, slots in self._slots.items()}
        for station in self.stations.values():
            flows = station.initial_m3_per_s, station.min_spill_m3_per_s
            for flow, (below, hours) in zip(flows, station.routes, strict=True):
                if below:
                    lasting = np.clip(hours - _SLOT_HOURS * np.arange(self._slots[below]), 0.0, _SLOT_HOURS)
                    arriving[below] += flow * lasting * HOUR_MM3
        return HydroState(
            {
                name: StationState(
                    station.initial_mm3,
                    float(station.mw_at(station.initial_m3_per_s)),
                    station.initial_m3_per_s,
                    station.inflow_m3_per_s or 0.0,
                    tuple(arriving[name].tolist()),
                )
                for name, station in self.stations.items()
            }
        )

    def water_mm3(self, state: HydroState) -> Floats:
        """[station]: the water in its reservoir and on its way there."""
        return np.array([(own := state.stations[name]).mm3 + sum(own.arriving_mm3) for name in self.names])

    def station_mw(self, flows: Flows) -> dict[str, Floats]:
        """Each station's output. Those without a meter share the rest of the unit's, by capacity."""
        total, known = np.nan_to_num(flows[MW]), {}
        for name, station in self.stations.items():
            mw = flows.get(label(name, MW), np.nan * total)
            if np.isnan(mw).any():
                mw = np.where(np.isnan(mw), station.mw_at(flows.get(label(name, DISCHARGE), np.nan)), mw)
            known[name] = mw
        if not (gaps := np.isnan(table := np.stack(list(known.values()), axis=-1))).any():
            return known
        shares = gaps * self.by_station("capacity_mw")
        rest = np.maximum(total - np.nansum(table, axis=-1), 0.0) / np.maximum(shares.sum(axis=-1), 1e-9)
        table = np.where(gaps, shares * rest[..., None], table)
        return {name: table[..., number] for number, name in enumerate(self.names)}

    def simulate(self, state: HydroState, flows: Flows, hours: float) -> tuple[HydroState, Floats]:
        """The state after these flows, and the Mm3 that overflow at each station.

        Discharge without a meter follows from the output, and spill is the least that the keys and the brim
        allow. Inflow without a meter is `inflow_m3_per_s`, or else goes on as it was.
        """
        count, per_flow, output = len(flows[MW]), hours * HOUR_MM3, self.station_mw(flows)

        def metered(name: str, flow: str, default: Floats | float) -> Floats:
            values = flows.get(label(name, flow), np.full(count, np.nan))
            return np.where(np.isnan(values), default, values)

        edges, arriving = {}, {}  # over the intervals, and then the slots of the next state
        for name in self.names:
            slots = max(self._slots[name], len(state.stations[name].arriving_mm3))
            edges[name] = np.append(
                hours * np.arange(count), hours * count + _SLOT_HOURS * np.arange(slots + 1)
            )
            arriving[name] = state.stations[name].arrivals_mm3(edges[name])
        after, overflows = {}, []
        for name, station in self.stations.items():
            before, usual = state.stations[name], station.inflow_m3_per_s
            inflow = metered(name, INFLOW, np.nan if usual is None else usual)
            if np.isnan(inflow).any():
                last_known = np.maximum.accumulate(np.where(np.isnan(inflow), -1, np.arange(count)))
                inflow = np.append(inflow, before.inflow_m3_per_s)[last_known]
            discharge = metered(name, DISCHARGE, station.discharge_at(output[name]))
            spill = metered(name, SPILL, np.nan)
            spilled = np.where(np.isnan(spill), station.min_spill_m3_per_s, spill) * per_flow
            gains = (inflow - discharge) * per_flow - spilled + arriving[name][:count]
            level, overflow = before.mm3, np.zeros(count)
            for k, (gain, is_open) in enumerate(zip(gains.tolist(), np.isnan(spill).tolist(), strict=True)):
                level += gain
                # An hourly plan keeps a pond's limits by the hour, so a known spill is taken as it is.
                if is_open or k == count - 1:
                    overflow[k] = max(level - station.reservoir_mm3, 0.0)
                    level = min(max(level, 0.0), station.reservoir_mm3)
            released = discharge * per_flow, spilled + overflow
            for volumes, (below, travel_hours) in zip(released, station.routes, strict=True):
                if below:
                    arriving[below] += _rebinned(volumes, hours, edges[below] - travel_hours)
            last = float(output[name][-1]), float(discharge[-1]), float(inflow[-1])
            after[name] = StationState(level, *last, tuple(arriving[name][count:].tolist()))
            overflows.append(overflow.sum())
        return HydroState(after), np.array(overflows)


def _upstream_first(stations: Mapping[str, Station]) -> list[str]:
    """The stations' names, each after all that feed it, and else as they were given."""
    feeders: dict[str, list[str]] = {name: [] for name in stations}
    for name, station in stations.items():
        require("/" not in name, f"The station name '{name}' cannot have a '/'.")
        for key, (below, _) in zip(("to", "spill_to"), station.routes, strict=True):
            if below is not None:
                choices = ", ".join(sorted(stations.keys() - {name})) or "none; leave the key out"
                require(
                    below in stations,
                    f"{name} has {key} = '{below}', which is no station. Choose from: {choices}.",
                )
                feeders[below].append(name)
    try:
        return list(graphlib.TopologicalSorter(feeders).static_order())
    except graphlib.CycleError as error:
        raise InvalidInputError(
            f"The water runs in a loop: {' to '.join(error.args[1])}. Correct `to` or `spill_to`; "
            "the last station has neither."
        ) from None
