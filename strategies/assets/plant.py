"""A plant: what bids as one. It is a single unit, or a virtual power plant of several."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions, Inputs
from strategies.assets.farm import Farm
from strategies.assets.unit import MW, Costs, Flows, Role, SeriesSpec, State, Unit
from strategies.errors import require

T = TypeVar("T")
VPP = "vpp"
# Each unit's MW under its name, and any other flow under a `FlowKey`. Intervals are on the last axis.
Output = Mapping[str, Floats]


class FlowKey(str):
    """The key of a flow other than MW, or of a level, among those of a whole plant: "lake/spill"."""

    unit: str
    flow: str

    def __new__(cls, unit: str, flow: str) -> "FlowKey":
        key = super().__new__(cls, f"{unit}/{flow}")
        key.unit, key.flow = unit, flow
        return key

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.unit, self.flow


def flow_key(unit: str, flow: str) -> str:
    return unit if flow == MW else FlowKey(unit, flow)


def as_output(unit: str, flows: Mapping[str, T]) -> dict[str, T]:
    """One unit's flows, under the plant's keys."""
    return {flow_key(unit, flow): values for flow, values in flows.items()}


def unit_flows(output: Output, unit: str) -> Flows:
    """One unit's flows out of the plant's."""
    own = {key.flow: values for key, values in output.items() if type(key) is FlowKey and key.unit == unit}
    return {MW: output[unit], **own}


def electric(output: Mapping[str, T]) -> dict[str, T]:
    """The MW by unit, without the other flows."""
    return {key: values for key, values in output.items() if not isinstance(key, FlowKey)}


def total_mw(output: Output) -> Floats:
    first, *others = electric(output).values()
    return sum(others, first)


@dataclass(frozen=True)
class PlantState:
    """The units' states by name: `state[name]`. The first two fields are those that release 1.0.0 had."""

    thermal: Mapping[str, Any]
    storage: Mapping[str, Any]
    others: Mapping[str, Any] = field(default_factory=dict)

    def __getitem__(self, name: str) -> State:
        """None for a unit that has no state."""
        return self.thermal.get(name) or self.storage.get(name) or self.others.get(name)


@dataclass(frozen=True)
class Plant:
    kind: str  # its one unit's, or VPP
    units: Mapping[str, Unit]  # a lone unit has the asset's name
    grid_limit_mw: float | None = None  # either way
    import_limit_mw: float | None = None  # on what it takes from the grid
    import_fee_per_mwh: float = 0.0

    def __post_init__(self) -> None:
        require(self.units, "A virtual power plant needs at least one unit.")
        require(self.grid_limit_mw is None or self.grid_limit_mw > 0, "grid_limit_mw must be above zero.")
        require((self.import_limit_mw or 0) >= 0, "import_limit_mw cannot be negative.")
        require(self.import_fee_per_mwh >= 0, "import_fee_per_mwh cannot be negative.")

    @property
    def is_virtual(self) -> bool:
        """Whether desk.toml lists its units, each under a name of its own."""
        return self.kind == VPP

    @property
    def sole_unit(self) -> Unit | None:
        """Its unit, if it has just one."""
        return next(iter(self.units.values())) if len(self.units) == 1 else None

    @property
    def is_lone_store(self) -> bool:
        """Whether it is just one energy-limited unit, so that its position alone moves its level."""
        return self.sole_unit is not None and self.sole_unit.energy_limited

    @cached_property
    def farms(self) -> dict[str, Farm]:
        """The weather-driven units."""
        return {name: unit for name, unit in self.units.items() if isinstance(unit, Farm)}

    @cached_property
    def dispatchable(self) -> dict[str, Unit]:
        """The other units, which have a state. Energy-limited ones come last."""
        others = [(name, unit) for name, unit in self.units.items() if name not in self.farms]
        return dict(sorted(others, key=lambda item: item[1].energy_limited))

    @property
    def has_level(self) -> bool:
        """Whether any of its units has a store of energy, water or heat."""
        return any(unit.levels(unit.initial_state()) for unit in self.dispatchable.values())

    @property
    def reach_days(self) -> tuple[int, int]:
        """How many days before and after the delivery day any of its units reads."""
        before, after = zip(*(unit.reach_days for unit in self.units.values()), strict=True)
        return max(before), max(after)

    @cached_property
    def history_days(self) -> dict[str, int]:
        """By name, the series that have a reach of their own."""
        specs = (spec for unit in self.units.values() for spec in unit.series())
        return {spec.name: spec.history_days for spec in specs if spec.history_days}

    def reads(self, spec: SeriesSpec) -> bool:
        """Whether any of its units declares the series."""
        return any(spec in unit.series() for unit in self.units.values())

    @cached_property
    def meters(self) -> dict[str, tuple[str, SeriesSpec]]:
        """The unit and the series of each metered flow, by its key in an `Output`."""
        return {
            flow_key(name, spec.of): (name, spec)
            for name, unit in self.units.items()
            for spec in unit.series()
            if spec.role is Role.METER
        }

    def with_parts_summed(self, meters: Output) -> dict[str, Floats]:
        """The meters, with each unit's MW taken from those of its parts where its own has no value."""
        filled = dict(meters)
        for name, unit in self.units.items():
            if name in meters and (mw := unit.mw_from_meters(unit_flows(meters, name))) is not None:
                filled[name] = np.where(np.isnan(meters[name]), mw, meters[name])
        return filled

    @cached_property
    def exogenous(self) -> list[str]:
        """The keys of the flows that no operator chooses: the farms' weather, and such as inflow."""
        return [key for key, (name, spec) in self.meters.items() if name in self.farms or spec.exogenous]

    @property
    def most_import_mw(self) -> float:
        """The most that the connection lets it take from the grid."""
        return min(mw for mw in (self.grid_limit_mw, self.import_limit_mw, np.inf) if mw is not None)

    @property
    def can_consume(self) -> bool:
        """Whether any of its units takes power."""
        return any(unit.rated_mw[0] < 0 for unit in self.units.values())

    def import_cost_per_mwh(self, conditions: Conditions) -> Floats | float:
        """[interval]: the fee and the tariff on energy taken from the grid."""
        return self.import_fee_per_mwh + (0.0 if conditions.grid_tariff is None else conditions.grid_tariff)

    def import_fees_per_hour(self, output_mw: Floats, conditions: Conditions) -> Floats:
        """What the plant pays for that part of its net output, [..., interval], which it takes."""
        return self.import_cost_per_mwh(conditions) * np.maximum(-output_mw, 0.0)

    @property
    def max_mw(self) -> float:
        total = sum(unit.rated_mw[1] for unit in self.units.values())
        return min(total, self.grid_limit_mw or total)

    @property
    def min_mw(self) -> float:
        """The most it can buy, as a negative number."""
        total = -sum(unit.rated_mw[0] for unit in self.units.values())
        return 0.0 - min(total, self.most_import_mw)

    @property
    def span_mw(self) -> float:
        """From the most it can buy to the most it can sell, Mazzi (7.31)."""
        return self.max_mw - self.min_mw

    def inputs(
        self,
        name: str,
        state: PlantState | None,
        conditions: Conditions,
        intervals: int,
        hours: float,
        weather_mw: Floats | None = None,
    ) -> Inputs:
        """What the model of the unit `name` depends on."""
        own_state = None if state is None else state[name]
        inputs = Inputs(name, own_state, conditions, intervals, hours, weather_mw=weather_mw)
        if len(self.units) > 1:
            return inputs
        return replace(inputs, grid_limit_mw=self.grid_limit_mw, import_limit_mw=self.most_import_mw)

    def state_of(self, states: Mapping[str, State]) -> PlantState:
        """The plant's state, from that of each dispatchable unit."""
        sections: dict[str, dict[str, State]] = {"thermal": {}, "storage": {}, "others": {}}
        for name, state in states.items():
            sections[self.units[name].state_section][name] = state
        return PlantState(**sections)

    def initial_state(self) -> PlantState:
        return self.state_of({name: unit.initial_state() for name, unit in self.dispatchable.items()})

    def state_after(self, state: PlantState, output: Output, hours: float) -> PlantState:
        units = self.dispatchable.items()
        return self.state_of(
            {name: unit.simulate(state[name], unit_flows(output, name), hours) for name, unit in units}
        )

    def next_day(self, state: PlantState) -> PlantState:
        """The state that begins a day, given that which ended the day before."""
        return self.state_of({name: unit.next_day(state[name]) for name, unit in self.dispatchable.items()})

    def usage(self, output: Output, hours: float) -> dict[str, float]:
        """What this output uses up of its units, such as cycles. Of several units, the most used counts."""
        by_unit = [unit.usage(unit_flows(output, name), hours) for name, unit in self.dispatchable.items()]
        return {key: max(own.get(key, 0.0) for own in by_unit) for usage in by_unit for key in usage}

    def costs(self, state: PlantState, output: Output, conditions: Conditions, hours: float) -> Costs:
        first, *others = (
            unit.costs(
                unit_flows(output, name), self.inputs(name, state, conditions, output[name].shape[-1], hours)
            )
            for name, unit in self.units.items()
        )
        return Costs(
            sum((part.production for part in others), first.production),
            sum((part.start for part in others), first.start),
            sum((part.subsidy for part in others), first.subsidy),
        )
