"""Any plant in any energy markets: the strategies' constraints, on the one scenario that came true."""

from dataclasses import replace

import numpy as np

from strategies.assets.plant import PlantState
from strategies.assets.renewable import Renewable
from strategies.assets.storage_limits import StorageLimits, limits_of_storage
from strategies.assets.thermal import ThermalUnit
from strategies.constraints.deviation import add_deviation, add_position_size, has_band
from strategies.constraints.energy_balance import add_energy_balance, add_production_fee
from strategies.constraints.grid_limit import add_grid_limit, connection_mw
from strategies.constraints.renewable import add_renewable
from strategies.constraints.storage import add_storage
from strategies.constraints.thermal_unit import add_thermal_unit
from strategies.errors import InfeasibleError
from strategies.foresight.hindsight import Hindsight
from strategies.solver import Expression, Model, as_expression, solve


def plant_ceiling(day: Hindsight, start: PlantState, end: PlantState, time_limit_seconds: float) -> float:
    """The solver's proven bound. `start` and `end` are the states in which the day really began and ended."""
    model, count = Model(), len(day.prices.day_ahead)
    stores = limits_of_storage(day.plant, start, day.conditions, count, day.rules.interval_hours)
    output_mw, cost = _add_units(model, day, start, end, stores)
    add_grid_limit(model, output_mw, *connection_mw(day.plant, day.conditions, count))
    sold_mw, revenue = _add_auctions(model, day, stores)
    model.maximize(revenue + _add_balancing(model, day, sold_mw, output_mw) - cost)
    try:
        return solve(model, time_limit_seconds=time_limit_seconds).bound
    except InfeasibleError:
        raise InfeasibleError("No plan within the plant's limits ends the day as the meters did.") from None


def _add_units(
    model: Model, day: Hindsight, start: PlantState, end: PlantState, stores: dict[str, StorageLimits]
) -> tuple[Expression, Expression]:
    """Output by settlement interval, and its cost."""
    shape, hours, conditions = day.prices.day_ahead.shape, day.rules.interval_hours, day.conditions
    mw, cost = as_expression(np.zeros(shape)), as_expression(0.0)
    for name, farm in day.plant.of_type(Renewable).items():
        metered = day.available_mw[name]
        weather = add_renewable(
            model, shape, farm, np.maximum(metered, 0), hours, farm.net_cost(name, conditions)
        )
        mw, cost = mw + weather.mw + np.minimum(metered, 0), cost + weather.cost
    # A ramp limit per hour allows a full step between two hourly sales.
    parts = 1 if day.later else shape[0] // day.sales
    for name, unit in day.plant.of_type(ThermalUnit).items():
        state, steps = start.thermal[name], (shape[0] // parts,)
        run = add_thermal_unit(model, steps, name, unit, state, conditions[::parts], hours * parts)
        mw, cost = mw + run.mw[np.arange(shape[0]) // parts], cost + run.cost
    for name, limits in stores.items():
        # The ledger puts no value on what is left in store, so the level reached stands in for one.
        store = add_storage(
            model, shape, replace(limits, unit=replace(limits.unit, final_value_per_mwh=None))
        )
        model.add(store.level_mwh[-1] >= limits.nearest_final(end.storage[name].mwh))
        mw, cost = mw + store.mw, cost + store.cost
    return mw, cost + add_production_fee(model, mw, day.rules, may_consume=True)


def _add_auctions(
    model: Model, day: Hindsight, stores: dict[str, StorageLimits]
) -> tuple[Expression, Expression]:
    """The position after the last auction, and the revenue of all less their fees."""
    plant, shape = day.plant, day.prices.day_ahead.shape
    auctions = [(day.prices.day_ahead, day.rules.trade_fee_per_mwh)]
    auctions += [(one.prices, one.trade_fee_per_mwh) for one in day.later]
    held, revenue = as_expression(np.zeros(shape)), as_expression(0.0)
    for number, (prices, fee) in enumerate(auctions):
        sold, bought = (model.variables(shape, upper=np.where(np.isnan(prices), 0, np.inf)) for _ in range(2))
        held = held + sold - bought
        model.add(held <= plant.max_mw)
        model.add(held >= plant.min_mw)
        revenue += ((sold - bought) * np.nan_to_num(prices) - (sold + bought) * fee).sum()
        if plant.is_lone_storage and number < len(day.later):
            # Like the desk, it sells only what it could deliver if the next auction were cancelled.
            model.add(held == add_storage(model, shape, *stores.values()).mw)
        if day.later and not number:
            model.add(held == held[np.arange(shape[0]) // (parts := shape[0] // day.sales) * parts])
    return held, revenue * day.rules.interval_hours


def _add_balancing(model: Model, day: Hindsight, sold_mw: Expression, output_mw: Expression) -> Expression:
    """Revenue from regulation and imbalance. Knowing the price, a pay-as-bid offer asks exactly that."""
    shape, low, high, prices = output_mw.shape, day.plant.min_mw, day.plant.max_mw, day.fair_prices
    up, down = (
        model.variables(shape, upper=np.where(np.isnan(price), 0, day.regulation_mw))
        for price in (prices.up, prices.down)
    )
    model.add(sold_mw + up <= high)
    model.add(sold_mw - down >= low)
    size = add_position_size(model, sold_mw, low, high)[0] if has_band(day.rules) and low < 0 else sold_mw
    # With a later auction at another price, imbalance at the day-ahead price would be a way round it.
    most = np.full(shape, high - low)
    if day.later and not day.speculates:
        most *= day.rules.band * has_band(day.rules)
    drawn = -sum(np.minimum(mw, 0) for mw in day.available_mw.values())  # by idle farms, which cannot buy
    deviation = add_deviation(
        model, shape, prices, day.rules, position_mw=size, most_long_mw=most, most_short_mw=most + drawn
    )
    add_energy_balance(model, sold=sold_mw + up - down + deviation.mw, produced=output_mw)
    per_hour = up * np.nan_to_num(prices.up) - down * np.nan_to_num(prices.down)
    return per_hour.sum() * day.rules.interval_hours + deviation.revenue
