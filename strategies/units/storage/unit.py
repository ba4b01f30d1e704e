"""A battery or other storage (Mazzi, section 7.3). Output is positive when discharging."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.scheduling import UnitScheduler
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
from strategies.units.storage.limits import LEVEL, MWH_NOISE, StorageLimits, reserve_shortfall, storage_limits
from strategies.units.storage.lots import on_lots

if TYPE_CHECKING:
    from strategies.constraints.formulation import Formulation, Stages
    from strategies.solver import Model
    from strategies.vpp.policy import Participation

_LONGEST_LOT_HOURS = 1.0


@dataclass(frozen=True)
class StorageState:
    """The energy in store."""

    mwh: float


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

    energy_limited = True
    convex = True
    state_section = "storage"
    reserve_valuation_hours = None

    def __post_init__(self) -> None:
        for key in (field.name for field in fields(self)):
            if isinstance(value := getattr(self, key), int | float):
                require(np.isfinite(value), f"{key} must be a finite number.")
        for key in ("capacity_mwh", "charge_mw", "discharge_mw"):
            require(getattr(self, key) > 0, f"{key} must be above zero.")
        for key in ("charge_efficiency", "discharge_efficiency"):
            require(0 < getattr(self, key) <= 1, f"{key} is a share above 0 and at most 1: 0.9 is 90%.")
        require(self.wear_cost_per_mwh >= 0, "wear_cost_per_mwh cannot be negative.")
        for key in ("initial_mwh", "final_mwh"):
            if (mwh := getattr(self, key)) is not None:
                within = 0 <= mwh <= self.capacity_mwh
                require(
                    within, f"{key} ({mwh:g}) must lie between 0 and capacity_mwh ({self.capacity_mwh:g})."
                )
        either = self.final_mwh is None or self.final_value_per_mwh is None
        require(either, "Give either final_mwh or final_value_per_mwh, not both.")

    @property
    def rated_mw(self) -> tuple[float, float]:
        return -self.charge_mw, self.discharge_mw

    @property
    def round_trip_efficiency(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    def series(self) -> tuple[SeriesSpec, ...]:
        reading = SeriesSpec("state-of-charge", Role.LEVEL, "level", of=LEVEL, largest=self.capacity_mwh)
        return *super().series(), reading

    def initial_state(self) -> StorageState:
        return StorageState(self.initial_mwh)

    def restore_state(self, record: Mapping[str, Any]) -> StorageState:
        """The stored level, cut to the capacity if that has shrunk since."""
        return StorageState(min(record["mwh"], self.capacity_mwh))

    def levels(self, state: StorageState) -> Mapping[str, float]:
        return {LEVEL: state.mwh}

    def with_level(self, state: StorageState, level: str, value: float) -> StorageState:
        return StorageState(float(np.clip(value, 0, self.capacity_mwh)))

    def power_limits_mw(self, availability_mw: Floats | None, intervals: int) -> tuple[Floats, Floats]:
        """The most power for charging and for discharging. Availability limits both."""
        most = np.full(intervals, np.inf) if availability_mw is None else np.maximum(availability_mw, 0.0)
        return np.fmin(most, self.charge_mw), np.fmin(most, self.discharge_mw)

    def drawn_mw(self, output_mw: Floats) -> Floats:
        """How fast the level falls, Mazzi (7.3)."""
        return output_mw * np.where(output_mw > 0, 1 / self.discharge_efficiency, self.charge_efficiency)

    def output_mw(self, drawn_mw: Floats) -> Floats:
        """The output at which the level falls this fast."""
        return drawn_mw * np.where(drawn_mw > 0, self.discharge_efficiency, 1 / self.charge_efficiency)

    def final_level_notes(self, name: str, end_mwh: float, tolerance_mwh: float) -> tuple[str, ...]:
        """Warnings for a bid that plans to end the day at `end_mwh`."""
        if self.final_mwh is None and self.final_value_per_mwh is None:
            return (
                f"'{name}' has no final_mwh or final_value_per_mwh: what is left in it counts for nothing.",
            )
        if self.final_mwh is not None and abs(end_mwh - self.final_mwh) > tolerance_mwh:
            return (
                f"'{name}' cannot reach its final_mwh on this day, and aims for {round(end_mwh, 2):g} MWh.",
            )
        return ()

    def simulate(self, state: StorageState, flows: Flows, hours: float) -> StorageState:
        level = state.mwh
        for mwh in (self.drawn_mw(flows[MW]) * hours).tolist():
            level = min(max(level - mwh, 0.0), self.capacity_mwh)
        return StorageState(level)

    def track(self, inputs: Inputs, low_mw: Floats, high_mw: Floats) -> Tracking:
        limits, reserved = self.limits(inputs), inputs.reserved
        breaches = {RESERVE: limits.reserve_short(reserved, inputs.availability_mw)} if reserved else {}
        return Tracking(limits.follow_range(low_mw, high_mw), breaches)

    def wear_cost(self, output_mw: Floats, hours: float) -> Floats:
        return self.wear_cost_per_mwh * np.maximum(output_mw, 0.0) * hours

    def costs(self, flows: Flows, inputs: Inputs) -> Costs:
        wear = self.wear_cost(flows[MW], inputs.hours)
        return Costs(wear, np.zeros_like(wear), np.zeros_like(wear))

    def limits(self, inputs: Inputs) -> StorageLimits:
        return inputs.derived(storage_limits, self)

    def formulate(self, model: "Model", stages: "Stages", inputs: Inputs) -> "Formulation":
        from strategies.units.storage.formulation import add_storage

        return add_storage(model, stages.schedule, self.limits(inputs), inputs)

    def power_range(self, inputs: Inputs) -> tuple[Floats, Floats]:
        return self.limits(inputs).low_mw, self.limits(inputs).high_mw

    def reserve_capability(self, inputs: Inputs) -> ReserveCapability:
        charge, discharge = self.power_limits_mw(inputs.availability_mw, inputs.intervals)
        return ReserveCapability(
            up_mw=discharge,
            down_mw=charge,
            store_mwh=self.capacity_mwh,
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
        return "a battery's level"

    def highest_cost_per_mwh(self, inputs: Inputs) -> float:
        return max(self.wear_cost_per_mwh, abs(self.final_value_per_mwh or 0.0))

    def activation_cost(self, inputs: Inputs, prices: Floats, interval: int, side: int) -> float:
        if side > 0:
            return float(prices.max()) / self.round_trip_efficiency + self.wear_cost_per_mwh
        return (float(prices.min()) - self.wear_cost_per_mwh) * self.round_trip_efficiency

    def scheduler(
        self, problem: BidProblem, name: str, paths: Floats, reserve_steps_mw: Floats | None = None
    ) -> UnitScheduler:
        from strategies.units.storage.schedules import StorageScheduler

        return StorageScheduler(self, problem.inputs(name), problem.rules.lot_mw)

    def reserve_shortfall(self, inputs: Inputs, terms: ReserveTerms) -> float:
        return reserve_shortfall(self, inputs, terms)

    def price_steps(self, inputs: Inputs, end: CurveEnd) -> list[tuple[float, float]]:
        """Steps beyond the scenarios' prices: first stop trading at a loss, then trade the other way.

        Both would break the rest of the day's schedule, so daily trading adds neither.
        """
        if end.open_ended:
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
        final_mwh = next((self.reachable_end(problem, name, target) for target in self.end_targets()), None)
        return on_lots(self.limits(problem.inputs(name)), mw, problem.rules.lot_mw, final_mwh)

    def bid_alone(self, problem: BidProblem, participation: "Participation") -> Bid | None:
        from strategies.units.storage.bidding import deliverable_bid

        return deliverable_bid(self, problem, participation) if problem.open_ended else None

    def follower(self) -> Callable[[Inputs, Floats], Floats]:
        return lambda inputs, wanted_mw: self.limits(inputs).follow(wanted_mw)
