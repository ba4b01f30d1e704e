"""A day: a bid problem with the scenario tree that a model works on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.errors import InvalidInputError
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem, BidSettings
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class Day:
    """Base of each strategy's view of a bid problem, to which it adds what its mathematics needs."""

    problem: BidProblem
    tree: ScenarioTree

    @property
    def rules(self) -> MarketRules:
        return self.problem.rules

    @property
    def settings(self) -> BidSettings:
        return self.problem.settings

    @property
    def conditions(self) -> Conditions:
        return self.problem.conditions

    @property
    def hours(self) -> float:
        return self.problem.rules.interval_hours

    @cached_property
    def position_mw(self) -> Floats:
        """[interval]: the position before this auction."""
        return np.zeros(self.tree.intervals) + self.problem.held_mw

    def branch(self, i: int) -> ScenarioTree:
        """What is left of the tree once the auction has cleared at the prices of branch `i`."""
        tree = self.tree
        rows = (tree.day_ahead_prices[[i]], tree.balancing_probabilities[[i]], tree.balancing_prices[[i]])
        return ScenarioTree(np.ones(1), *rows, tree.production)

    def operating_problem(
        self, i: int, sold_mw: Floats, policy: Mapping[str, Floats] | None = None
    ) -> OperatingProblem:
        """What the operator faces once branch `i` has cleared with this position."""
        problem = self.problem
        return OperatingProblem(
            plant=problem.plant,
            rules=problem.rules,
            labels=problem.labels,
            sold_mw=sold_mw,
            tree=self.branch(i),
            conditions=problem.conditions.at_prices(self.tree.day_ahead_prices[i]),
            policy=policy or {},
            open_ended=problem.open_ended,
            settings=problem.settings,
            regulation_mw=problem.regulation_mw,
            next_day_prices=problem.next_day_prices,
        )


def tree_of(problem: BidProblem) -> ScenarioTree:
    if problem.tree is None:
        raise InvalidInputError("This strategy needs a scenario tree to bid.")
    return problem.tree


def weighted_paths(problem: BidProblem) -> tuple[Floats, Floats]:
    """The price paths, [path, interval], and their probabilities. Without paths, the tree's branches."""
    tree, paths = tree_of(problem), problem.price_paths
    if paths is None:
        return tree.day_ahead_prices, tree.day_ahead_probabilities
    return paths, np.full(len(paths), 1 / len(paths))
