"""All of a plant's units in one model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from strategies.arrays import Floats
from strategies.assets.costs import Conditions
from strategies.assets.plant import Output, PlantState
from strategies.assets.renewable import Renewable
from strategies.assets.storage_limits import StorageLimits
from strategies.assets.thermal import ThermalUnit
from strategies.constraints.energy_balance import add_production_fee
from strategies.constraints.renewable import RenewableOutput, add_renewable
from strategies.constraints.storage import StorageOutput, add_storage
from strategies.constraints.thermal_unit import ThermalOutput, add_midnight, add_thermal_unit
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.solver import Expression, Model, as_expression
from strategies.thermal.midnight import midnight


class Shapes(NamedTuple):
    """The scenarios in which each kind of unit may act differently, then the intervals."""

    farms: tuple[int, ...]
    thermal: tuple[int, ...]
    storage: tuple[int, ...]
    commitment: tuple[int, ...] | None = None  # of the thermal units, where it differs

    @classmethod
    def alike(cls, *shape: int) -> "Shapes":
        return cls(shape, shape, shape)


@dataclass(frozen=True, eq=False)
class Units:
    farms: Mapping[str, RenewableOutput]
    thermal: Mapping[str, ThermalOutput]
    storage: Mapping[str, StorageOutput]
    unit_mw: Mapping[str, Expression]  # [..., interval]
    mw: Expression  # in all
    cost: Expression  # [...]; with the production fee


def add_units(
    model: Model,
    shapes: Shapes,
    problem: BidProblem | OperatingProblem,
    state: PlantState,
    conditions: Conditions,
    available_mw: Output,
    stores: Mapping[str, StorageLimits],
) -> Units:
    """Mazzi (7.9) and (7.11), for any number of units."""
    plant, hours = problem.plant, problem.rules.interval_hours
    farms = {
        name: add_renewable(
            model, shapes.farms, unit, available_mw[name], hours, unit.net_cost(name, conditions)
        )
        for name, unit in plant.of_type(Renewable).items()
    }
    thermal = {
        name: add_thermal_unit(
            model, shapes.thermal, name, unit, state.thermal[name], conditions, hours, shapes.commitment
        )
        for name, unit in plant.of_type(ThermalUnit).items()
    }
    storage = {name: add_storage(model, shapes.storage, limits) for name, limits in stores.items()}
    parts: dict[str, RenewableOutput | ThermalOutput | StorageOutput] = {**farms, **thermal, **storage}
    unit_mw: dict[str, Expression] = {name: parts[name].mw for name in plant.units}
    mw = sum(unit_mw.values(), as_expression(0.0))
    fee = add_production_fee(model, mw, problem.rules, may_consume=bool(storage))
    return Units(farms, thermal, storage, unit_mw, mw, sum((part.cost for part in parts.values()), fee))


def with_midnight(
    model: Model, units: Units, problem: BidProblem | OperatingProblem, prices: Floats
) -> Units:
    """With the cost of what the thermal units' last state forces on the next day.

    `prices` are [branch, interval] of the whole problem, of which the units may cover only the end.
    """
    cost = units.cost
    for name, output in units.thermal.items() if problem.open_ended else ():
        value, left = midnight(problem, name, prices), output.limits.intervals
        value = replace(
            value, start_costs=value.start_costs[:, -left:], stop_costs=value.stop_costs[:, -left:]
        )
        cost = cost - add_midnight(model, output, value)
    return replace(units, cost=cost)
