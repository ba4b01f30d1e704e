"""The expected profit of a bid with profiles, settled as the ledger would."""

from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.plant import Output, electric
from strategies.day import tree_of
from strategies.evaluation import Evaluation, evaluate_position, settle
from strategies.expectation import Expectation
from strategies.plan import Plan, tree_scenarios
from strategies.profiles.regulation import regulation_gains
from strategies.profiles.scheduler import Scheduler, Schedules
from strategies.scenarios.tree import ScenarioTree


def expected_profit(
    scheduler: Scheduler, taken: Schedules, paths: Floats, weights: Floats
) -> tuple[Expectation, float | None]:
    """The expectation, and its gain over the present position. `taken` is the schedule of each path."""
    problem, farms = scheduler.problem, scheduler.farms
    position = taken.sold_mw + farms.sold_mw(paths).sum(axis=0)

    def play(sold_mw: Floats) -> Evaluation:
        units = (taken if sold_mw is position else scheduler.nearest[[0] * len(paths)]).output
        units_mw = sum(electric(units).values(), np.zeros(paths.shape))
        output = {name: mw[:, None, None] for name, mw in units.items()}
        plan = Plan(sold_mw, {**output, **_farms_output(scheduler, paths, sold_mw - units_mw, units_mw)})
        if problem.regulation_mw or farms.names or not np.allclose(units_mw, sold_mw):
            tree = tree_of(problem).on_paths(paths, weights)
        else:
            tree = ScenarioTree.without_spreads(paths, weights)
        settled = settle(problem, tree_scenarios(tree, problem.rules, farms.weather.probabilities), plan)
        gains = 0.0 if scheduler.is_slow else regulation_gains(problem, tree, plan)
        return replace(settled, profit=settled.profit + gains)

    return evaluate_position(problem, position, play)


def _farms_output(scheduler: Scheduler, paths: Floats, wanted_mw: Floats, units_mw: Floats) -> Output:
    """Each farm's output, [path, 1, weather, interval]. Below its price, it gives what the position needs."""
    farms, plant, output = scheduler.farms, scheduler.problem.plant, {}
    wanted, room = wanted_mw[:, None], (scheduler.export_mw - units_mw)[:, None]
    for name, price in zip(farms.names, farms.prices, strict=True):
        runs = (paths[:, None] >= price) | (not plant.farms[name].curtailable)
        mw = np.clip(np.where(runs, room, np.minimum(room, wanted)), 0.0, farms.weather.available_mw[name])
        output[name], wanted, room = mw[:, None], wanted - mw, room - mw
    return output
