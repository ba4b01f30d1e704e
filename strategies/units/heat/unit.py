"""The unit `heat`: a district heating plant with its town and its tank."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Conditions, History, Inputs
from strategies.assets.unit import (
    CARBON_PRICE,
    FUEL_PRICE,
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
from strategies.errors import require
from strategies.units.heat.demand import PAST_DAYS, TEMPERATURE, forecast_load
from strategies.units.heat.machines import Boiler, Chp, ElectricHeat, HeatStore, Part, SurplusHeat
from strategies.units.heat.network import DEMAND, DUMPED, EXCESS, FORECAST, LEVEL, UNMET, VALUE, Network
from strategies.units.heat.values import ANY_PRICE, flows_for_output, midnight_value

if TYPE_CHECKING:
    from strategies.assets.scheduling import UnitScheduler
    from strategies.constraints.formulation import Formulation, Stages
    from strategies.operation import OperatingProblem, Operator
    from strategies.problem import Bid, BidProblem
    from strategies.solver import Model
    from strategies.vpp.dispatch.operator import PlantOperator
    from strategies.vpp.policy import Participation

T = TypeVar("T")
_LONG_AGO_HOURS = 1e4
_MOST_COMMITMENTS = 256  # combinations of running machines that are tried without a solver


@dataclass(frozen=True)
class HeatState:
    level_mwh: float
    hours_on: tuple[float, ...]  # of each CHP machine in turn; negative for the hours that it has been off


@dataclass(frozen=True, kw_only=True)
class HeatPlant(Unit):
    """Machines that make heat for one network, and sell or buy power in doing so."""

    kind: Literal["heat"] = "heat"
    units: dict[str, Part]
    dump_cost_per_mwh: float = 0.0
    dump_mw: float | None = None  # the cooler's size; by default any heat can be dumped
    look_ahead_days: int = 3

    energy_limited = True
    part_kinds: ClassVar[Mapping[str, type]] = {
        part.kind: part for part in (Chp, Boiler, ElectricHeat, SurplusHeat, HeatStore)
    }
    own_strategies: ClassVar[Mapping[str, tuple[str, str]]] = {
        "heat-led": ("strategies.units.heat.bidding:heat_led", "strategies.units.heat.operating:heat_led")
    }
    cost_keys: ClassVar[tuple[str, ...]] = ("dump_cost_per_mwh",)

    def __post_init__(self) -> None:
        require(self.chps or self.electric, 'A heat plant needs a unit of kind "chp" or "electric-heat".')
        require(len(self._parts(HeatStore)) <= 1, "A heat plant has one heat-store. Add the tanks together.")
        require(
            all(name and "/" not in name for name in self.units), "A unit's name cannot be blank or hold /."
        )
        require(self.dump_cost_per_mwh >= 0, "dump_cost_per_mwh cannot be negative.")
        require(self.cooler_mw >= 0, "dump_mw cannot be negative. Set it to 0 if there is no cooler.")
        require(0 <= self.look_ahead_days <= 14, "look_ahead_days must be from 0 to 14.")

    def _parts(self, kind: type[T]) -> dict[str, T]:
        return {name: part for name, part in self.units.items() if isinstance(part, kind)}

    @cached_property
    def chps(self) -> dict[str, Chp]:
        return self._parts(Chp)

    @cached_property
    def electric(self) -> dict[str, ElectricHeat]:
        return self._parts(ElectricHeat)

    @cached_property
    def boilers(self) -> dict[str, Boiler]:
        return self._parts(Boiler)

    @cached_property
    def surplus(self) -> dict[str, SurplusHeat]:
        return self._parts(SurplusHeat)

    @cached_property
    def tank(self) -> HeatStore:
        return next(iter(self._parts(HeatStore).values()), HeatStore(capacity_mwh=0.0))

    @property
    def cooler_mw(self) -> float:
        return np.inf if self.dump_mw is None else self.dump_mw

    @property
    def reserve_holders(self) -> list[str]:
        return [*self.chps, *(name for name, machine in self.electric.items() if not machine.is_heat_pump)]

    def needs_solver(self, inputs: Inputs) -> bool:
        """Whether it has what the value of heat alone cannot plan: reserve, minimum times or extraction."""
        is_tied = any(chp.corners or chp.has_minimum_times for chp in self.chps.values())
        return bool(inputs.reserved or self._is_large or is_tied)

    @property
    def _is_large(self) -> bool:
        return math.prod(chp.machines + 1 for chp in self.chps.values()) > _MOST_COMMITMENTS

    def network(self, inputs: Inputs) -> Network:
        return inputs.derived(Network.of, self)

    def _rated(self, state: HeatState | None, intervals: int, hours: float) -> Network:
        """The network at the ratings in desk.toml, for where no series is at hand."""
        return Network.of(self, Inputs("", state, Conditions(), intervals, hours))

    @property
    def rated_mw(self) -> tuple[float, float]:
        drawn = sum(machine.most_mw for machine in self.electric.values())
        return 0.0 - drawn, float(sum(chp.most_mw for chp in self.chps.values()))

    @property
    def has_commitment(self) -> bool:
        return bool(self.chps)

    @property
    def reach_days(self) -> tuple[int, int]:
        return PAST_DAYS, self.look_ahead_days

    @classmethod
    def baseline_strategy(cls) -> str:
        return "heat-led"

    def why_profiles(self) -> str | None:
        return "the tank's limits and the engines' starts"

    def series(self) -> tuple[SeriesSpec, ...]:
        return self._series

    @cached_property
    def _series(self) -> tuple[SeriesSpec, ...]:
        specs, most = [], {}
        for name, part in self.units.items():
            if isinstance(part, HeatStore):
                size = part.capacity_mwh
                specs.append(SeriesSpec("state-of-charge", Role.LEVEL, "level", LEVEL, name, largest=size))
                continue
            most[name] = part.most_heat_mw if isinstance(part, Chp) else part.heat_mw
            meter = SeriesSpec(
                "heat-production", Role.METER, of=f"{name}/heat", part=name, largest=most[name]
            )
            if isinstance(part, SurplusHeat):
                specs.append(replace(meter, required=True, exogenous=True))
                specs.append(SeriesSpec(FORECAST, Role.FORECAST, part=name, largest=most[name]))
                continue
            product_mw = part.most_mw if isinstance(part, Chp) else part.heat_mw
            specs += [meter, SeriesSpec("availability", Role.LIMIT, part=name, largest=product_mw)]
            if not isinstance(part, Boiler):
                specs.append(
                    SeriesSpec("production", Role.METER, of=f"{name}/mw", part=name, largest=part.most_mw)
                )
            if isinstance(part, ElectricHeat):
                specs.append(SeriesSpec("cop", Role.QUOTE, "ratio", part=name))
                specs.append(SeriesSpec("grid-tariff", Role.QUOTE, "price", part=name))
        fired = (*self.chps.values(), *self.boilers.values())
        specs += [FUEL_PRICE] if any(machine.fuel_mwh_per_mwh for machine in fired) else []
        specs += [CARBON_PRICE] if any(machine.carbon_tonnes_per_mwh for machine in fired) else []
        largest = 3 * sum(most.values())  # demand beyond the plant is no error; a wrong unit of measure is
        return (
            PRODUCTION,
            SeriesSpec(DEMAND, Role.METER, of=DEMAND, required=True, exogenous=True, largest=largest),
            SeriesSpec(FORECAST, Role.FORECAST, required=True, largest=largest),
            SeriesSpec(TEMPERATURE, Role.FORECAST, "weather"),
            *specs,
        )

    def estimate(self, spec: SeriesSpec, history: History) -> Floats | None:
        if spec.name != FORECAST:
            return None
        return forecast_load(history, f"{spec.part}/heat-production" if spec.part else DEMAND)

    def measures(self) -> Mapping[str, str]:
        heat = [f"{name}/heat" for name, part in self.units.items() if not isinstance(part, HeatStore)]
        return {
            **dict.fromkeys((f"{name}/mw" for name in (*self.chps, *self.electric)), "MW"),
            **dict.fromkeys((*heat, DEMAND, DUMPED, UNMET, EXCESS), "MW"),
            LEVEL: "MWh",
            VALUE: "per MWh",
        }

    def initial_state(self) -> HeatState:
        machines = sum(chp.machines for chp in self.chps.values())
        return HeatState(self.tank.initial, (-_LONG_AGO_HOURS,) * machines)

    def restore_state(self, record: Mapping[str, Any]) -> HeatState:
        """The stored state. If the count of machines has changed since, they all start from rest."""
        stored, at_rest = tuple(record["hours_on"]), self.initial_state().hours_on
        level = min(record["level_mwh"], self.tank.capacity_mwh)
        return HeatState(level, stored if len(stored) == len(at_rest) else at_rest)

    def clocks(self, state: HeatState) -> dict[str, list[float]]:
        """`hours_on` by CHP unit."""
        hours = iter(state.hours_on)
        return {name: [next(hours) for _ in range(chp.machines)] for name, chp in self.chps.items()}

    def levels(self, state: HeatState) -> Mapping[str, float]:
        return {LEVEL: state.level_mwh}

    def with_level(self, state: HeatState, level: str, value: float) -> HeatState:
        return replace(state, level_mwh=min(max(value, 0.0), self.tank.capacity_mwh))

    def mw_from_meters(self, meters: Flows) -> Floats:
        network, blank = self._rated(None, len(meters[MW]), 1.0), np.full(len(meters[MW]), np.nan)
        return np.asarray(sum(network.metered_mw(name, meters, blank) for name in network.power))

    def simulate(self, state: HeatState, flows: Flows, hours: float) -> HeatState:
        """The state after these flows. Where the demand is unknown, the tank neither fills nor gives."""
        needed = (
            *(f"{name}/heat" for name in self.chps | self.electric),
            *(f"{n}/running" for n in self.chps),
        )
        if any(key not in flows for key in needed) or np.isnan([flows[key] for key in needed]).any():
            flows = self._rated(state, len(flows[MW]), hours).machine_flows(flows)
        level, is_known = state.level_mwh, np.isfinite(flows.get(DEMAND, np.nan))
        for offered_mw in (self.net_heat(flows) * is_known).tolist():
            level = float(self.tank.level_after(level, offered_mw, hours))
        clocks = self.clocks(state)
        for name in self.chps:
            for count in flows[f"{name}/running"].tolist():
                clocks[name] = _advanced(clocks[name], round(count), hours)
        return HeatState(level, tuple(hours for own in clocks.values() for hours in own))

    def net_heat(self, flows: Flows) -> Floats:
        """The heat that is left for the tank, or that it must give. A missing flow counts as zero."""
        made, taken = (
            np.nansum([flows[key] for key in keys if key in flows], axis=0)
            for keys in ((*(f"{name}/heat" for name in self.units), UNMET), (DEMAND, DUMPED, EXCESS))
        )
        return np.asarray(made - taken)

    def costs(self, flows: Flows, inputs: Inputs) -> Costs:
        network = self.network(inputs)
        return network.costs(network.completed(flows))

    def highest_cost_per_mwh(self, inputs: Inputs) -> float:
        network = self.network(inputs)
        backup = network.backup_cost(0.0)
        return max(
            float(np.max(np.abs(chart.cost_per_mwh) + np.abs(chart.heat_per_mw) * backup))
            for chart in network.power.values()
        )

    def formulate(self, model: "Model", stages: "Stages", inputs: Inputs) -> "Formulation":
        from strategies.units.heat.formulation import formulate

        return formulate(self.network(inputs), model, stages.schedule)

    def power_range(self, inputs: Inputs) -> tuple[Floats, Floats]:
        low, high = self.network(inputs).range_mw
        if reserved := inputs.reserved:
            low = np.minimum(low + reserved.down_mw, high)
            high = np.maximum(high - reserved.up_mw, low)
        return low, high

    def reserve_capability(self, inputs: Inputs) -> ReserveCapability:
        charts = [self.network(inputs).power[name] for name in self.reserve_holders]
        spans = (np.abs(chart.mw).max(axis=0) * chart.available for chart in charts)
        span = sum(spans, np.zeros(inputs.intervals))
        return ReserveCapability(up_mw=span, down_mw=span, span_mw=span)

    def reserve_shortfall(self, inputs: Inputs, terms: ReserveTerms) -> float | None:
        """The shortfall from a full tank and from an empty one, while the day before can still be traded."""
        from strategies.reserves.feasibility import least_added_breach

        network = self.network(inputs)
        levels = [self.tank.capacity_mwh] * network.can_overflow + [0.0] * network.can_run_short
        if not (terms.start_may_move and levels):
            return None
        starts = (replace(inputs, state=replace(inputs.state, level_mwh=level)) for level in levels)
        return sum(least_added_breach(self, start, terms) for start in starts)

    def may_breach(self, inputs: Inputs) -> bool:
        """False if the boilers, the tank and the cooler could serve the town by themselves."""
        network, idle = self.network(inputs), np.zeros(inputs.intervals)
        most_mw = network.most_heat_mw if any(chp.min_up_hours for chp in self.chps.values()) else idle
        return bool(network.breaches(idle, most_mw))

    def track(self, inputs: Inputs, low_mw: Floats, high_mw: Floats) -> Tracking | None:
        """The output in the range that is nearest to zero, with the heat that it lacks or has too much of."""
        network, wanted = self.network(inputs), np.clip(0.0, low_mw, high_mw)
        if self._is_large or any(chp.corners for chp in self.chps.values()):
            return None
        plain = network.plain_split(wanted)
        if np.abs(plain[MW] - wanted).max() > MW_NOISE:
            return None
        if not network.breaches(network.heat_of(plain)):
            return None if self.needs_solver(inputs) else Tracking(wanted, {})
        most, least = (network.heat_of(network.split(wanted, side * ANY_PRICE)) for side in (1, -1))
        certain = network.breaches(most, least)
        return Tracking(wanted, certain) if certain and (high_mw - low_mw).max() <= MW_NOISE else None

    def marginal_values(self, flows: Flows, inputs: Inputs, prices: Floats) -> Flows:
        network = self.network(inputs)
        end = midnight_value(network, prices, None, open_ended=True)
        return {VALUE: np.round(end.finite(flows_for_output(network, end, flows[MW])[1][0]), 2)}

    def end_value(self, first: HeatState, inputs: Inputs) -> float:
        """Minus the cost of refilling the tank to its first level by boiler. A higher level earns nothing."""
        return min(inputs.state.level_mwh - first.level_mwh, 0.0) * self.network(inputs).backup_cost(0.0)

    def heat_supply(self, flows: Flows) -> tuple[Floats, Floats]:
        unmet = flows.get(UNMET, np.zeros(1))
        return flows[DEMAND] - unmet, unmet

    def explain(self, problem: "BidProblem", name: str) -> tuple[str, ...]:
        from strategies.units.heat.bidding import explanation

        return explanation(problem, name)

    def scheduler(
        self, problem: "BidProblem", name: str, paths: Floats, reserve_steps_mw: Floats | None = None
    ) -> "UnitScheduler":
        from strategies.units.heat.scheduler import HeatScheduler

        return HeatScheduler(self, problem, name, paths)

    def bid_alone(self, problem: "BidProblem", participation: "Participation") -> "Bid":
        from strategies.units.heat.bidding import by_value_of_heat

        return by_value_of_heat(problem)

    def operator_alone(self, problem: "OperatingProblem", general: "PlantOperator") -> "Operator | None":
        from strategies.units.heat.operating import operator

        return operator(problem, general)


def _advanced(clocks: list[float], running: int, hours: float) -> list[float]:
    """The machines' clocks after an interval. The longest on stops first, the longest off starts first."""
    on = sorted(clock for clock in clocks if clock > 0)
    off = sorted((clock for clock in clocks if clock <= 0), reverse=True)
    on, off = (on + [0.0] * running)[:running], (off + [0.0] * len(clocks))[: len(clocks) - running]
    return [min(clock + hours, _LONG_AGO_HOURS) for clock in on] + [
        max(clock - hours, -_LONG_AGO_HOURS) for clock in off
    ]
