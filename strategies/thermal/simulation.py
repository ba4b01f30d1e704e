"""What curves are expected to bring: the operator plays them through, one interval at a time."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.expectation import Expectation
from strategies.market.curves import OfferCurve, accepted_mw
from strategies.outlook import Outlook, tree_outlook
from strategies.plan import Plan
from strategies.play_through import Settled, play_through, settle
from strategies.scenarios.reduction import restore_spread
from strategies.scenarios.tree import ScenarioTree
from strategies.thermal.calls import SIGNS, call_odds
from strategies.thermal.day import UnitDay
from strategies.thermal.moves import Counts, Moves
from strategies.thermal.policy import Policy
from strategies.thermal.regulation_offers import regulation_curves
from strategies.thermal.values import cells

_MIXED_DAYS = 24
_KEPT, _BORROWED = 0.8, 0.6  # their squares add up to 1
_CELLS_PER_SECOND = 6e6
_CELLS_AT_ONCE = 60_000  # small enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class _Trials:
    """Days to play. Each has the operator's belief, and the balancing prices that then come."""

    believed: ScenarioTree
    actual: ScenarioTree


def _as_given(tree: ScenarioTree) -> _Trials:
    return _Trials(tree, tree)


def _mixed(tree: ScenarioTree) -> _Trials:
    """Days that the optimizer has not seen, with the tree's mean and spread.

    Real prices follow no single branch. Each day blends two branches' departures from the mean, and
    meets another branch's balancing spreads than the operator expects.
    """
    probabilities, prices = tree.day_ahead_probabilities, tree.day_ahead_prices
    count = len(prices)
    repeats = max(_MIXED_DAYS // (2 * count), 1)
    own = np.tile(np.arange(count), repeats)
    golden = (np.arange(len(own)) * 0.618033988749895 + 0.5) % 1
    other = np.minimum(np.searchsorted(np.cumsum(probabilities), golden), count - 1)
    own, other, sign = np.tile(own, 2), np.tile(other, 2), np.repeat([1.0, -1.0], len(own))
    mean, spreads = probabilities @ prices, tree.balancing_prices - prices[:, None]
    days = mean + _KEPT * (prices[own] - mean) + _BORROWED * sign[:, None] * (prices[other] - mean)
    weights = probabilities[own] / (2 * repeats)
    days = restore_spread(days, weights, prices, probabilities)
    believed, actual = (
        ScenarioTree(weights, days, tree.balancing_probabilities[branch], days[:, None] + spreads[branch])
        for branch in (own, np.roll(own, 1))
    )
    return _Trials(believed, actual)


def _play(day: UnitDay, policy: Policy, balancing_prices: Floats) -> tuple[Floats, Floats, Floats]:
    """Output, activation and the pay for it, [day, j, interval]."""
    states = policy.moves.states(day.state, balancing_prices.shape[:2])
    output, activation, pay = np.zeros((3, *balancing_prices.shape))
    for k in range(policy.moves.intervals):
        decision, price = policy.decide(k, states), balancing_prices[..., k]
        for side, sign in SIGNS.items():
            curves = regulation_curves(policy, k, decision, side)
            called = sign * curves.called_mw(policy.odds.day_ahead_prices[:, k, None], price)
            activation[..., k] += called.sum(axis=0)
            paid = price if day.rules.balancing == "uniform" else curves.prices
            pay[..., k] += (called * paid).sum(axis=0) * day.hours
        answered = decision.options.window.nearest_mw(policy.sold_mw[:, k, None] + activation[..., k])
        states = policy.moves.after(states, np.where(activation[..., k] != 0, answered, decision.mw))
        output[..., k] = states.mw
    return output, activation, pay


def likely_seconds(day: UnitDay, moves: Moves) -> float:
    """For the curves and their expected profit. Long minimum times make it large."""
    days, paths = day.tree.balancing_probabilities.shape
    return max(days, _MIXED_DAYS) * moves.intervals * cells(moves, paths) / _CELLS_PER_SECOND


def expected_of(
    day: UnitDay, moves: Moves, curves: tuple[OfferCurve, ...], deadline: Deadline
) -> tuple[Expectation, float | None, float]:
    """With the gain over the position held, and the share of the probability that there was time to play."""
    trials, shares = (_mixed if day.problem.open_ended else _as_given)(day.tree), []

    def play(sold_mw: Floats) -> Settled:
        days, plan = _played_in_time(day, moves, trials, sold_mw, deadline)
        every = tree_outlook(trials.actual, day.rules)
        weights = every.probabilities[days]
        shares.append(1.0 if len(days) == len(sold_mw) else float(weights.sum()))
        return settle(day.problem, Outlook(weights / weights.sum(), every.prices[days]), plan)

    sold = accepted_mw(curves, trials.actual.day_ahead_prices)
    return *play_through(day.problem, sold, play), min(shares)


def _played_in_time(
    day: UnitDay, moves: Moves, trials: _Trials, sold_mw: Floats, deadline: Deadline
) -> tuple[Counts, Plan]:
    """The days that were played, likeliest first, and what came of them."""
    believed, actual, rules = trials.believed, trials.actual, day.rules
    order = np.argsort(-actual.day_ahead_probabilities, kind="stable")
    size, played = max(_CELLS_AT_ONCE // cells(moves, actual.balancing_prices.shape[1]), 1), []
    for first in range(0, len(order), size):
        days = order[first : first + size]
        prices = believed.day_ahead_prices[days]
        spreads = believed.balancing_prices[days] - prices[:, None]
        odds = call_odds(prices, believed.balancing_probabilities[days], spreads, rules.balancing)
        policy = Policy(
            moves, rules, odds, sold_mw[days], day.extra_cost_per_mwh, day.values_at_midnight(prices)
        )
        played.append(_play(day, policy, actual.balancing_prices[days]))
        if deadline.passed:
            break
    output, activation, pay = (np.concatenate(parts) for parts in zip(*played, strict=True))
    days = order[: len(output)]
    return days, Plan(sold_mw[days], {day.name: output}, activation, pay.sum(axis=-1))
