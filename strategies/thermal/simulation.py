"""What curves are expected to bring: the operator plays them through, one interval at a time."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.expectation import Expectation, expectation_over
from strategies.market.cash import market_cash
from strategies.market.curves import OfferCurve, accepted_mw
from strategies.market.prices import Prices
from strategies.scenarios.reduction import restore_spread
from strategies.scenarios.tree import ScenarioTree
from strategies.thermal.day import Day
from strategies.thermal.moves import Moves
from strategies.thermal.outlook import SIGNS, outlook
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


def _play(day: Day, policy: Policy, balancing_prices: Floats) -> tuple[Floats, Floats, Floats]:
    """Output, activation and the pay for it, [day, j, interval]."""
    states = policy.moves.states(day.state, balancing_prices.shape[:2])
    output, activation, pay = np.zeros((3, *balancing_prices.shape))
    for k in range(policy.moves.intervals):
        decision, price = policy.decide(k, states), balancing_prices[..., k]
        for side, sign in SIGNS.items():
            curves = regulation_curves(policy, k, decision, side)
            called = sign * curves.called_mw(policy.outlook.day_ahead_prices[:, k, None], price)
            activation[..., k] += called.sum(axis=0)
            paid = price if day.rules.balancing == "uniform" else curves.prices
            pay[..., k] += (called * paid).sum(axis=0) * day.hours
        answered = decision.options.window.nearest_mw(policy.sold_mw[:, k, None] + activation[..., k])
        states = policy.moves.after(states, np.where(activation[..., k] != 0, answered, decision.mw))
        output[..., k] = states.mw
    return output, activation, pay


def likely_seconds(day: Day, moves: Moves) -> float:
    """For the curves and their expected profit. Long minimum times make it large."""
    days, paths = day.tree.balancing_probabilities.shape
    return max(days, _MIXED_DAYS) * moves.intervals * cells(moves, paths) / _CELLS_PER_SECOND


def expectation(
    day: Day, moves: Moves, curves: tuple[OfferCurve, ...], deadline: Deadline, *, open_ended: bool
) -> tuple[Expectation, float]:
    """With the share of the probability that there was time to play. A supplied tree is played as given."""
    trials, rules = (_mixed if open_ended else _as_given)(day.tree), day.rules
    believed, actual = trials.believed, trials.actual
    sold = accepted_mw(curves, actual.day_ahead_prices)
    order = np.argsort(-actual.day_ahead_probabilities, kind="stable")
    size, played = max(_CELLS_AT_ONCE // cells(moves, actual.balancing_prices.shape[1]), 1), []
    for first in range(0, len(order), size):
        days = order[first : first + size]
        prices = believed.day_ahead_prices[days]
        spreads = believed.balancing_prices[days] - prices[:, None]
        belief = outlook(prices, believed.balancing_probabilities[days], spreads, rules.balancing)
        policy = Policy(moves, rules, belief, sold[days], day.extra_cost_per_mwh, open_ended=open_ended)
        played.append(_play(day, policy, actual.balancing_prices[days]))
        if deadline.passed:
            break
    output, activation, pay = (np.concatenate(parts) for parts in zip(*played, strict=True))
    days = order[: len(output)]

    settled = Prices.from_balancing(
        actual.day_ahead_prices[days, None], actual.balancing_prices[days], rules.imbalance
    )
    cash = market_cash(rules, settled, sold[days, None], output, activation)
    cost = day.unit.costs(day.state, output, day.conditions, day.hours).net.sum(axis=-1)
    weights = actual.branch_probabilities[days]
    every = np.unravel_index(np.arange(weights.size), weights.shape)
    result = expectation_over(
        weights[every] / weights.sum(),
        profit=((cash.net + pay).sum(axis=-1) - cost)[every],
        cost=cost[every],
        prices=settled[every],
        output_mw=output[every],
        imbalance_mw=cash.imbalance_mw[every],
        hours=day.hours,
        risk_level=day.settings.risk_level,
    )
    return result, 1.0 if len(days) == len(order) else float(weights.sum())
