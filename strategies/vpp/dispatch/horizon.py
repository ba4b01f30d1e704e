"""The dispatch model of the rest of the day, at expected weather and prices. It is feasible in any state.

  maximize   imbalance revenue - the units' cost - slack penalties
  position + activation + deviation + forecast error + shortfall = output - spill

Limits that real weather can make impossible are soft. From the first to give way to the last: a final level,
the position, the output of a farm that is not curtailable, and the grid limit.
"""

from dataclasses import dataclass, fields

import numpy as np

from strategies.arrays import Floats
from strategies.assets.plant import Output, PlantState
from strategies.constraints.balance import add_energy_balance, connection_mw
from strategies.constraints.deviation import Deviation, add_deviation, has_band
from strategies.constraints.formulation import Stages
from strategies.market.prices import Prices
from strategies.operation import OperatingProblem
from strategies.solver import Expression, Model, Variables, as_expression
from strategies.vpp.policy import is_speculative
from strategies.vpp.units import Units, add_units, with_end_values

_FINAL_LEVEL, _SHORTFALL, _SPILL, _GRID = 10.0, 30.0, 200.0, 1000.0  # penalties, times `dearest_price`
_CHANGE_TIE_BREAK_PER_MWH = 0.01  # so that it does not deviate for nothing


@dataclass(frozen=True, eq=False)
class DispatchModel:
    """The dispatch model and its variables. Arrays run from its first interval."""

    model: Model
    units: Units
    activation_mw: Variables  # fixed at zero
    activation_discharge_mw: Variables  # likewise; what lone storage discharges for a call
    deviation: Deviation  # by choice: within a free band, or on speculation
    forecast_error_mw: Variables  # [long or short, interval], of wind and sun; fixed at zero
    shortfall_mw: Variables  # [long or short, interval]; imbalance that it cannot avoid
    spilled_mw: Variables  # by farms that are not curtailable, to keep within the grid limit


def dearest_price(problem: OperatingProblem) -> float:
    """A price above anything that a MWh can be worth to the plant on this day."""
    tree, plant = problem.tree, problem.plant
    inputs = {name: problem.inputs(name) for name in plant.units}
    worth = [1.0, *(unit.highest_cost_per_mwh(inputs[name]) for name, unit in plant.units.items())]
    return 3 * float(
        max(np.abs(prices).max() for prices in (tree.balancing_prices, tree.day_ahead_prices, worth))
    )


def build_horizon(
    problem: OperatingProblem, first: int, state: PlantState, available_mw: Output, *, may_deviate: bool
) -> DispatchModel:
    model, plant, rules, sold = Model(), problem.plant, problem.rules, problem.sold_mw[first:]
    count, conditions, hours = len(sold), problem.conditions[first:], rules.interval_hours
    available = {name: mw[first:] for name, mw in available_mw.items()}
    inputs = {
        name: plant.inputs(name, state, conditions, count, hours, available.get(name)) for name in plant.units
    }
    units = add_units(model, Stages.alike(count), problem, inputs)
    units = with_end_values(model, units, problem, problem.tree.day_ahead_prices)
    prices, most = _expected_prices(problem)[first:], _free_mw(problem)[first:] if may_deviate else 0.0
    deviation = add_deviation(
        model, (count,), prices, rules, position_mw=np.abs(sold), most_long_mw=most, most_short_mw=most
    )
    activation, spilled = model.variables(count, upper=0.0), model.variables(count, upper=0.0)
    forecast_error, shortfall = model.variables((2, count), upper=0.0), model.variables((2, count))
    produced, unplanned = units.mw - spilled, forecast_error + shortfall
    add_energy_balance(
        model, sold=sold + activation + deviation.mw + unplanned[0] - unplanned[1], produced=produced
    )
    activation_discharge = _add_activation_discharge(
        model, problem, units, sold, deviation.long_mw + shortfall[0]
    )
    slack_penalty = shortfall.sum() * _SHORTFALL + spilled.sum() * _SPILL
    if plant.most_import_mw < np.inf:
        slack_penalty += (
            _add_grid_excess(model, produced, *connection_mw(plant, conditions, count)).sum() * _GRID
        )

    paid = np.array([prices.long, -prices.short]) - rules.imbalance_fee_per_mwh
    per_hour = (shortfall * paid + forecast_error * _forecast_error_prices(problem, paid, first)).sum()
    per_hour -= (deviation.long_mw + deviation.short_mw).sum() * _CHANGE_TIE_BREAK_PER_MWH
    per_hour -= slack_penalty * dearest_price(problem)
    model.maximize(
        per_hour * hours + deviation.revenue - units.cost - _final_level_penalty(model, problem, units)
    )
    return DispatchModel(
        model, units, activation, activation_discharge, deviation, forecast_error, shortfall, spilled
    )


def _add_activation_discharge(
    model: Model, problem: OperatingProblem, units: Units, sold_mw: Floats, long_mw: Expression
) -> Variables:
    """Let lone storage discharge only its sale, its surplus, and the activation returned here.

    Otherwise it would make room for a later purchase by charging and discharging at once.
    """
    activation_discharge = model.variables(len(sold_mw), upper=0.0)
    if problem.plant.sole_unit and problem.open_ended:
        for directions in units.directions:
            model.add(directions.discharge_mw <= np.maximum(sold_mw, 0.0) + activation_discharge + long_mw)
    return activation_discharge


def _add_grid_excess(model: Model, produced: Expression, low_mw: Floats, high_mw: Floats) -> Variables:
    excess = model.variables((2, *produced.shape))
    if np.isfinite(high_mw).all():
        model.add(produced - excess[0] <= high_mw)
    model.add(produced + excess[1] >= low_mw)
    return excess


def _free_mw(problem: OperatingProblem) -> Floats:
    """How far the plant may deviate by choice."""
    if is_speculative(problem):
        return np.full(len(problem.sold_mw), np.inf)
    return np.abs(problem.sold_mw) * (problem.rules.band if has_band(problem.rules) else 0.0)


def _forecast_error_prices(problem: OperatingProblem, paid: Floats, first: int) -> Floats:
    """[long or short, interval]: the value of leaving a forecast error to the imbalance price.

    In daily trading a surplus is fed in only where the farms would otherwise be curtailed.
    """
    worth = paid - _CHANGE_TIE_BREAK_PER_MWH
    for name, farm in problem.plant.farms.items():
        if problem.open_ended and farm.curtailable:
            cost = farm.net_cost(name, problem.conditions[first:]) + problem.rules.production_fee_per_mwh
            worth[0] = np.minimum(worth[0], cost + _CHANGE_TIE_BREAK_PER_MWH)
    return worth


def _final_level_penalty(model: Model, problem: OperatingProblem, units: Units) -> Expression:
    """The penalty for missing a final level.

    For lone storage it is the cost of mending the level tomorrow at today's worst price. With more, it could
    never offer regulation.
    """
    total, prices = as_expression(0.0), problem.tree.day_ahead_prices[0]
    for name, unit in problem.plant.units.items():
        for target in unit.end_targets():
            off = model.variables(2)  # above, below
            model.add(units.parts[name].levels[target.level][-1] == target.value + off[0] - off[1])
            cost = np.full(2, _FINAL_LEVEL * dearest_price(problem) * target.level_per_mwh)
            if problem.plant.sole_unit and problem.open_ended:
                cost = (np.maximum([-prices.min(), prices.max()], 0) + 1) / target.level_per_mwh
            total += (off * cost).sum()
    return total


def _expected_prices(problem: OperatingProblem) -> Prices:
    """The expected imbalance prices. Without speculation, a single price is no better than day-ahead."""
    tree, scheme = problem.tree, problem.rules.imbalance
    prices = Prices.from_balancing(tree.day_ahead_prices[0], tree.balancing_prices[0], scheme)
    mean = Prices(
        *(tree.balancing_probabilities[0] @ getattr(prices, field.name) for field in fields(prices))
    )
    if scheme == "single" and not is_speculative(problem):
        return Prices.from_balancing(mean.day_ahead, mean.balancing, "dual")
    return mean
