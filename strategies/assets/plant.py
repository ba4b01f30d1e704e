"""What bids as one: a single unit, or a virtual power plant of several."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from strategies.arrays import Floats
from strategies.assets.costs import Conditions, Costs
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage, StorageState
from strategies.assets.thermal import ThermalState, ThermalUnit
from strategies.errors import require

Unit = Renewable | ThermalUnit | Storage
Kind = Literal["wind", "solar", "thermal", "storage", "vpp"]
Output = Mapping[str, Floats]  # MW by unit, with intervals on the last axis
UnitType = TypeVar("UnitType", Renewable, ThermalUnit, Storage)


@dataclass(frozen=True)
class PlantState:
    thermal: Mapping[str, ThermalState]
    storage: Mapping[str, StorageState]


@dataclass(frozen=True)
class Plant:
    kind: Kind
    units: Mapping[str, Unit]  # a lone unit has the asset's name
    grid_limit_mw: float | None = None  # either way

    def __post_init__(self) -> None:
        require(self.units, "A virtual power plant needs at least one unit.")
        require(self.grid_limit_mw is None or self.grid_limit_mw > 0, "grid_limit_mw must be above zero.")

    def of_type(self, unit_type: type[UnitType]) -> dict[str, UnitType]:
        return {name: unit for name, unit in self.units.items() if isinstance(unit, unit_type)}

    @property
    def is_lone_storage(self) -> bool:
        return len(self.units) == len(self.of_type(Storage)) == 1

    @property
    def max_mw(self) -> float:
        total = sum(u.discharge_mw if isinstance(u, Storage) else u.capacity_mw for u in self.units.values())
        return min(total, self.grid_limit_mw or total)

    @property
    def min_mw(self) -> float:
        """The most it can buy, as a negative number."""
        total = sum(unit.charge_mw for unit in self.of_type(Storage).values())
        return 0.0 - min(total, self.grid_limit_mw or total)

    @property
    def span_mw(self) -> float:
        """From the most it can buy to the most it can sell, Mazzi (7.31)."""
        return self.max_mw - self.min_mw

    def initial_state(self) -> PlantState:
        return PlantState(
            {name: unit.initial_state() for name, unit in self.of_type(ThermalUnit).items()},
            {name: unit.initial_state() for name, unit in self.of_type(Storage).items()},
        )

    def state_after(self, state: PlantState, output: Output, hours: float) -> PlantState:
        thermal, storage = self.of_type(ThermalUnit).items(), self.of_type(Storage).items()
        return PlantState(
            {name: unit.state_after(state.thermal[name], output[name], hours) for name, unit in thermal},
            {name: unit.state_after(state.storage[name], output[name], hours) for name, unit in storage},
        )

    def costs(self, state: PlantState, output: Output, conditions: Conditions, hours: float) -> Costs:
        def of_unit(name: str, unit: Unit) -> Costs:
            if isinstance(unit, ThermalUnit):
                return unit.costs(state.thermal[name], output[name], conditions, hours)
            if isinstance(unit, Storage):
                return unit.costs(output[name], hours)
            return unit.costs(output[name], hours, conditions.support_of(name, unit))

        first, *others = (of_unit(name, unit) for name, unit in self.units.items())
        return Costs(
            sum((part.production for part in others), first.production),
            sum((part.start for part in others), first.start),
            sum((part.subsidy for part in others), first.subsidy),
        )
