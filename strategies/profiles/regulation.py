"""The operator of `profiles`, and the profit that regulation adds, estimated by operating sample days."""

import numpy as np
from numpy.typing import NDArray

from strategies.arrays import Floats
from strategies.assets.plant import Plant
from strategies.assets.unit import OwnOperation
from strategies.day import Day
from strategies.evaluation import settle, simulate_operation
from strategies.operation import Observed, OperatingProblem, Operator
from strategies.plan import Plan, tree_scenarios
from strategies.problem import BidProblem
from strategies.scenarios.statistics import even_levels
from strategies.scenarios.tree import ScenarioTree
from strategies.weather import weather_of

_MOST_DAYS = 12
_PLANT_INTERVALS, _FEWEST_DAYS = 300, 3  # of one unit, to operate in all


def operator(problem: OperatingProblem) -> Operator:
    """The operator of `profiles`. Once a profile is taken, it is a position like any other."""
    if own := _own_operation(problem.plant):
        return own.operator(problem)
    from strategies.vpp.dispatch.operator import active_passive, passive

    return active_passive(problem) if problem.regulation_mw else passive(problem)


def _own_operation(plant: Plant) -> OwnOperation | None:
    return plant.sole_unit.own_operation() if plant.sole_unit and not plant.is_virtual else None


def days_to_operate(problem: BidProblem) -> int:
    """How many sample days to operate: none, if the time allows too few to say anything."""
    if not problem.regulation_mw:
        return 0
    if _own_operation(problem.plant):
        return _MOST_DAYS
    days = min(_PLANT_INTERVALS // (len(problem.labels) * len(problem.plant.units)), _MOST_DAYS)
    return days if days >= _FEWEST_DAYS else 0


def regulation_gains(problem: BidProblem, tree: ScenarioTree, plan: Plan) -> Floats | float:
    """[path, j, 1]: what regulation adds. Paths are banded by price level, and one of each band is run."""
    if not (count := days_to_operate(problem)):
        return 0.0
    if not (tree.spreads.any() or problem.plant.farms):  # nothing would ever be called
        return 0.0
    order = np.argsort(tree.day_ahead_prices.mean(axis=1), kind="stable")
    reached = np.cumsum(tree.day_ahead_probabilities[order])
    rows = np.unique(np.searchsorted(reached, even_levels(count)))
    band = np.abs(np.argsort(order)[:, None] - rows).argmin(axis=1)
    own = _own_operation(problem.plant)
    play = own.regulation_gains if own else _operated_gains
    return play(Day(problem, tree), plan, order[rows])[band, :, None]


def _operated_gains(day: Day, plan: Plan, rows: NDArray[np.intp]) -> Floats:
    """[path, 1]: the profit with the operator, less that without, in one drawn scenario."""
    problem, tree, gains = day.problem, day.tree, []
    weather, rng = weather_of(problem.plant, tree, problem.conditions), np.random.default_rng(problem.seed)
    for i in rows:
        j, w = (
            rng.choice(len(p), p=p / p.sum())
            for p in (tree.balancing_probabilities[i], weather.probabilities)
        )
        balancing, setting = tree.balancing_prices[i, j], day.operating_problem(i, plan.sold_mw[i])
        outcome = Observed(balancing, {name: mw[w] for name, mw in weather.available_mw.items()})
        run = simulate_operation(problem, operator(setting), setting, outcome)
        calm = Plan(plan.sold_mw[i], {name: mw[i, 0, w % mw.shape[2]] for name, mw in plan.output.items()})
        met = ScenarioTree(np.ones(1), tree.day_ahead_prices[[i]], np.ones((1, 1)), balancing[None, None])
        with_it, without = (
            settle(problem, tree_scenarios(met, problem.rules), played).profit for played in (run, calm)
        )
        gains.append((with_it - without).item())
    return np.array(gains)[:, None]
