"""The perfect-foresight bound for any plant: the units' formulations, on the scenario that came true.

maximize  sum over auctions of price * (sold - bought) - fees + regulation + imbalance - cost
output = position after the last auction + up - down + imbalance
"""

from collections.abc import Sequence

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.plant import FlowKey, PlantState, as_output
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
from strategies.foresight.outturn import Outturn, join_outturns
from strategies.solver import Expression, Model, as_expression, solve

_MOST_MIXED_INTERVALS = 200  # in a longer period binaries are relaxed, which only raises the bound


def foresight_by_day(
    days: Sequence[Outturn], start: PlantState, end: PlantState, time_limit_seconds: float
) -> Floats:
    """[day]: the most profit, as the solver proves it, between the states that the days began and ended in.

    Consecutive days count as one, with free levels at each midnight between them. Each day gets the best
    plan's own sales and costs. Fees and imbalance are spread evenly.
    """
    period = join_outturns(days) if len(days) > 1 else days[0]
    model, count, plant = Model(), len(period.prices.day_ahead), period.plant
    flows, output_mw, cost = _add_units(model, period, start, end)
    add_grid_limit(model, output_mw, *connection_mw(plant, period.conditions, count))
    sold_mw, sales = _add_auctions(model, period, start)
    regulation, imbalance = _add_balancing(model, period, sold_mw, output_mw)
    model.maximize((sales + regulation).sum() + imbalance - cost)
    if len(days) > 1 and count > _MOST_MIXED_INTERVALS:
        model.relax()
    try:
        solution = solve(model, time_limit_seconds=time_limit_seconds)
    except InfeasibleError:
        raise InfeasibleError("No plan within the plant's limits ends the day as the meters did.") from None
    if len(days) == 1:
        return np.array([solution.bound])
    output = {key: solution.value(flow) for key, flow in flows.items()}
    costs = plant.costs(start, output, period.conditions, period.rules.interval_hours).net
    firsts = np.cumsum([0, *(len(day.prices.day_ahead) for day in days[:-1])])
    by_day = np.add.reduceat(solution.value(sales + regulation) - costs, firsts)
    return by_day + (solution.bound - by_day.sum()) / len(days)


def _inputs(day: Outturn, name: str, start: PlantState, parts: int = 1) -> Inputs:
    """A unit's inputs on intervals of `parts` settlement intervals."""
    count, hours = len(day.prices.day_ahead) // parts, day.rules.interval_hours * parts
    weather_mw = np.maximum(day.available_mw[name], 0) if name in day.plant.farms else None
    return day.plant.inputs(name, start, day.conditions[::parts], count, hours, weather_mw)


def _add_units(
    model: Model, day: Outturn, start: PlantState, end: PlantState
) -> tuple[dict[str, Expression], Expression, Expression]:
    """The flows and the total output by settlement interval, and their cost."""
    count, plant = len(day.prices.day_ahead), day.plant
    flows, mw, cost = dict[str, Expression](), as_expression(np.zeros(count)), as_expression(0.0)
    for name, unit in {**plant.farms, **plant.dispatchable}.items():
        # A ramp limit per hour allows a full step between two hourly sales.
        parts = 1 if day.later or unit.energy_limited or name in plant.farms else count // day.sales
        part = unit.formulate(model, Stages.alike(count // parts), _inputs(day, name, start, parts))
        part.require_end_state(model, end[name])
        part.release_margins(model)
        for flow, variables in part.exogenous.items():
            if (metered := day.available_mw.get(FlowKey(name, flow))) is not None:
                means = metered.reshape(-1, parts).mean(axis=1)
                model.fix(variables, np.where(np.isnan(means), model.lower[variables.columns], means))
        flows |= as_output(name, {key: flow[np.arange(count) // parts] for key, flow in part.flows.items()})
        mw, cost = mw + flows[name], cost + part.cost
        if name in plant.farms:
            mw += np.minimum(day.available_mw[name], 0)
    cost = cost + add_import_fees(model, mw, plant, day.conditions, day.rules.interval_hours)
    return flows, mw, cost + add_production_fee(model, mw, day.rules, may_consume=True)


def _add_auctions(model: Model, day: Outturn, start: PlantState) -> tuple[Expression, Expression]:
    """The position after the last auction, and each interval's revenue from all, less their fees."""
    plant, shape = day.plant, day.prices.day_ahead.shape
    auctions = [(day.prices.day_ahead, day.rules.trade_fee_per_mwh)]
    auctions += [(later.prices, later.trade_fee_per_mwh) for later in day.later]
    held, revenue = as_expression(np.zeros(shape)), as_expression(0.0)
    for number, (prices, fee) in enumerate(auctions):
        sold, bought = (model.variables(shape, upper=np.where(np.isnan(prices), 0, np.inf)) for _ in range(2))
        held = held + sold - bought
        model.add(held <= plant.max_mw)
        model.add(held >= plant.min_mw)
        revenue += (sold - bought) * np.nan_to_num(prices) - (sold + bought) * fee
        if plant.is_lone_store and number < len(day.later):
            # Like the desk, it sells only what it could deliver if the next auction were cancelled.
            ((name, unit),) = plant.units.items()
            model.add(held == unit.formulate(model, Stages.alike(*shape), _inputs(day, name, start)).mw)
        if day.later and not number:
            model.add(held == held[np.arange(shape[0]) // (parts := shape[0] // day.sales) * parts])
    return held, revenue * day.rules.interval_hours


def _add_balancing(
    model: Model, day: Outturn, sold_mw: Expression, output_mw: Expression
) -> tuple[Expression, Expression]:
    """Revenue from regulation, by interval, and from imbalance. A pay-as-bid offer asks the known price."""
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
    # What idle farms draw, they cannot buy, so it is always imbalance.
    drawn = -sum(np.minimum(day.available_mw[name], 0) for name in day.plant.farms)
    deviation = add_deviation(
        model, shape, prices, day.rules, position_mw=size, most_long_mw=most, most_short_mw=most + drawn
    )
    add_energy_balance(model, sold=sold_mw + up - down + deviation.mw, produced=output_mw)
    per_hour = up * np.nan_to_num(prices.up) - down * np.nan_to_num(prices.down)
    return per_hour * day.rules.interval_hours, deviation.revenue
