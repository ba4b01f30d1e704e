"""The expected profit of offer curves, from simulating the dispatch policy one interval at a time."""

from dataclasses import replace

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.deadline import Deadline
from strategies.evaluation import Evaluation, evaluate_position, settle, sold_at
from strategies.expectation import Expectation
from strategies.market.curves import OfferCurve
from strategies.plan import Plan, ScenarioSet, tree_scenarios
from strategies.scenarios.tree import ScenarioTree
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.dispatch.activations import SIGNS, activation_probabilities
from strategies.units.thermal.dispatch.policy import DispatchPolicy, DispatchTerms
from strategies.units.thermal.dispatch.regulation_offers import regulation_curves
from strategies.units.thermal.dp.values import cells

_REGULATED_DAYS = 24
_CELLS_PER_SECOND = 6e6
_CELLS_AT_ONCE = 60_000  # small enough to stay in the processor's cache


class Simulation:
    """Simulates a day on each price path, or on each branch of a supplied tree.

    On paths the operator expects the balancing spreads of the nearest branch, and meets those of the next.
    """

    def __init__(self, day: UnitDay, deadline: Deadline) -> None:
        self.day, self.deadline = day, deadline
        self.share = 1.0  # of the probability, that there was time to play
        self._known: dict[bytes, tuple[Indices, Plan]] = {}
        self._regulates = day.problem.regulation_mw > 0
        self._believed, self._actual = _believed_and_actual_trees(day)
        terms = DispatchTerms.of(day.problem, day.name)
        unpaid = dict.fromkeys(terms.owed_mw, np.zeros(day.tree.intervals))
        self._terms = terms if self._regulates else replace(terms, owed_mw=unpaid)

    def sold_mw(self, curves: tuple[OfferCurve, ...]) -> Floats:
        return sold_at(self.day.problem, curves, self._actual.day_ahead_prices)

    def expected(self, curves: tuple[OfferCurve, ...]) -> tuple[Expectation, float | None]:
        """The curves' expected result, and their gain over keeping the position."""
        return evaluate_position(self.day.problem, self.sold_mw(curves), self.settled)

    def settled(self, sold_mw: Floats) -> Evaluation:
        days, plan = self.played(sold_mw)
        every = tree_scenarios(self._actual, self.day.rules)
        weights = every.probabilities[days]
        if len(days) < len(sold_mw):
            self.share = min(self.share, float(weights.sum()))
        return settle(self.day.problem, ScenarioSet(weights / weights.sum(), every.prices[days]), plan)

    def played(self, sold_mw: Floats) -> tuple[Indices, Plan]:
        """The indices of the days that there was time to simulate, and their outcomes."""
        if (key := sold_mw.tobytes()) not in self._known:
            self._known[key] = self._run_days(sold_mw)
        return self._known[key]

    def _run_days(self, sold_mw: Floats) -> tuple[Indices, Plan]:
        day, balancing = self.day, self._actual.balancing_prices
        paths = balancing.shape[1] if self._regulates else 1
        output, activation, pay = np.zeros((3, len(sold_mw), paths, sold_mw.shape[1]))
        output[:] = sold_mw[:, None]
        done = (
            np.zeros(len(sold_mw), dtype=bool)
            if self._regulates
            else day.transitions.keeps(day.state, sold_mw)
        )
        order = np.argsort(-self._actual.day_ahead_probabilities, kind="stable")
        order, size = order[~done[order]], max(_CELLS_AT_ONCE // cells(day.transitions, paths), 1)
        for first in range(0, len(order), size):
            days = order[first : first + size]
            output[days], activation[days], pay[days] = self._run_policy(
                self._policy(days, sold_mw), balancing[days, :paths]
            )
            done[days] = True
            if self.deadline.passed:
                break
        days = np.flatnonzero(done)
        return days, Plan(sold_mw[days], {day.name: output[days]}, activation[days], pay[days].sum(axis=-1))

    def _policy(self, days: Indices, sold_mw: Floats) -> DispatchPolicy:
        day, believed = self.day, self._believed
        prices = believed.day_ahead_prices[days]
        spreads = believed.balancing_prices[days] - prices[:, None]
        belief = activation_probabilities(
            prices, believed.balancing_probabilities[days], spreads, day.rules.balancing
        )
        return DispatchPolicy(day.transitions, self._terms, belief, sold_mw[days], day.terminal_table(prices))

    def _run_policy(self, policy: DispatchPolicy, balancing_prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Output, activation and the pay for it, [day, j, interval]."""
        day, transitions = self.day, policy.transitions
        sides = SIGNS if self._regulates else {}
        states = transitions.states(day.state, balancing_prices.shape[:2])
        output, activation, pay = np.zeros((3, *balancing_prices.shape))
        for k in range(transitions.intervals):
            decision, price = policy.decide(k, states), balancing_prices[..., k]
            for side, sign in sides.items():
                curves = regulation_curves(policy, k, decision, side)
                activated = sign * curves.activated_mw(policy.belief.day_ahead_prices[:, k, None], price)
                activation[..., k] += activated.sum(axis=0)
                paid = price if day.rules.balancing == "uniform" else curves.prices
                pay[..., k] += (activated * paid).sum(axis=0) * day.hours
            answered = decision.offerable.allowed.nearest_mw(policy.sold_mw[:, k, None] + activation[..., k])
            states = transitions.after(states, np.where(activation[..., k] != 0, answered, decision.mw))
            output[..., k] = states.mw
        return output, activation, pay


def likely_seconds(day: UnitDay) -> float:
    """The estimated time to build the curves and simulate them. Long minimum times make it large."""
    days, paths = day.tree.balancing_probabilities.shape
    return max(days, _REGULATED_DAYS) * day.tree.intervals * cells(day.transitions, paths) / _CELLS_PER_SECOND


def _believed_and_actual_trees(day: UnitDay) -> tuple[ScenarioTree, ScenarioTree]:
    """The operator's belief on each day to play, and what then comes."""
    tree = day.tree
    if day.price_paths is None:
        return tree, tree
    weights, prices = day.likely_prices(_REGULATED_DAYS if day.problem.regulation_mw else None)
    return tree.on_paths(prices, weights), tree.on_paths(prices, weights, rank=1)
