"""The kinds `hydro`, a station with its reservoir, and `river`, several joined by their water."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import History, Inputs
from strategies.assets.unit import (
    AVAILABILITY,
    MW,
    PRODUCTION,
    Costs,
    Flows,
    ReserveCapability,
    ReserveTerms,
    Role,
    SeriesSpec,
    Tracking,
    Unit,
)
from strategies.day import tree_of
from strategies.errors import require
from strategies.scenarios import look_ahead
from strategies.units.hydro import values
from strategies.units.hydro.outlook import HISTORY_DAYS
from strategies.units.hydro.station import HOUR_MM3, RiverStation, Station
from strategies.units.hydro.watercourse import (
    DISCHARGE,
    INFLOW,
    LEVEL,
    MIN_FLOW,
    MIN_LEVEL,
    MIN_SPILL,
    RAMP,
    SPILL,
    WATER_VALUE,
    HydroState,
    StationState,
    Watercourse,
    breach_name,
    label,
)

if TYPE_CHECKING:
    from strategies.assets.scheduling import UnitScheduler
    from strategies.constraints.formulation import Formulation, Stages
    from strategies.market.rules import MarketRules
    from strategies.operation import OperatingProblem, Operator
    from strategies.problem import BidProblem
    from strategies.solver import Model
    from strategies.vpp.dispatch.operator import PlantOperator

RESERVE_HOURS = 1.0  # of a call, for which upward reserve keeps water
_RECENT_DAYS = 35  # for which the last inflow or water value holds
_MOST_DAYS_AHEAD = 7


class HydroUnit(Unit):
    """What a station and a river share. Flows are in m3/s, and levels in Mm3."""

    water_value_per_mwh: float | None
    energy_limited = True

    @property
    def watercourse(self) -> Watercourse:
        raise NotImplementedError

    @property
    def days_ahead(self) -> int:
        return 0

    @property
    def rated_mw(self) -> tuple[float, float]:
        return 0.0, round(float(self.watercourse.by_station("capacity_mw").sum()), 9)

    @property
    def least_mw(self) -> float:
        """The output that the minimum flows through the turbines give."""
        return float(
            sum(station.mw_at(station.min_m3_per_s) for station in self.watercourse.stations.values())
        )

    @property
    def has_commitment(self) -> bool:
        return bool(self.watercourse.by_station("min_mw").any())

    @property
    def reach_days(self) -> tuple[int, int]:
        return look_ahead.HISTORY_DAYS, self.days_ahead

    def series(self) -> tuple[SeriesSpec, ...]:
        return self._series

    @cached_property
    def _series(self) -> tuple[SeriesSpec, ...]:
        is_long_term = self.water_value_per_mwh is None or len(self.watercourse.names) == 1
        past, ahead = (HISTORY_DAYS, 1) if is_long_term else (0, 0)
        own_value = SeriesSpec("water-value", Role.FORECAST, "price")
        specs = [
            PRODUCTION,
            AVAILABILITY,
            own_value,
            replace(own_value, name="forward-price", history_days=ahead),
        ]
        for name, station in self.watercourse.stations.items():
            size = station.reservoir_mm3
            own = [
                SeriesSpec(INFLOW, Role.METER, "flow", INFLOW, exogenous=True, history_days=past),
                SeriesSpec(DISCHARGE, Role.METER, "flow", DISCHARGE),
                SeriesSpec(SPILL, Role.METER, "flow", SPILL),
                SeriesSpec("reservoir-level", Role.LEVEL, "volume", LEVEL, largest=size),
                SeriesSpec("inflow-forecast", Role.FORECAST, "flow", history_days=ahead),
                SeriesSpec("min-flow", Role.LIMIT, "flow", history_days=ahead),
                SeriesSpec("min-level", Role.LIMIT, "volume", largest=size, history_days=ahead),
                SeriesSpec("max-level", Role.LIMIT, "volume", largest=size, history_days=ahead),
            ]
            if name:
                own += [replace(spec, required=False, largest=station.capacity_mw) for spec in specs[:2]]
                own.append(own_value)
            specs += [replace(spec, part=name, of=spec.of and label(name, spec.of)) for spec in own]
        return tuple(specs)

    def estimate(self, spec: SeriesSpec, history: History) -> Floats | None:
        """The last water value holds. Inflow goes on as in its last 24 hours, or else is the key's."""
        if spec.name not in ("inflow-forecast", "water-value"):
            return None
        recent = history.hourly(spec.label.removesuffix("-forecast"), -_RECENT_DAYS, _RECENT_DAYS + 1)
        known = recent[np.isfinite(recent)]
        if spec.name == "water-value":
            return np.full(24, known[-1]) if known.size else None
        usual = known[-24:].mean() if known.size else self.watercourse.stations[spec.part].inflow_m3_per_s
        return None if usual is None else np.full(24, usual)

    def measures(self) -> Mapping[str, str]:
        shown = {MW: "MW", LEVEL: "Mm3", INFLOW: "m3/s", DISCHARGE: "m3/s", SPILL: "m3/s"}
        shown |= {WATER_VALUE: "per MWh"}
        limits = {MIN_FLOW: "m3/s", MIN_SPILL: "m3/s", RAMP: "m3/s", MIN_LEVEL: "Mm3"}
        names = self.watercourse.names
        return {label(name, key): measure for name in names for key, measure in shown.items()} | {
            breach_name(name, limit): measure for name in names for limit, measure in limits.items()
        }

    def initial_state(self) -> HydroState:
        return self.watercourse.initial_state()

    def restore_state(self, record: Mapping[str, Any]) -> HydroState:
        """The stored state. A station that was added since starts from its keys."""
        states = self.initial_state().stations
        for name in states.keys() & record.get("stations", {}).keys():
            stored = record["stations"][name]
            states[name] = StationState(**stored | {"arriving_mm3": tuple(stored["arriving_mm3"])})
        return HydroState(states)

    def levels(self, state: HydroState) -> Mapping[str, float]:
        return {label(name, LEVEL): own.mm3 for name, own in state.stations.items()}

    def stored_mwh(self, levels: Mapping[str, Any]) -> Any:
        stations = self.watercourse.stations.items()
        return sum(levels[label(name, LEVEL)] * station.yields[-1] / HOUR_MM3 for name, station in stations)

    def reserve_capability(self, inputs: Inputs) -> ReserveCapability | None:
        capability = super().reserve_capability(inputs)
        return capability and replace(capability, call_hours=RESERVE_HOURS)

    def reserve_shortfall(self, inputs: Inputs, terms: ReserveTerms) -> float | None:
        """The shortfall after a day at full load, while the day before can still be traded."""
        from strategies.reserves.feasibility import least_added_breach

        if not terms.start_may_move:
            return None
        stations = {}
        for name, own in inputs.state.stations.items():
            station = self.watercourse.stations[name]
            usable_mm3 = min(24 * HOUR_MM3 * station.curve[0][-1], max(own.mm3 - station.min_mm3, 0.0))
            stations[name] = replace(own, mm3=own.mm3 - float(usable_mm3))
        return least_added_breach(self, replace(inputs, state=HydroState(stations)), terms)

    def with_level(self, state: HydroState, level: str, value: float) -> HydroState:
        name = level.rpartition("/")[0]
        mm3 = min(max(value, 0.0), self.watercourse.stations[name].reservoir_mm3)
        return HydroState(state.stations | {name: replace(state.stations[name], mm3=mm3)})

    def simulate(self, state: HydroState, flows: Flows, hours: float) -> HydroState:
        return self.watercourse.simulate(state, flows, hours)[0] if len(flows[MW]) else state

    def fill_gaps(self, state: HydroState, flows: Flows) -> Flows:
        """The flows, with no water coming or going wherever the output is unknown."""
        gaps, names = np.isnan(flows[MW]), self.watercourse.names
        keys = [MW, *(label(name, flow) for name in names for flow in (MW, INFLOW, DISCHARGE, SPILL))]
        return {key: np.where(gaps, 0.0, flows.get(key, np.nan)) for key in keys}

    def mw_from_meters(self, meters: Flows) -> Floats | None:
        return np.asarray(sum(meters[label(name, MW)] for name in self.watercourse.names))

    def costs(self, flows: Flows, inputs: Inputs) -> Costs:
        """The cost of starts. Water costs no cash."""
        nothing, river = np.zeros(flows[MW].shape), self.watercourse
        starts = nothing.copy()
        if self.has_commitment:
            for name, mw in river.station_mw(flows).items():
                station = river.stations[name]
                starts += station.starts(mw, inputs.state.stations[name].mw) * station.start_up_cost
        return Costs(nothing, starts, nothing)

    def formulate(self, model: "Model", stages: "Stages", inputs: Inputs) -> "Formulation":
        from strategies.units.hydro.formulation import formulate

        return formulate(self, model, stages.schedule, inputs)

    def power_range(self, inputs: Inputs) -> tuple[Floats, Floats]:
        river = self.watercourse
        in_service = sum(
            np.clip(inputs.series(label(name, "availability"), np.inf), 0.0, station.capacity_mw)
            for name, station in river.stations.items()
        )
        if np.any(in_service < self.rated_mw[1] - 1e-6):
            whole = np.inf if inputs.availability_mw is None else inputs.availability_mw
            available = {inputs.name: np.fmin(in_service, whole)}
            inputs = replace(inputs, conditions=replace(inputs.conditions, availability_mw=available))
        return super().power_range(inputs)

    def may_breach(self, inputs: Inputs) -> bool:
        river = self.watercourse
        limits, least = river.limits(inputs), river.by_station("min_m3_per_s")
        least_flow = np.maximum(limits.min_flow, least + river.by_station("min_spill_m3_per_s"))
        drawn = least_flow.sum(axis=0) * inputs.hours
        lowest = np.array([inputs.state.stations[name].mm3 for name in river.names])
        is_dry = (np.minimum(lowest, limits.max_mm3.min(axis=0)) - drawn * HOUR_MM3 < limits.min_mm3).any()
        is_out = least.any() and (self.power_range(inputs)[1] < self.rated_mw[1] - 1e-6).any()
        return bool(is_dry or is_out or river.by_station("ramp_m3_per_s_per_hour").any())

    def highest_cost_per_mwh(self, inputs: Inputs) -> float:
        """The highest of the user's water values. Computed ones are left out, as prices bound them."""
        return float(np.abs(np.nan_to_num(values.own_values(self, inputs))).max())

    def activation_cost(self, inputs: Inputs, prices: Floats, interval: int, side: int) -> float:
        """The water value per MWh: at the worst yield for up-regulation, and at the best for down."""
        worth = values.water_values(self, inputs, prices)
        loss = max(station.yields[0] / station.yields[-1] for station in self.watercourse.stations.values())
        return float(worth.max() * loss if side > 0 else worth.min())

    def marginal_values(self, flows: Flows, inputs: Inputs, prices: Floats) -> Flows:
        worth = zip(self.watercourse.names, values.water_values(self, inputs, prices), strict=True)
        return {label(name, WATER_VALUE): np.full(inputs.intervals, value) for name, value in worth}

    def end_value(self, first: HydroState, inputs: Inputs) -> float:
        river = self.watercourse
        gained_mwh = (river.water_mm3(inputs.state) - river.water_mm3(first)) * river.mwh_per_mm3
        return float(gained_mwh @ values.end_values(self, inputs))

    def bid_notes(self, problem: "BidProblem", name: str) -> tuple[str, ...]:
        return tuple(values.caveats(self, problem.inputs(name), tree_of(problem).day_ahead_prices))

    def explain(self, problem: "BidProblem", name: str) -> tuple[str, ...]:
        return tuple(values.explanation(self, problem.inputs(name), tree_of(problem).day_ahead_prices))

    def scheduler(
        self, problem: "BidProblem", name: str, paths: Floats, reserve_steps_mw: Floats | None = None
    ) -> "UnitScheduler":
        from strategies.units.hydro.scheduler import HydroScheduler

        return HydroScheduler(self, problem, name, paths, reserve_steps_mw is not None)


@dataclass(frozen=True, kw_only=True)
class Hydro(Station, HydroUnit):
    """A station on its own."""

    own_strategies: ClassVar[Mapping[str, tuple[str, str]]] = {
        "water-value": (
            "strategies.units.hydro.bidding:water_value_bid",
            "strategies.profiles.regulation:operator",
        )
    }

    @cached_property
    def watercourse(self) -> Watercourse:
        return Watercourse({"": self})

    @classmethod
    def default_strategy(cls, rules: "MarketRules") -> str:
        return "water-value"

    @property
    def spinning_mw(self) -> float:
        return self.min_mw

    def why_profiles(self) -> str | None:
        return "starts" if self.start_up_cost else "a ramp limit" if self.ramp_m3_per_s_per_hour else None

    def track(self, inputs: Inputs, low_mw: Floats, high_mw: Floats) -> Tracking | None:
        """The least output in the range, if it keeps every limit."""
        from strategies.units.hydro.schedules import StationDay

        day = StationDay(self, inputs)
        mw = np.clip(day.low_mw, low_mw, high_mw)
        return Tracking(mw, {}) if day.flows(inputs.state.stations[""], mw, day.limits.inflow) else None

    def operator_alone(self, problem: "OperatingProblem", general: "PlantOperator") -> "Operator | None":
        from strategies.units.hydro.operating import StationOperator

        is_plain = not (
            problem.conditions.reserved or self.ramp_m3_per_s_per_hour or problem.settings.speculates
        )
        asks_cost = problem.rules.balancing == "uniform" or not general.offering.any()
        return StationOperator(self, problem, general) if is_plain and asks_cost else None


@dataclass(frozen=True, kw_only=True)
class River(HydroUnit):
    """Stations that bid as one, each of which feeds another after a travel time."""

    kind: Literal["river"] = "river"
    units: dict[str, RiverStation]
    water_value_per_mwh: float | None = None
    look_ahead_days: int = 3

    part_kinds: ClassVar[Mapping[str, type]] = {"hydro": RiverStation}
    cost_keys: ClassVar[tuple[str, ...]] = ("water_value_per_mwh",)

    def __post_init__(self) -> None:
        most = _MOST_DAYS_AHEAD
        require(0 <= self.look_ahead_days <= most, f"look_ahead_days must be from 0 to {most}.")
        require((self.water_value_per_mwh or 0) >= 0, "water_value_per_mwh cannot be negative.")
        require(all(map(str.strip, self.watercourse.names)), "A station's name cannot be blank.")

    @cached_property
    def watercourse(self) -> Watercourse:
        return Watercourse(self.units)

    @property
    def days_ahead(self) -> int:
        return self.look_ahead_days

    @classmethod
    def default_strategy(cls, rules: "MarketRules") -> str:
        return "profiles"

    def why_profiles(self) -> str | None:
        return "water that passes from station to station"
