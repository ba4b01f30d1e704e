"""The perfect-foresight bound for any plant: the units' formulations, on the scenario that came true.

maximize  sum over auctions of price * (sold - bought) - fees + regulation + imbalance - cost
output = position after the last auction + up - down + imbalance
"""

import numpy as np

from strategies.assets.conditions import Inputs
from strategies.assets.plant import FlowKey, PlantState
from strategies.constraints.balance import (
    add_energy_balance,
    add_grid_limit,
    add_import_fees,
    add_production_fee,
    connection_mw,
)
from strategies.constraints.deviation import add_deviation, add_position_size, has_band
from strategies.constraints.formulation import Stages
from strategies.errors import InfeasibleError
from strategies.foresight.outturn import Outturn
from strategies.solver import Expression, Model, as_expression, solve


def foresight_bound(day: Outturn, start: PlantState, end: PlantState, time_limit_seconds: float) -> float:
    """The most profit, as the solver proves it, between the states that the day really began and ended in."""
    model, count = Model(), len(day.prices.day_ahead)
    output_mw, cost = _add_units(model, day, start, end)
    add_grid_limit(model, output_mw, *connection_mw(day.plant, day.conditions, count))
    sold_mw, revenue = _add_auctions(model, day, start)
    model.maximize(revenue + _add_balancing(model, day, sold_mw, output_mw) - cost)
    try:
        return solve(model, time_limit_seconds=time_limit_seconds).bound
    except InfeasibleError:
        raise InfeasibleError("No plan within the plant's limits ends the day as the meters did.") from None


def _inputs(day: Outturn, name: str, start: PlantState, parts: int = 1) -> Inputs:
    """A unit's inputs on intervals of `parts` settlement intervals."""
    count, hours = len(day.prices.day_ahead) // parts, day.rules.interval_hours * parts
    weather_mw = np.maximum(day.available_mw[name], 0) if name in day.plant.farms else None
    return day.plant.inputs(name, start, day.conditions[::parts], count, hours, weather_mw)


def _add_units(
    model: Model, day: Outturn, start: PlantState, end: PlantState
) -> tuple[Expression, Expression]:
    """Output by settlement interval, and its cost."""
    count, plant = len(day.prices.day_ahead), day.plant
    mw, cost = as_expression(np.zeros(count)), as_expression(0.0)
    for name, unit in {**plant.farms, **plant.dispatchable}.items():
        # A ramp limit per hour allows a full step between two hourly sales.
        parts = 1 if day.later or unit.energy_limited or name in plant.farms else count // day.sales
        part = unit.formulate(model, Stages.alike(count // parts), _inputs(day, name, start, parts))
        part.require_end_state(model, end[name])
        for flow, variables in part.exogenous.items():
            if (metered := day.available_mw.get(FlowKey(name, flow))) is not None:
                model.fix(variables, metered.reshape(-1, parts).mean(axis=1))
        mw, cost = mw + part.mw[np.arange(count) // parts], cost + part.cost
        if name in plant.farms:
            mw += np.minimum(day.available_mw[name], 0)
    cost = cost + add_import_fees(model, mw, plant, day.conditions, day.rules.interval_hours)
    return mw, cost + add_production_fee(model, mw, day.rules, may_consume=True)


def _add_auctions(model: Model, day: Outturn, start: PlantState) -> tuple[Expression, Expression]:
    """The position after the last auction, and the revenue of all less their fees."""
    plant, shape = day.plant, day.prices.day_ahead.shape
    auctions = [(day.prices.day_ahead, day.rules.trade_fee_per_mwh)]
    auctions += [(later.prices, later.trade_fee_per_mwh) for later in day.later]
    held, revenue = as_expression(np.zeros(shape)), as_expression(0.0)
    for number, (prices, fee) in enumerate(auctions):
        sold, bought = (model.variables(shape, upper=np.where(np.isnan(prices), 0, np.inf)) for _ in range(2))
        held = held + sold - bought
        model.add(held <= plant.max_mw)
        model.add(held >= plant.min_mw)
        revenue += ((sold - bought) * np.nan_to_num(prices) - (sold + bought) * fee).sum()
        if plant.is_lone_store and number < len(day.later):
            # Like the desk, it sells only what it could deliver if the next auction were cancelled.
            ((name, unit),) = plant.units.items()
            model.add(held == unit.formulate(model, Stages.alike(*shape), _inputs(day, name, start)).mw)
        if day.later and not number:
            model.add(held == held[np.arange(shape[0]) // (parts := shape[0] // day.sales) * parts])
    return held, revenue * day.rules.interval_hours


def _add_balancing(model: Model, day: Outturn, sold_mw: Expression, output_mw: Expression) -> Expression:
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
    drawn = -sum(
        np.minimum(day.available_mw[name], 0) for name in day.plant.farms
    )  # by idle farms, which cannot buy
    deviation = add_deviation(
        model, shape, prices, day.rules, position_mw=size, most_long_mw=most, most_short_mw=most + drawn
    )
    add_energy_balance(model, sold=sold_mw + up - down + deviation.mw, produced=output_mw)
    per_hour = up * np.nan_to_num(prices.up) - down * np.nan_to_num(prices.down)
    return per_hour.sum() * day.rules.interval_hours + deviation.revenue
