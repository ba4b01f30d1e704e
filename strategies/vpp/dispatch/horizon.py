"""The model of the rest of the day, at expected weather and prices. It has a plan in any state.

Limits that real weather can make impossible are soft. From the first to give way to the last: a final
level, a promise not to deviate, the output of a farm that is not curtailable, and the grid limit.
"""

from dataclasses import dataclass, fields

import numpy as np

from strategies.assets.plant import Output, PlantState
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.constraints.deviation import Deviation, add_deviation
from strategies.constraints.energy_balance import add_energy_balance
from strategies.constraints.grid_limit import add_grid_limit
from strategies.market.prices import Prices
from strategies.operation import OperatingProblem
from strategies.solver import Expression, Model, Variables, as_expression
from strategies.vpp.policy import is_speculative
from strategies.vpp.units import Units, add_units

_FINAL_LEVEL, _PROMISE, _SPILL, _GRID = 10.0, 30.0, 200.0, 1000.0  # penalties, times `dearest_price`
_RELUCTANCE_PER_MWH = 0.01  # so that the plant keeps to its schedule where deviating gains nothing


@dataclass(frozen=True, eq=False)
class Horizon:
    """Arrays run from the first interval of the horizon."""

    model: Model
    units: Units
    activation_mw: Variables  # fixed at zero
    deviation: Deviation  # by choice
    missed_mw: Variables  # [long or short, interval]; against a promise
    spilled_mw: Variables  # by farms that are not curtailable, to keep within the grid limit


def dearest_price(problem: OperatingProblem) -> float:
    """Above anything that a MWh can be worth to the plant on this day."""
    tree, worth = problem.tree, [1.0]
    for unit in problem.plant.units.values():
        if isinstance(unit, ThermalUnit):
            full_hour = (
                unit.cost_per_hour(np.array(unit.capacity_mw)) + unit.start_up_cost + unit.shut_down_cost
            )
            fuel = np.max(unit.fuel_cost_per_mwh(problem.conditions))
            worth.append(float(full_hour / unit.capacity_mw + fuel))
            worth += [block.price for block in unit.cost_blocks]
        elif isinstance(unit, Storage):
            worth += [unit.wear_cost_per_mwh, unit.final_value_per_mwh or 0.0]
        else:
            worth.append(unit.marginal_cost - unit.subsidy_per_mwh)
    return 3 * float(
        max(np.abs(each).max() for each in (tree.balancing_prices, tree.day_ahead_prices, worth))
    )


def build_horizon(
    problem: OperatingProblem, first: int, state: PlantState, available_mw: Output, *, may_deviate: bool
) -> Horizon:
    model, plant, rules, sold = Model(), problem.plant, problem.rules, problem.sold_mw[first:]
    count, conditions = len(sold), problem.conditions[first:]
    available = {name: mw[first:] for name, mw in available_mw.items()}
    units = add_units(model, (count,), plant, state, available, conditions, rules)
    activation = model.variables(count, upper=0.0)
    most = np.inf if may_deviate else 0.0
    prices = _expected_prices(problem)[first:]
    deviation = add_deviation(
        model, (count,), prices, rules, position_mw=np.abs(sold), most_long_mw=most, most_short_mw=most
    )

    missed = model.variables((2, count))
    spilled = model.variables(count, upper=0.0)
    produced = units.mw - spilled
    add_energy_balance(
        model, sold=sold + activation + deviation.mw + missed[0] - missed[1], produced=produced
    )
    strain = missed.sum() * _PROMISE + spilled.sum() * _SPILL
    if plant.grid_limit_mw is not None:
        excess = model.variables(count)
        add_grid_limit(model, produced - excess, plant.grid_limit_mw)
        strain += excess.sum() * _GRID

    hours = rules.interval_hours
    penalty = (strain * hours + _off_final_mwh(model, problem, units) * _FINAL_LEVEL) * dearest_price(problem)
    reluctance = (deviation.long_mw + deviation.short_mw).sum() * (_RELUCTANCE_PER_MWH * hours)
    model.maximize(deviation.revenue - units.cost - penalty - reluctance)
    return Horizon(model, units, activation, deviation, missed, spilled)


def _off_final_mwh(model: Model, problem: OperatingProblem, units: Units) -> Expression:
    total = as_expression(0.0)
    for name, unit in problem.plant.of_type(Storage).items():
        if unit.final_mwh is not None:
            off = model.variables(2)
            model.add(units.storage[name].level_mwh[-1] == unit.final_mwh + off[0] - off[1])
            total += off.sum() * unit.charge_efficiency
    return total


def _expected_prices(problem: OperatingProblem) -> Prices:
    """Unless the bid speculates, a single price counts as no better than the day-ahead price."""
    tree, scheme = problem.tree, problem.rules.imbalance
    prices = Prices.from_balancing(tree.day_ahead_prices[0], tree.balancing_prices[0], scheme)
    mean = Prices(*(tree.balancing_probabilities[0] @ getattr(prices, each.name) for each in fields(prices)))
    if scheme == "single" and not is_speculative(problem.policy):
        return Prices.from_balancing(mean.day_ahead, mean.balancing, "dual")
    return mean
