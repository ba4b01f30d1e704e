"""A battery or other storage (Mazzi, section 7.3). Output is positive when discharging."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler
from strategies.assets.unit import (
    MW,
    RESERVE,
    Costs,
    CurveEnd,
    EndTarget,
    Flows,
    ReserveCapability,
    ReserveTerms,
    Role,
    SeriesSpec,
    Tracking,
    Unit,
)
from strategies.errors import InfeasibleError, require
from strategies.problem import Bid, BidProblem
from strategies.scenarios.look_ahead import HISTORY_DAYS
from strategies.units.storage.limits import (
    LEVEL,
    MWH_NOISE,
    StorageLimits,
    reserve_short,
    reserve_shortfall,
    storage_limits,
)
from strategies.units.storage.lots import on_lots
from strategies.units.storage.machines import MachineSet
from strategies.units.storage.state import CountingState, CycleBudget
from strategies.units.storage.state import StorageState as StorageState

if TYPE_CHECKING:
    from strategies.constraints.formulation import Formulation, Stages
    from strategies.solver import Model
    from strategies.vpp.policy import Participation

AVAILABLE_ENERGY = SeriesSpec("available-energy", Role.LIMIT, "energy")
_LONGEST_LOT_HOURS = 1.0
_MOST_LOOK_AHEAD_DAYS, _MOST_MACHINES, _MOST_LOSS_PER_HOUR = 7, 12, 0.05


@dataclass(frozen=True, kw_only=True)
class Storage(Unit):
    """A store of electricity with losses on the way in and out."""

    kind: Literal["storage"] = "storage"
    capacity_mwh: float
    charge_mw: float  # both powers are measured at the grid
    discharge_mw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_cost_per_mwh: float = 0.0  # on energy discharged
    initial_mwh: float = 0.0
    final_mwh: float | None = None  # at the end of every day
    final_value_per_mwh: float | None = None  # in place of a final level
    look_ahead_days: int = 0  # in place of both: the level is worth what these next days can make of it
    max_cycles_per_day: float | None = None  # a cycle is capacity_mwh drawn from the store
    max_cycles_per_year: float | None = None
    loss_per_hour: float = 0.0  # a share of the level
    standby_mw: float = 0.0  # its own consumption, which comes from the store
    machines: int = 1  # they share the power equally; the next keys are for each
    min_charge_mw: float = 0.0
    min_discharge_mw: float = 0.0
    start_up_cost: float = 0.0

    energy_limited = True
    state_section = "storage"
    reserve_valuation_hours = None
    cost_keys: ClassVar[tuple[str, ...]] = ("wear_cost_per_mwh", "final_value_per_mwh", "start_up_cost")

    def __post_init__(self) -> None:
        for key in (field.name for field in fields(self)):
            if isinstance(value := getattr(self, key), int | float):
                require(np.isfinite(value), f"{key} must be a finite number.")
        for key in ("capacity_mwh", "charge_mw", "discharge_mw"):
            require(getattr(self, key) > 0, f"{key} must be above zero.")
        for key in ("charge_efficiency", "discharge_efficiency"):
            require(0 < getattr(self, key) <= 1, f"{key} is a share above 0 and at most 1: 0.9 is 90%.")
        for key in ("wear_cost_per_mwh", "standby_mw", "min_charge_mw", "min_discharge_mw", "start_up_cost"):
            require(getattr(self, key) >= 0, f"{key} cannot be negative.")
        for key in ("max_cycles_per_day", "max_cycles_per_year"):
            require(getattr(self, key) is None or getattr(self, key) > 0, f"{key} must be above zero.")
        for key, least, most in (
            ("look_ahead_days", 0, _MOST_LOOK_AHEAD_DAYS),
            ("machines", 1, _MOST_MACHINES),
        ):
            require(
                getattr(self, key) in range(least, most + 1), f"{key} is a whole number, {least} to {most}."
            )
        require(
            0 <= self.loss_per_hour <= _MOST_LOSS_PER_HOUR,
            f"loss_per_hour is a share of the level, from 0 to {_MOST_LOSS_PER_HOUR}: 0.001 is 0.1%.",
        )
        require(
            self.standby_mw < self.charge_mw * self.round_trip_efficiency,
            "standby_mw is more than charging can make up for. It is in MW: 0.05 is 50 kW.",
        )
        for key in ("charge_mw", "discharge_mw"):
            each_mw = getattr(self, key) / self.machines
            require(
                getattr(self, f"min_{key}") <= each_mw + MWH_NOISE,
                f"min_{key} is for one machine, so it is at most {key} / machines, {each_mw:g}.",
            )
        for key in ("initial_mwh", "final_mwh"):
            if (mwh := getattr(self, key)) is not None:
                within = 0 <= mwh <= self.capacity_mwh
                require(
                    within, f"{key} ({mwh:g}) must lie between 0 and capacity_mwh ({self.capacity_mwh:g})."
                )
        either = self.final_mwh is None or self.final_value_per_mwh is None
        require(either, "Give either final_mwh or final_value_per_mwh, not both.")
        require(
            not self.look_ahead_days or (self.final_mwh is None and self.final_value_per_mwh is None),
            "look_ahead_days chooses the level at midnight. Leave out final_mwh and final_value_per_mwh.",
        )

    @property
    def has_commitment(self) -> bool:
        return bool(self.min_charge_mw or self.min_discharge_mw or self.start_up_cost)

    @property
    def convex(self) -> bool:  # type: ignore[override]
        return not self.has_commitment

    @property
    def spinning_mw(self) -> float:
        return self.charge_mw + self.min_discharge_mw if self.has_commitment else 0.0

    @cached_property
    def machine_set(self) -> MachineSet:
        most_mw = self.charge_mw / self.machines, self.discharge_mw / self.machines
        least_mw = min(self.min_charge_mw, most_mw[0]), min(self.min_discharge_mw, most_mw[1])
        return MachineSet(self.machines, least_mw, most_mw, self.start_up_cost)

    @cached_property
    def cycle_budget(self) -> CycleBudget:
        return CycleBudget(self.max_cycles_per_day, self.max_cycles_per_year)

    @property
    def counts_cycles(self) -> bool:
        return self.max_cycles_per_day is not None or self.max_cycles_per_year is not None

    @property
    def reach_days(self) -> tuple[int, int]:
        return HISTORY_DAYS if self.look_ahead_days or self.max_cycles_per_year else 0, self.look_ahead_days

    @property
    def rated_mw(self) -> tuple[float, float]:
        return -self.charge_mw, self.discharge_mw

    @property
    def round_trip_efficiency(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    def series(self) -> tuple[SeriesSpec, ...]:
        reading = SeriesSpec("state-of-charge", Role.LEVEL, "level", of=LEVEL, largest=self.capacity_mwh)
        return *super().series(), reading, replace(AVAILABLE_ENERGY, largest=self.capacity_mwh)

    def initial_state(self) -> StorageState:
        if not (self.counts_cycles or self.has_commitment):
            return StorageState(self.initial_mwh)
        return CountingState(self.initial_mwh, cycles_saved=self.cycle_budget.most_saved / 2)

    def describe(self, state: StorageState) -> str:
        return f"with {state.mwh:,.1f} MWh"

    def restore_state(self, record: Mapping[str, Any]) -> StorageState:
        """The stored state, within what the keys allow now."""
        state = replace(self.initial_state(), mwh=min(record["mwh"], self.capacity_mwh))
        if not isinstance(state, CountingState):
            return state
        saved = record.get("cycles_saved", state.cycles_saved)
        return replace(
            state,
            cycles_today=record.get("cycles_today", 0.0),
            cycles_saved=min(saved, self.cycle_budget.most_saved),
            running=float(np.clip(record.get("running", 0), -self.machines, self.machines)),
        )

    def next_day(self, state: StorageState) -> StorageState:
        return self.cycle_budget.next_day(state) if isinstance(state, CountingState) else state

    def levels(self, state: StorageState) -> Mapping[str, float]:
        return {LEVEL: state.mwh}

    def with_level(self, state: StorageState, level: str, value: float) -> StorageState:
        return replace(state, mwh=float(np.clip(value, 0, self.capacity_mwh)))

    def power_limits_mw(self, availability_mw: Floats | None, intervals: int) -> tuple[Floats, Floats]:
        """The most power for charging and for discharging. Availability limits both."""
        most = np.full(intervals, np.inf) if availability_mw is None else np.maximum(availability_mw, 0.0)
        return np.fmin(most, self.charge_mw), np.fmin(most, self.discharge_mw)

    def usable_mwh(self, inputs: Inputs) -> Floats:
        """[interval]: the capacity that is in service."""
        return np.clip(inputs.series(AVAILABLE_ENERGY.label, self.capacity_mwh), 0.0, self.capacity_mwh)

    def retention(self, hours: float) -> float:
        """The share of the level that self-discharge leaves after this time."""
        return (1.0 - self.loss_per_hour) ** hours

    def standby_mwh(self, hours: float) -> float:
        return self.standby_mw * hours / self.discharge_efficiency

    def throughput_mwh(self, output_mw: Floats, hours: float) -> Floats:
        """What discharging draws from the store in each interval. Cycles count this."""
        return np.maximum(output_mw, 0.0) * (hours / self.discharge_efficiency)

    def levels_after(self, start_mwh: float, output_mw: Floats, standby_mwh: Floats, hours: float) -> Floats:
        """[..., interval]: the level at each one's end, even if that is below empty or above full."""
        scale = self.retention(hours) ** np.arange(1.0, len(standby_mwh) + 1)
        return (
            start_mwh - np.cumsum((self.drawn_mw(output_mw) * hours + standby_mwh) / scale, axis=-1)
        ) * scale

    def drawn_mw(self, output_mw: Floats) -> Floats:
        """How fast the level falls, Mazzi (7.3)."""
        return output_mw * np.where(output_mw > 0, 1 / self.discharge_efficiency, self.charge_efficiency)

    def output_mw(self, drawn_mw: Floats) -> Floats:
        """The output at which the level falls this fast."""
        return drawn_mw * np.where(drawn_mw > 0, self.discharge_efficiency, 1 / self.charge_efficiency)

    def final_level_notes(self, name: str, end_mwh: float, tolerance_mwh: float) -> tuple[str, ...]:
        """Warnings for a bid that plans to end the day at `end_mwh`."""
        if self.final_mwh is None and self.final_value_per_mwh is None and not self.look_ahead_days:
            return (
                f"'{name}' has no final_mwh or final_value_per_mwh: what is left in it counts for nothing. "
                "Set look_ahead_days = 2.",
            )
        if self.final_mwh is not None and abs(end_mwh - self.final_mwh) > tolerance_mwh:
            return (
                f"'{name}' cannot reach its final_mwh on this day, and aims for {round(end_mwh, 2):g} MWh.",
            )
        return ()

    def simulate(self, state: StorageState, flows: Flows, hours: float) -> StorageState:
        level, retention, mw = state.mwh, self.retention(hours), flows[MW]
        for mwh in (self.drawn_mw(mw) * hours + self.standby_mwh(hours)).tolist():
            level = min(max(level * retention - mwh, 0.0), self.capacity_mwh)
        if not isinstance(state, CountingState):
            return StorageState(level)
        running = self.machine_set.running(state.running, mw)[-1:].sum() if self.has_commitment else 0.0
        cycles = state.cycles_today + self.usage(flows, hours)["cycles"]
        return replace(state, mwh=level, cycles_today=cycles, running=float(running))

    def usage(self, flows: Flows, hours: float) -> Mapping[str, float]:
        return {"cycles": float(self.throughput_mwh(flows[MW], hours).sum()) / self.capacity_mwh}

    def track(self, inputs: Inputs, low_mw: Floats, high_mw: Floats) -> Tracking | None:
        limits, reserved = self.limits(inputs), inputs.reserved
        breaches = {RESERVE: reserve_short(limits, inputs, reserved)} if reserved else {}
        if not (reserved and self.has_commitment):
            return Tracking(limits.follow_range(low_mw, high_mw), breaches)
        mw = self.machine_set.nearest_holding_mw(np.clip(0.0, low_mw, high_mw), reserved)
        return Tracking(mw, breaches) if limits.allows(mw) else None

    def wear_cost(self, output_mw: Floats, hours: float) -> Floats:
        return self.wear_cost_per_mwh * np.maximum(output_mw, 0.0) * hours

    def costs(self, flows: Flows, inputs: Inputs) -> Costs:
        wear = self.wear_cost(flows[MW], inputs.hours)
        starts = (
            self.machine_set.start_costs(inputs.state.running, flows[MW]) if self.start_up_cost else 0 * wear
        )
        return Costs(wear, starts, np.zeros_like(wear))

    def limits(self, inputs: Inputs) -> StorageLimits:
        return inputs.derived(storage_limits, self)

    def formulate(self, model: "Model", stages: "Stages", inputs: Inputs) -> "Formulation":
        from strategies.units.storage.formulation import add_storage

        return add_storage(model, stages.schedule, self.limits(inputs), inputs)

    def power_range(self, inputs: Inputs) -> tuple[Floats, Floats]:
        return self.limits(inputs).low_mw, self.limits(inputs).high_mw

    def reserve_capability(self, inputs: Inputs) -> ReserveCapability:
        charge, discharge = self.power_limits_mw(inputs.availability_mw, inputs.intervals)
        span: Floats | float = np.inf
        if self.has_commitment:
            span = charge = discharge = self.machine_set.reserve_span_mw(discharge)
        return ReserveCapability(
            up_mw=discharge,
            down_mw=charge,
            span_mw=span,
            store_mwh=self.usable_mwh(inputs),
            discharge_efficiency=self.discharge_efficiency,
        )

    def end_targets(self) -> tuple[EndTarget, ...]:
        return () if self.final_mwh is None else (EndTarget(LEVEL, self.final_mwh, self.charge_efficiency),)

    def reachable_end(self, problem: BidProblem, name: str, target: EndTarget) -> float:
        """The reachable level nearest to the target. A study of a single day must reach the target itself."""
        limits = self.limits(problem.inputs(name))
        nearest = limits.nearest_final(target.value)
        if abs(nearest - target.value) > MWH_NOISE and not problem.open_ended:
            raise InfeasibleError(
                f"Storage '{name}' cannot get from {limits.initial_mwh:g} MWh to its final_mwh of "
                f"{target.value:g}: the nearest is {nearest:g} MWh. Change final_mwh, or use "
                "final_value_per_mwh."
            )
        if problem.plant.sole_unit and np.any(problem.held_mw):
            # What an earlier auction's lots left over is not worth a trade.
            reached = float(limits.levels_mwh(np.zeros(len(problem.labels)) + problem.held_mw)[-1])
            if abs(reached - nearest) <= problem.rules.lot_mw * _LONGEST_LOT_HOURS:
                return limits.nearest_final(reached)
        return nearest

    def bid_notes(self, problem: BidProblem, name: str) -> tuple[str, ...]:
        end_mwh = self.limits(problem.inputs(name)).nearest_final(self.final_mwh or 0.0)
        return self.final_level_notes(name, end_mwh, MWH_NOISE)

    def why_profiles(self) -> str:
        return "a level and starts" if self.has_commitment else "a battery's level"

    def highest_cost_per_mwh(self, inputs: Inputs) -> float:
        return max(self.wear_cost_per_mwh, abs(self.final_value_per_mwh or 0.0))

    def activation_cost(self, inputs: Inputs, prices: Floats, interval: int, side: int) -> float:
        if side > 0:
            return float(prices.max()) / self.round_trip_efficiency + self.wear_cost_per_mwh
        return (float(prices.min()) - self.wear_cost_per_mwh) * self.round_trip_efficiency

    def scheduler(
        self, problem: BidProblem, name: str, paths: Floats, reserve_steps_mw: Floats | None = None
    ) -> UnitScheduler:
        from strategies.units.storage.machine_schedules import MachineScheduler
        from strategies.units.storage.schedules import StorageScheduler
        from strategies.units.storage.value import end_value

        inputs, kind = problem.inputs(name), MachineScheduler if self.has_commitment else StorageScheduler
        return kind(self, inputs, problem.rules.lot_mw, end_value(self, inputs, problem, paths.mean(axis=0)))

    def reserve_shortfall(self, inputs: Inputs, terms: ReserveTerms) -> float:
        return reserve_shortfall(self, inputs, terms)

    def price_steps(self, inputs: Inputs, end: CurveEnd) -> list[tuple[float, float]]:
        """Steps beyond the scenarios' prices: first stop trading at a loss, then trade the other way.

        Both would break the rest of the day's schedule, so daily trading adds neither. Nor does a unit
        with a cycle limit or machines.
        """
        if end.open_ended or self.has_commitment or self.counts_cycles:
            return []
        limits, k, hours, mw = self.limits(inputs), end.interval, inputs.hours, end.mw
        level = end.levels.get(LEVEL, limits.initial_mwh)
        known = [float(end.prices.min()), float(end.prices.max())]
        if self.final_value_per_mwh is not None:
            known.append(self.final_value_per_mwh)
        low, high = min(known), max(known)
        distance = max(high - low, abs(high), abs(low)) + self.wear_cost_per_mwh + end.fees_per_mwh
        if end.side > 0:
            most = min(limits.high_mw[k], (level - limits.floor_mwh[k]) * self.discharge_efficiency / hours)
            far = high + distance / self.round_trip_efficiency
            return [(high, max(-mw, 0.0)), (far, most - max(mw, 0.0))]
        most = min(-limits.low_mw[k], (limits.ceiling_mwh[k] - level) / self.charge_efficiency / hours)
        return [(low, -max(mw, 0.0)), (low - distance, -most - min(mw, 0.0))]

    def round_to_lots(self, problem: BidProblem, name: str, mw: Floats) -> Floats:
        if self.has_commitment:  # the schedule that trades least from a position of `mw`
            free, lot_mw = np.zeros((1, len(mw))), problem.rules.lot_mw
            wanted = SchedulingTerms(
                prices=free,
                rules=problem.rules,
                position_mw=np.rint(mw / lot_mw) * lot_mw,
                tie_break_per_mwh=1e4,
            )
            return self.scheduler(problem, name, free).best(wanted, keeping=True).flows[MW][0]
        final_mwh = next((self.reachable_end(problem, name, target) for target in self.end_targets()), None)
        return on_lots(self.limits(problem.inputs(name)), mw, problem.rules.lot_mw, final_mwh)

    def bid_alone(self, problem: BidProblem, participation: "Participation") -> Bid | None:
        from strategies.units.storage.bidding import deliverable_bid

        return deliverable_bid(self, problem, participation) if problem.open_ended and self.convex else None

    def follower(self) -> Callable[[Inputs, Floats], Floats]:
        return lambda inputs, wanted_mw: self.limits(inputs).follow(wanted_mw)
