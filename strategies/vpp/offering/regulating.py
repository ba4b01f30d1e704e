"""The model with regulation for daily trading, a fifth the size of the thesis's.

  q + up   + a * (mean wind - least wind) <= the units' most output + mean wind
  q - down - a * (most firm - mean firm)  >= the units' least output + mean firm

It plans at mean weather. q is the sale, up and down are the largest activations, and a is 1 where the plant
offers regulation: it must then deliver in every production scenario. "Wind" is all farms, and "firm" those
that cannot be curtailed. Commitment comes before any activation, and storage keeps to one schedule.
"""

from dataclasses import replace

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.constraints.formulation import Stages
from strategies.constraints.regulation import RegulationVariables, add_regulation_curves
from strategies.solver import Expression, Model, Variables, as_expression
from strategies.solver.diving import Choices
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.model import (
    SolvedPlan,
    TreeModel,
    add_balance_and_objective,
    add_offer,
    add_plant,
    forbid_waste,
)
from strategies.vpp.units import Units
from strategies.weather import Weather

_ROUNDED_TOGETHER = 8  # intervals; their modes hardly affect each other


def build_regulating(day: PlantDay, *, always: bool, tight: bool = False) -> TreeModel:
    """The model. With `always`, the plant is active in every interval.

    `tight` adds rows that every plan keeps, and that bring the relaxation closer to the best plan.
    """
    model, choices, calm = Model(), Choices(), _at_mean_weather(day)
    branches, outcomes, intervals = day.tree.balancing_prices.shape
    by_call, span_mw = (branches, outcomes, 1, intervals), day.most_regulation_mw
    stages = Stages(by_call, by_call, (1, 1, 1, intervals), commitment=(branches, 1, 1, intervals))

    offer = add_offer(model, calm)
    units = add_plant(model, choices, calm, stages)
    forbid_waste(model, choices, calm, units)
    regulation = add_regulation_curves(model, day.tree, day.rules, span_mw)
    up, down = _largest_calls(day, regulation)
    active = model.variables((branches, intervals), float(always), 1.0, integer=True)
    steered = {name: unit for name, unit in day.problem.plant.dispatchable.items() if not unit.energy_limited}
    steered_mw = sum(unit.power_range(day.inputs[name])[1] for name, unit in steered.items())
    steered_mw = steered_mw + _farms_mw(calm, True)[0]
    model.add(up + down <= active * np.minimum(steered_mw, 2 * span_mw))
    together = np.indices(active.shape)[-1] // _ROUNDED_TOGETHER * _ROUNDED_TOGETHER
    choices.add(active, leaning=up + down - MW_NOISE, intervals=together)
    _add_room_for_weather(model, day, units, offer.mw + up, offer.mw - down, active)
    if tight and not always:
        _limit_swing(model, day, units, up + down, active, regulation.direction)
    objective = add_balance_and_objective(model, calm, offer, units, regulation, None)
    if tight:  # after the objective, where rows count as links between branches
        _order_commitments(model, day, units, regulation.direction)
    return TreeModel(model, offer, regulation, None, active, units, choices, objective, span_mw)


def _at_mean_weather(day: PlantDay) -> PlantDay:
    chances = day.weather.probabilities
    available = {name: (chances @ mw)[None] for name, mw in day.weather.available_mw.items()}
    weather = Weather(np.ones(1), available, (chances @ day.weather.total_mw)[None])
    return replace(day, tree=replace(day.tree, production=None), weather=weather)


def _farms_mw(day: PlantDay, curtailable: bool) -> Floats:
    """[w, interval]: what the farms that are `curtailable`, or are not, could produce."""
    farms = day.problem.plant.farms.items()
    chosen = (day.weather.available_mw[name] for name, farm in farms if farm.curtailable == curtailable)
    return sum(chosen, np.zeros_like(day.weather.total_mw))


def _largest_calls(day: PlantDay, regulation: RegulationVariables) -> tuple[Expression, Expression]:
    """[i, interval]: the largest activations up and down, both positive: those at the extreme prices."""
    prices = day.tree.balancing_prices
    up = regulation.up_mw.take_along_axis(prices.argmax(axis=1, keepdims=True), 1)
    down = regulation.down_mw.take_along_axis(prices.argmin(axis=1, keepdims=True), 1)
    return up[:, 0], down[:, 0]


def _add_room_for_weather(
    model: Model, day: PlantDay, units: Units, most_mw: Expression, least_mw: Expression, active: Variables
) -> None:
    """Where the plant is active, it can deliver from `least_mw` to `most_mw` in every production scenario."""
    highest = lowest = as_expression(0.0)
    for name in day.problem.plant.dispatchable:
        least, most = units.parts[name].running_range()
        lowest, highest = lowest + least, highest + most
    chances, total, firm = day.weather.probabilities, day.weather.total_mw, _farms_mw(day, False)
    model.add(most_mw + active * (chances @ total - total.min(axis=0)) <= highest + chances @ total)
    model.add(least_mw - active * (firm.max(axis=0) - chances @ firm) >= lowest + chances @ firm)


def _limit_swing(
    model: Model, day: PlantDay, units: Units, swing_mw: Expression, active: Variables, direction: Floats
) -> None:
    """Let a partly active interval offer only that part of the range which an active one would have.

    The range is that of the units which run, and of wind and sun: at most what can be curtailed, and at most
    their least output with what storage could add. The sale lies within it unless all calls go one way.
    """
    steered = stored = as_expression(0.0)
    for name, unit in day.problem.plant.dispatchable.items():
        part, while_active = units.parts[name], model.variables(active.shape)
        (least, most), (lowest_mw, highest_mw) = part.running_range(), unit.rated_mw
        if unit.energy_limited:
            room, stored = highest_mw - part.mw[:, 0, 0], stored + while_active
        else:
            room = as_expression(most) - (least if isinstance(least, Expression) else lowest_mw)
            steered = steered + while_active
        model.add(while_active <= room)
        model.add(while_active <= active * np.minimum(model.most(room), highest_mw - lowest_mw))
    chances, both_ways = (
        day.weather.probabilities,
        (direction.max(axis=1) >= 0) & (direction.min(axis=1) <= 0),
    )
    curtailable_mw = chances @ _farms_mw(day, True)
    least_mw = day.weather.total_mw.min(axis=0) - chances @ _farms_mw(day, False)
    model.add((swing_mw - steered - active * curtailable_mw)[both_ways] <= 0)
    model.add((swing_mw - steered - stored - active * least_mw)[both_ways] <= 0)


def _order_commitments(model: Model, day: PlantDay, units: Units, direction: Floats) -> None:
    """Keep a unit on at every higher price, where all the others could not make up its minimum output.

    The sale rises with the price. It is at least the output where a call can be down, and at most the output
    where one can be up.
    """
    order = np.argsort(day.tree.day_ahead_prices, axis=0, kind="stable")
    cheaper, dearer = order[:-1], order[1:]
    is_ordered = np.take_along_axis(direction.min(axis=1) <= 0, cheaper, 0)
    is_ordered &= np.take_along_axis(direction.max(axis=1) >= 0, dearer, 0)
    ranges_mw = {
        name: sum(model.most(side).max(axis=(0, 1, 2)) for side in (part.mw, -part.mw))
        for name, part in units.parts.items()
        if part.mw.shape[0] > 1  # one schedule for all branches makes up for nothing
    }
    for name in ranges_mw:
        if isinstance(least := units.parts[name].running_range()[0], Expression):
            others_mw = sum(mw for other, mw in ranges_mw.items() if other != name)
            is_needed = model.most(least).min(axis=0) > others_mw + MW_NOISE
            fall = least.take_along_axis(cheaper, 0) - least.take_along_axis(dearer, 0)
            model.add(fall[is_ordered & is_needed] <= 0)


def in_every_weather(day: PlantDay, plan: SolvedPlan) -> SolvedPlan:
    """The plan for every production scenario: each farm gives the same share as at mean weather."""
    shape, output = (*day.scenarios.probabilities.shape, day.tree.intervals), dict(plan.output)
    for name, available in day.weather.available_mw.items():
        output[name] = output[name] * available / np.maximum(day.weather.probabilities @ available, MW_NOISE)
    return replace(plan, output={name: np.broadcast_to(mw, shape) for name, mw in output.items()})
