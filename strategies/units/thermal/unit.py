"""A thermal unit (Mazzi, section 6.3)."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.conditions import Conditions, Inputs
from strategies.assets.scheduling import UnitScheduler
from strategies.assets.unit import (
    CARBON_PRICE,
    FUEL_PRICE,
    MW,
    Costs,
    CurveEnd,
    Flows,
    OwnOperation,
    ReserveCapability,
    ReserveTerms,
    SeriesSpec,
    Tracking,
    Unit,
)
from strategies.errors import InvalidInputError
from strategies.market.rules import MarketRules
from strategies.problem import BidProblem
from strategies.units.thermal.limits import (
    MUST_RUN,
    ThermalLimits,
    ThermalState,
    breaches_of,
    change_limits_mw,
    is_obliged,
    limits_on,
    must_run_mw,
    thermal_limits,
)
from strategies.units.thermal.validation import check_keys

if TYPE_CHECKING:
    from strategies.constraints.formulation import Formulation, Stages
    from strategies.solver import Model

_BIDS, _OPERATOR = "strategies.units.thermal.bidding", "strategies.units.thermal.operating:ThermalOperator"
_ACTIVATION_HOURS = 0.25  # it holds no more reserve than it can ramp in this time
_IDLING_MW = 0.1
_HOURS_NOISE = 1e-9
_QUADRATIC_BLOCKS = 10


@dataclass(frozen=True)
class CostBlock:
    """A range of output above the minimum, and its marginal cost per MWh."""

    mw: float
    price: float


@dataclass(frozen=True)
class StartUp:
    """What a start costs once the unit has been off for this long."""

    after_hours: float
    cost: float


@dataclass(frozen=True, kw_only=True)
class QuadraticCost:
    """Cost per hour of `constant + linear * mw + quadratic * mw ** 2`, Mazzi (6.8)."""

    constant: float = 0.0
    linear: float
    quadratic: float

    def per_hour(self, mw: float) -> float:
        return self.constant + self.linear * mw + self.quadratic * mw**2


@dataclass(frozen=True, kw_only=True)
class ThermalUnit(Unit):
    """A unit with a minimum output, ramps, minimum times, start costs and a convex running cost."""

    kind: Literal["thermal"] = "thermal"
    capacity_mw: float
    min_mw: float = 0.0
    ramp_up_mw_per_hour: float | None = None
    ramp_down_mw_per_hour: float | None = None
    start_up_mw: float | None = None  # the most in the first interval of a run
    shut_down_mw: float | None = None  # and in the last
    cost_at_min_per_hour: float = 0.0
    blocks: tuple[CostBlock, ...] = ()
    cost_curve: QuadraticCost | None = None  # in place of the two above
    start_up_cost: float = 0.0
    start_ups: tuple[StartUp, ...] = ()  # each takes the place of start_up_cost and of those before it
    shut_down_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    fuel_mwh_per_mwh: float = 0.0  # above zero, the fuel-price series adds to the cost
    carbon_tonnes_per_mwh: float = 0.0  # likewise carbon-price
    initial_mw: float = 0.0
    initial_hours_in_state: float | None = None

    own_strategies: ClassVar = {
        "marginal-cost": (f"{_BIDS}:marginal_cost", _OPERATOR),
        "sequential": (f"{_BIDS}:sequential", _OPERATOR),
        "co-optimized": (f"{_BIDS}:co_optimized", _OPERATOR),
    }
    general_strategies = ("profiles",)
    takes_grid_limit = False
    state_section = "thermal"
    cost_keys: ClassVar[tuple[str, ...]] = (
        "cost_at_min_per_hour",
        "blocks",
        "cost_curve",
        "start_up_cost",
        "start_ups",
        "shut_down_cost",
        "fuel_mwh_per_mwh",
        "carbon_tonnes_per_mwh",
    )

    def __post_init__(self) -> None:
        check_keys(self)

    @classmethod
    def default_strategy(cls, rules: MarketRules) -> str:
        return "co-optimized"

    @classmethod
    def baseline_strategy(cls) -> str:
        return "marginal-cost"

    @property
    def rated_mw(self) -> tuple[float, float]:
        return 0.0, self.capacity_mw

    @property
    def spinning_mw(self) -> float:
        return self.lowest_mw

    @property
    def merit_order(self) -> tuple[float, float]:
        return self.fuel_mwh_per_mwh, float(self.cost_per_hour(np.array(self.capacity_mw))) / self.capacity_mw

    def series(self) -> tuple[SeriesSpec, ...]:
        rates = ((FUEL_PRICE, self.fuel_mwh_per_mwh), (CARBON_PRICE, self.carbon_tonnes_per_mwh))
        return *super().series(), MUST_RUN, *(spec for spec, rate in rates if rate)

    @property
    def reach_days(self) -> tuple[int, int]:
        """The next day's outages bind how this one ends."""
        return 0, 1

    @cached_property
    def cost_blocks(self) -> tuple[CostBlock, ...]:
        """The blocks from minimum output to capacity. A quadratic curve becomes chords, Mazzi (6.10)."""
        span = self.capacity_mw - self.min_mw
        if self.blocks or span == 0:
            return self.blocks
        if self.cost_curve is None:
            return (CostBlock(span, 0.0),)
        edges = np.linspace(self.min_mw, self.capacity_mw, _QUADRATIC_BLOCKS + 1).tolist()
        cost = self.cost_curve.per_hour
        return tuple(CostBlock(b - a, (cost(b) - cost(a)) / (b - a)) for a, b in pairwise(edges))

    @property
    def running_cost_per_hour(self) -> float:
        """The cost at minimum output, without the fuel and carbon series."""
        return self.cost_curve.per_hour(self.min_mw) if self.cost_curve else self.cost_at_min_per_hour

    @property
    def cooling_hours(self) -> float:
        """The time off after which a start gets no dearer."""
        return self.start_ups[-1].after_hours if self.start_ups else 0.0

    def start_cost(self, hours_off: Floats | float) -> Floats:
        """What a start costs after so many hours off."""
        passed = np.searchsorted([start.after_hours for start in self.start_ups], hours_off + _HOURS_NOISE)
        return np.array([self.start_up_cost, *(start.cost for start in self.start_ups)], dtype=float)[passed]

    @property
    def hot_start_cost(self) -> float:
        """The least that a start can cost."""
        return float(self.start_cost(self.min_down_hours))

    @property
    def cold_start_cost(self) -> float:
        return float(self.start_cost(np.inf))

    def hours_since_stop(self, state: ThermalState, output_mw: Floats, hours: float) -> Floats:
        """[..., interval]: the time from the latest stop to each interval's start; 0 before any stop."""
        was_on, intervals = bool(self.is_on(state.mw)), np.arange(output_mw.shape[-1])
        stops = np.diff(self.is_on(output_mw).astype(int), prepend=int(was_on)) < 0
        latest = np.maximum.accumulate(np.where(stops, intervals, -1), axis=-1)
        before_any = 0.0 if was_on else state.hours_in_state + intervals * hours
        return np.where(latest < 0, before_any, (intervals - latest) * hours)

    @cached_property
    def has_commitment(self) -> bool:
        """Whether being on is more than a matter of output."""
        costs = (self.running_cost_per_hour, self.cold_start_cost, self.shut_down_cost)
        limits = (self.min_mw, self.min_up_hours, self.min_down_hours, self.start_up_mw, self.shut_down_mw)
        return any(costs) or any(limits)

    @property
    def lowest_mw(self) -> float:
        """The least that is planned while on. A meter could not tell idling at zero from being off."""
        if self.min_mw or not self.has_commitment:
            return self.min_mw
        return min(_IDLING_MW, self.capacity_mw)

    def is_on(self, mw: ArrayLike) -> NDArray[np.bool_]:
        """Whether output is above half the minimum, so that a meter's noise is no start."""
        return np.asarray(mw) > max(self.min_mw / 2, MW_NOISE)

    def initial_state(self) -> ThermalState:
        hours = self.initial_hours_in_state
        settled = max(self.min_up_hours, self.min_down_hours, self.cooling_hours)
        return ThermalState(self.initial_mw, settled if hours is None else hours)

    def describe(self, state: ThermalState) -> str:
        output = f"at {state.mw:,.1f} MW" if state.mw > 0 else "off"
        return f"{output}, {state.hours_in_state:g} hours after its last start or stop"

    def running_mw(self, state: ThermalState) -> float:
        """Where a plan starts from: zero when off, and never above capacity, whatever the meter read."""
        return float(min(state.mw, self.capacity_mw)) if self.is_on(state.mw) else 0.0

    def owed_hours(self, state: ThermalState) -> float:
        """The hours left of the minimum up or down time; negative once that is served."""
        return (self.min_up_hours if self.is_on(state.mw) else self.min_down_hours) - state.hours_in_state

    def fill_gaps(self, state: ThermalState, flows: Flows) -> Flows:
        """The flows with each gap filled by the last known output."""
        mw = flows[MW]
        last_known = np.maximum.accumulate(np.where(np.isnan(mw), -1, np.arange(len(mw))))
        return {MW: np.append(mw, state.mw)[last_known]}

    def simulate(self, state: ThermalState, flows: Flows, hours: float) -> ThermalState:
        for mw in flows[MW].tolist():
            same = bool(self.is_on(mw) == self.is_on(state.mw))
            state = ThermalState(mw, state.hours_in_state * same + hours)
        return state

    def fuel_cost_per_mwh(self, conditions: Conditions) -> Floats | float:
        """The cost of fuel and carbon, which applies to all output."""
        cost: Floats | float = 0.0
        for key, series, prices in (
            ("fuel_mwh_per_mwh", "fuel-price", conditions.fuel_price),
            ("carbon_tonnes_per_mwh", "carbon-price", conditions.carbon_price),
        ):
            if rate := getattr(self, key):
                if prices is None or not np.isfinite(prices).all():
                    raise InvalidInputError(f"{key} is set, so every interval needs a {series}. Import it.")
                cost = cost + rate * prices
        return cost

    def cost_per_hour(self, mw: Floats) -> Floats:
        """The running cost without the fuel and carbon series. Output too low to be on pays pro rata."""
        share = np.maximum(mw, 0.0) / self.min_mw if self.min_mw else 0.0
        cost, edge = np.where(self.is_on(mw), 1.0, share) * self.running_cost_per_hour, self.min_mw
        for block in self.cost_blocks:
            last = edge + block.mw >= self.capacity_mw - MW_NOISE  # a meter may read above capacity
            cost = cost + block.price * np.clip(mw - edge, 0, np.inf if last else block.mw)
            edge += block.mw
        return cost

    def costs(self, flows: Flows, inputs: Inputs) -> Costs:
        return self.running_costs(inputs.state, flows[MW], inputs.conditions, inputs.hours)

    def running_costs(
        self, state: ThermalState, output_mw: Floats, conditions: Conditions, hours: float
    ) -> Costs:
        fuel = self.fuel_cost_per_mwh(conditions) * np.maximum(output_mw, 0.0)
        change = np.diff(self.is_on(output_mw).astype(int), prepend=int(self.is_on(state.mw)))
        hours_off = self.hours_since_stop(state, output_mw, hours) if self.start_ups else 0.0
        start = (change > 0) * self.start_cost(hours_off) + (change < 0) * float(self.shut_down_cost)
        return Costs((self.cost_per_hour(output_mw) + fuel) * hours, start, np.zeros_like(start))

    def limits(self, inputs: Inputs) -> ThermalLimits:
        return inputs.derived(limits_on, self)

    def formulate(self, model: "Model", stages: "Stages", inputs: Inputs) -> "Formulation":
        from strategies.units.thermal.formulation import add_thermal_unit

        return add_thermal_unit(model, stages, self, inputs)

    def power_range(self, inputs: Inputs) -> tuple[Floats, Floats]:
        limits = self.limits(inputs)
        return (limits.floor_mw if is_obliged(inputs) else 0 * limits.floor_mw), limits.highest_mw

    def track(self, inputs: Inputs, low_mw: Floats, high_mw: Floats) -> Tracking:
        limits = self.limits(inputs)
        return Tracking(limits.follow_range(low_mw, high_mw), breaches_of(limits, inputs))

    def reserve_capability(self, inputs: Inputs) -> ReserveCapability:
        running = ThermalState(self.capacity_mw, np.inf)
        limits = thermal_limits(self, running, inputs.availability_mw, inputs.intervals, inputs.hours)
        up, down, _, _ = change_limits_mw(self, _ACTIVATION_HOURS)
        least_mw = np.maximum(self.lowest_mw, must_run_mw(inputs))
        above_least = np.minimum(limits.reachable_mw, limits.ceiling_mw) - least_mw
        return ReserveCapability(
            up_mw=np.full(inputs.intervals, up),
            down_mw=np.minimum(above_least, down),
            span_mw=limits.highest_mw - least_mw,
        )

    def highest_cost_per_mwh(self, inputs: Inputs) -> float:
        full_hour = (
            self.cost_per_hour(np.array(self.capacity_mw)) + self.cold_start_cost + self.shut_down_cost
        )
        average = float(full_hour / self.capacity_mw + np.max(self.fuel_cost_per_mwh(inputs.conditions)))
        return max(map(abs, [average, *(block.price for block in self.cost_blocks)]))

    def _fuel_cost_in(self, inputs: Inputs, interval: int) -> float:
        return float(np.broadcast_to(self.fuel_cost_per_mwh(inputs.conditions), inputs.intervals)[interval])

    def activation_cost(self, inputs: Inputs, prices: Floats, interval: int, side: int) -> float:
        block = self.cost_blocks[-1 if side > 0 else 0].price if self.cost_blocks else 0.0
        return block + self._fuel_cost_in(inputs, interval)

    def scheduler(
        self, problem: BidProblem, name: str, paths: Floats, reserve_steps_mw: Floats | None = None
    ) -> UnitScheduler:
        from strategies.units.thermal.scheduler import ThermalScheduler

        return ThermalScheduler(self, problem, name, paths, reserve_steps_mw)

    def reserve_shortfall(self, inputs: Inputs, terms: ReserveTerms) -> float:
        """The MW of reserve that give way, summed over the intervals and the states that it may start in."""
        if (kept := inputs.reserved) is None or not kept.is_held.any():
            return 0.0
        if not terms.trades:
            return float(kept.is_held.sum())
        states, total = [inputs.state], 0.0
        if terms.start_may_move:
            states += [ThermalState(mw, 0.0) for mw in (0.0, self.lowest_mw, self.capacity_mw)]
        for state in states:
            day = (self, state, inputs.availability_mw, inputs.intervals, inputs.hours)
            limits, free = (thermal_limits(*day, reserved, must_run_mw(inputs)) for reserved in (kept, None))
            total += np.maximum(limits.highest_mw + kept.up_mw - free.highest_mw, 0.0).sum()
            least_mw = kept.is_held * (free.least_running_mw + kept.down_mw)
            total += np.maximum(least_mw - limits.floor_mw, 0.0).sum()
        return total

    def price_steps(self, inputs: Inputs, end: CurveEnd) -> list[tuple[float, float]]:
        """Each cost block at its price. A start or a stop must pay for itself in this one interval."""
        limits, k, mw = self.limits(inputs), end.interval, end.mw
        extra = self._fuel_cost_in(inputs, k) + end.fees_per_mwh
        goal = limits.reachable_mw[k] if end.side > 0 else limits.least_path_mw[k]
        cycle_cost = self.cold_start_cost + self.shut_down_cost

        def all_at_once(amount: float) -> float:
            average = float(self.cost_per_hour(np.array(amount))) / amount
            return average + extra + end.side * cycle_cost / (amount * inputs.hours)

        if end.side > 0 and self.has_commitment and mw < self.lowest_mw:
            can_run = goal > 0 and self.lowest_mw <= end.export_limit_mw
            return [(all_at_once(goal), goal - mw)] if can_run else []
        steps, edge = [], self.min_mw
        for block in self.cost_blocks:
            before, after = np.clip([mw, goal], edge, edge + block.mw)
            steps.append((block.price + extra, float(after - before)))
            edge += block.mw
        if end.side < 0 and self.min_mw and not goal:
            stop_price = min([all_at_once(self.min_mw), *(price for price, _ in steps)])
            steps.append((stop_price, -min(mw, self.min_mw)))
        return steps

    def own_operation(self) -> OwnOperation:
        from strategies.units.thermal.operating import ThermalOperation

        return ThermalOperation()
