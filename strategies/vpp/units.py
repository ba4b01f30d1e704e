"""All of a plant's units in one model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Conditions
from strategies.assets.plant import Output, Plant, PlantState
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.constraints.energy_balance import add_production_fee
from strategies.constraints.renewable import RenewableOutput, add_renewable
from strategies.constraints.storage import StorageOutput, add_storage
from strategies.constraints.thermal_unit import ThermalOutput, add_thermal_unit
from strategies.errors import InvalidInputError
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Expression, Model, as_expression


@dataclass(frozen=True, eq=False)
class Weather:
    probabilities: Floats  # [w]
    available_mw: Output  # [w, interval], by wind or solar unit
    total_mw: Floats  # [w, interval]


def weather_of(plant: Plant, tree: ScenarioTree, conditions: Conditions) -> Weather:
    """A plant without wind or sun has one scenario, with nothing in it."""
    farms = plant.of_type(Renewable)
    if not farms:
        return Weather(np.ones(1), {}, np.zeros((1, tree.intervals)))
    if tree.production is None:
        raise InvalidInputError(f"Unit '{next(iter(farms))}' needs production scenarios; the tree has none.")
    available = {
        name: np.fmin(
            tree.production.share(name) * farm.capacity_mw, conditions.availability_mw.get(name, np.inf)
        )
        for name, farm in farms.items()
    }
    return Weather(tree.production.probabilities, available, np.sum(list(available.values()), axis=0))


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
    shape: tuple[int, ...],
    plant: Plant,
    state: PlantState,
    available_mw: Output,
    conditions: Conditions,
    rules: MarketRules,
) -> Units:
    """Mazzi (7.9) and (7.11), for any number of units."""
    hours, availability = rules.interval_hours, conditions.availability_mw
    farms = {
        name: add_renewable(model, shape, unit, available_mw[name], hours, unit.net_cost(name, conditions))
        for name, unit in plant.of_type(Renewable).items()
    }
    thermal = {
        name: add_thermal_unit(model, shape, name, unit, state.thermal[name], conditions, hours)
        for name, unit in plant.of_type(ThermalUnit).items()
    }
    storage = {
        name: add_storage(model, shape, unit, state.storage[name], availability.get(name), hours)
        for name, unit in plant.of_type(Storage).items()
    }
    parts: dict[str, RenewableOutput | ThermalOutput | StorageOutput] = {**farms, **thermal, **storage}
    unit_mw: dict[str, Expression] = {name: parts[name].mw for name in plant.units}
    mw = sum(unit_mw.values(), as_expression(0.0))
    fee = add_production_fee(model, mw, rules, may_consume=bool(storage))
    return Units(farms, thermal, storage, unit_mw, mw, sum((part.cost for part in parts.values()), fee))
