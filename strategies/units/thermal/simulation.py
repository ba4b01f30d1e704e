"""What curves are expected to bring: the operator plays them through, one interval at a time."""

from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.expectation import Expectation
from strategies.market.curves import OfferCurve
from strategies.outlook import Outlook, tree_outlook
from strategies.plan import Plan
from strategies.play_through import Settled, play_through, settle, sold_at
from strategies.scenarios.tree import ScenarioTree
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.dispatch.calls import SIGNS, call_odds
from strategies.units.thermal.dispatch.policy import Policy
from strategies.units.thermal.dispatch.regulation_offers import regulation_curves
from strategies.units.thermal.dispatch.terms import Terms
from strategies.units.thermal.moves import Counts
from strategies.units.thermal.values import cells

_REGULATED_DAYS = 24
_CELLS_PER_SECOND = 6e6
_CELLS_AT_ONCE = 60_000  # small enough to stay in the processor's cache


class Simulation:
    """On the desk's own tree the days played are price paths, of which the tree's branches are a few.

    The operator believes in the balancing spreads of the nearest branch, and others then come.
    """

    def __init__(self, day: UnitDay, deadline: Deadline) -> None:
        self.day, self.deadline = day, deadline
        self.share = 1.0  # of the probability, that there was time to play
        self._known: dict[bytes, tuple[Counts, Plan]] = {}
        self._regulates = day.problem.regulation_mw > 0
        self._believed, self._actual = _trials(day)
        terms = Terms.of(day.problem, day.name)
        unpaid = dict.fromkeys(terms.owed_mw, np.zeros(day.tree.intervals))
        self._terms = terms if self._regulates else replace(terms, owed_mw=unpaid)

    def sold_mw(self, curves: tuple[OfferCurve, ...]) -> Floats:
        return sold_at(self.day.problem, curves, self._actual.day_ahead_prices)

    def expected(self, curves: tuple[OfferCurve, ...]) -> tuple[Expectation, float | None]:
        """With the gain over the position held."""
        return play_through(self.day.problem, self.sold_mw(curves), self.settled)

    def settled(self, sold_mw: Floats) -> Settled:
        days, plan = self.played(sold_mw)
        every = tree_outlook(self._actual, self.day.rules)
        weights = every.probabilities[days]
        if len(days) < len(sold_mw):
            self.share = min(self.share, float(weights.sum()))
        return settle(self.day.problem, Outlook(weights / weights.sum(), every.prices[days]), plan)

    def played(self, sold_mw: Floats) -> tuple[Counts, Plan]:
        """The days that there was time for, and what came of them."""
        if (key := sold_mw.tobytes()) not in self._known:
            self._known[key] = self._played(sold_mw)
        return self._known[key]

    def _played(self, sold_mw: Floats) -> tuple[Counts, Plan]:
        day, balancing = self.day, self._actual.balancing_prices
        paths = balancing.shape[1] if self._regulates else 1
        output, activation, pay = np.zeros((3, len(sold_mw), paths, sold_mw.shape[1]))
        output[:] = sold_mw[:, None]
        done = np.zeros(len(sold_mw), dtype=bool) if self._regulates else day.moves.keeps(day.state, sold_mw)
        order = np.argsort(-self._actual.day_ahead_probabilities, kind="stable")
        order, size = order[~done[order]], max(_CELLS_AT_ONCE // cells(day.moves, paths), 1)
        for first in range(0, len(order), size):
            days = order[first : first + size]
            output[days], activation[days], pay[days] = self._play(
                self._policy(days, sold_mw), balancing[days, :paths]
            )
            done[days] = True
            if self.deadline.passed:
                break
        days = np.flatnonzero(done)
        return days, Plan(sold_mw[days], {day.name: output[days]}, activation[days], pay[days].sum(axis=-1))

    def _policy(self, days: Counts, sold_mw: Floats) -> Policy:
        day, believed = self.day, self._believed
        prices = believed.day_ahead_prices[days]
        spreads = believed.balancing_prices[days] - prices[:, None]
        odds = call_odds(prices, believed.balancing_probabilities[days], spreads, day.rules.balancing)
        return Policy(day.moves, self._terms, odds, sold_mw[days], day.values_at_midnight(prices))

    def _play(self, policy: Policy, balancing_prices: Floats) -> tuple[Floats, Floats, Floats]:
        """Output, activation and the pay for it, [day, j, interval]."""
        day, moves = self.day, policy.moves
        states = moves.states(day.state, balancing_prices.shape[:2])
        output, activation, pay = np.zeros((3, *balancing_prices.shape))
        for k in range(moves.intervals):
            decision, price = policy.decide(k, states), balancing_prices[..., k]
            for side, sign in SIGNS.items() if self._regulates else ():
                curves = regulation_curves(policy, k, decision, side)
                called = sign * curves.called_mw(policy.odds.day_ahead_prices[:, k, None], price)
                activation[..., k] += called.sum(axis=0)
                paid = price if day.rules.balancing == "uniform" else curves.prices
                pay[..., k] += (called * paid).sum(axis=0) * day.hours
            answered = decision.offerable.window.nearest_mw(policy.sold_mw[:, k, None] + activation[..., k])
            states = moves.after(states, np.where(activation[..., k] != 0, answered, decision.mw))
            output[..., k] = states.mw
        return output, activation, pay


def likely_seconds(day: UnitDay) -> float:
    """For the curves and their expected profit. Long minimum times make it large."""
    days, paths = day.tree.balancing_probabilities.shape
    return max(days, _REGULATED_DAYS) * day.tree.intervals * cells(day.moves, paths) / _CELLS_PER_SECOND


def _trials(day: UnitDay) -> tuple[ScenarioTree, ScenarioTree]:
    """The operator's belief on each day to play, and what then comes."""
    tree = day.tree
    if day.price_paths is None:
        return tree, tree
    weights, prices = day.likely_prices(_REGULATED_DAYS if day.problem.regulation_mw else None)
    ranked = np.argsort(((prices[:, None] - tree.day_ahead_prices) ** 2).sum(axis=-1), axis=1)
    believed, actual = (
        ScenarioTree(
            weights, prices, tree.balancing_probabilities[near], prices[:, None] + tree.spreads[near]
        )
        for near in (ranked[:, 0], ranked[:, min(1, ranked.shape[1] - 1)])
    )
    return believed, actual
