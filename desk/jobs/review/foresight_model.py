"""The strategies' blocks, on the one scenario that came true."""

from dataclasses import replace

import numpy as np

from desk.config.market import DeliveryDay
from strategies.assets.costs import Conditions
from strategies.assets.plant import Output, Plant, PlantState
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.constraints.deviation import add_deviation, add_position_size, has_band
from strategies.constraints.energy_balance import add_energy_balance, add_production_fee
from strategies.constraints.grid_limit import add_grid_limit
from strategies.constraints.renewable import add_renewable
from strategies.constraints.storage import add_storage
from strategies.constraints.thermal_unit import add_thermal_unit
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.solver import Expression, Model, as_expression, solve


def plant_ceiling(
    plant: Plant,
    day: DeliveryDay,
    prices: Prices,
    available_mw: Output,
    conditions: Conditions,
    states: tuple[PlantState, PlantState],
    time_limit_seconds: float,
) -> float:
    """The solver's proven bound. `states` are those in which the day really began and ended."""
    model, rules = Model(), day.terms.rules(day.settlement_grid.minutes)
    output_mw, cost = _add_units(model, plant, day, available_mw, conditions, *states)
    add_grid_limit(model, output_mw, plant.grid_limit_mw)
    model.maximize(_add_market(model, plant, rules, prices, output_mw) - cost)
    infeasible = "No plan within the plant's limits ends the day as the meters did."
    return solve(model, time_limit_seconds=time_limit_seconds, infeasible=infeasible).bound


def _add_units(
    model: Model,
    plant: Plant,
    day: DeliveryDay,
    available_mw: Output,
    conditions: Conditions,
    start: PlantState,
    end: PlantState,
) -> tuple[Expression, Expression]:
    """Output by settlement interval, and its cost. Thermal units and storage move by bidding interval."""
    grid, fine = day.grid, day.settlement_grid
    held = np.arange(fine.count) * grid.count // fine.count
    mw, cost = as_expression(np.zeros(fine.count)), as_expression(0.0)
    for name, farm in plant.of_type(Renewable).items():
        most_mw, net_cost = np.maximum(available_mw[name], 0), farm.net_cost(name, conditions)
        weather = add_renewable(model, (fine.count,), farm, most_mw, fine.hours, net_cost)
        mw, cost = mw + weather.mw + np.minimum(available_mw[name], 0), cost + weather.cost
    for name, unit in plant.of_type(ThermalUnit).items():
        run = add_thermal_unit(model, (grid.count,), name, unit, start.thermal[name], conditions, grid.hours)
        mw, cost = mw + run.mw[held], cost + run.cost
    for name, storage in plant.of_type(Storage).items():
        # The ledger puts no value on what is left in store, so the level reached stands in for one.
        unvalued = replace(storage, final_value_per_mwh=None)
        store = add_storage(model, (grid.count,), unvalued, start.storage[name], None, grid.hours)
        model.add(store.level_mwh[-1] >= end.storage[name].mwh)
        mw, cost = mw + store.mw[held], cost + store.cost
    return mw, cost


def _add_market(
    model: Model, plant: Plant, rules: MarketRules, prices: Prices, output_mw: Expression
) -> Expression:
    """Revenue less fees. Knowing the balancing price, a pay-as-bid offer asks exactly that."""
    shape, low, high = output_mw.shape, plant.min_mw, plant.max_mw
    sold, up, down = model.variables(shape, low, high), model.variables(shape), model.variables(shape)
    model.add(sold + up <= high)
    model.add(sold - down >= low)
    if has_band(rules) and low < 0:
        size, _ = add_position_size(model, sold, low, high)
    elif low < 0:
        size = model.variables(shape)
        model.add(size >= sold)
        model.add(size >= -sold)
    else:
        size = sold
    deviation = add_deviation(
        model, shape, prices, rules, position_mw=size, most_long_mw=high - low, most_short_mw=high - low
    )
    add_energy_balance(model, sold=sold + up - down + deviation.mw, produced=output_mw)
    per_hour = sold * prices.day_ahead + up * prices.up - down * prices.down - size * rules.trade_fee_per_mwh
    fee = add_production_fee(model, output_mw, rules, may_consume=True)
    return per_hour.sum() * rules.interval_hours + deviation.revenue - fee
