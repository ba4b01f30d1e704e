"""Running a thermal asset once a profile is taken, and what regulation is expected to add to it."""

from dataclasses import replace

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.day import Day
from strategies.deadline import Deadline
from strategies.operation import OperatingProblem, Operator
from strategies.plan import Plan
from strategies.play_through import settle
from strategies.scenarios.tree import ScenarioTree
from strategies.units.thermal.operating import ThermalOperator


class ThermalOperation:
    def operator(self, problem: OperatingProblem) -> Operator:
        return ThermalOperator(problem)

    def regulation_gains(self, day: Day, plan: Plan, paths: Indices) -> Floats:
        from strategies.units.thermal.bidding import bidding_day
        from strategies.units.thermal.simulation import Simulation

        tree, weights = day.tree, np.full(len(paths), 1 / len(paths))
        balancing = tree.balancing_probabilities[paths], tree.balancing_prices[paths]
        problem = replace(
            day.problem,
            tree=ScenarioTree(weights, tree.day_ahead_prices[paths], *balancing),
            price_paths=None,
        )
        played = Simulation(bidding_day(problem), Deadline(np.inf)).settled(plan.sold_mw[paths])
        output = {name: mw[paths, 0] for name, mw in plan.output.items()}
        return played.profit - settle(problem, played.outlook, Plan(plan.sold_mw[paths], output)).profit
