"""What the curves as sent are expected to bring.

The model lets each scenario see its whole day. So scenarios are played through the real operator, which
sees only the past, and what that costs is taken off the model's profit.
"""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.plant import Output
from strategies.expectation import Expectation, expectation_over
from strategies.market.cash import market_cash
from strategies.market.curves import PRICE_NOISE, OfferCurve, accepted_mw
from strategies.market.prices import Prices
from strategies.operation import Observed, OperatingProblem, operate
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Deadline
from strategies.vpp.day import Day
from strategies.vpp.dispatch.ladder import Rung
from strategies.vpp.dispatch.operator import PlantOperator
from strategies.vpp.offering.model import Participation, tree_prices
from strategies.vpp.offering.plan import Plan
from strategies.vpp.policy import Policy, meant_active

Leaf = tuple[int, int, int]
_REPLAY_SHARE = 0.08  # of the time limit
_FEWEST_REPLAYS, _MOST_REPLAYS = 4, 24


@dataclass(frozen=True)
class Settled:
    """[i, j, w], then intervals for the MW."""

    profit: Floats
    cost: Floats
    output_mw: Floats
    imbalance_mw: Floats


def _settle(
    day: Day,
    prices: Prices,
    sold_mw: Floats,
    output: Output,
    activation_mw: Floats,
    regulation_revenue: Floats,
) -> Settled:
    problem, total = day.problem, np.sum(list(output.values()), axis=0)
    cash = market_cash(problem.rules, prices, sold_mw, total, activation_mw)
    cost = problem.plant.costs(
        problem.state, output, problem.conditions, problem.rules.interval_hours
    ).net.sum(axis=-1)
    return Settled(cash.net.sum(axis=-1) + regulation_revenue - cost, cost, total, cash.imbalance_mw)


def settle_plan(day: Day, plan: Plan, sold_mw: Floats) -> Settled:
    """The model's own plan, by the ledger's rules. `sold_mw` is [i, interval]."""
    regulation = (plan.regulation_mw[:, :, None], plan.regulation_revenue[:, :, None])
    return _settle(day, tree_prices(day), sold_mw[:, None, None], plan.output_mw, *regulation)


def _seconds_per_replay(day: Day) -> float:
    return 0.06 * (day.tree.intervals / 24) ** 1.6 * max(len(day.problem.plant.units) / 3, 1)


def replay_count(day: Day) -> int:
    leaves = int(np.count_nonzero(day.probabilities))
    affordable = _REPLAY_SHARE * day.problem.settings.time_limit_seconds / _seconds_per_replay(day)
    return max(min(leaves, _FEWEST_REPLAYS + leaves // 25, _MOST_REPLAYS, int(affordable)), 1)


def replay_seconds(day: Day) -> float:
    return replay_count(day) * _seconds_per_replay(day)


def estimate(
    day: Day,
    plan: Plan,
    curves: tuple[OfferCurve, ...],
    policy: Policy,
    participation: Participation,
    deadline: Deadline,
) -> tuple[Expectation, int]:
    """The expectation, and the number of scenarios that were played."""
    sold = accepted_mw(curves, day.tree.day_ahead_prices)
    settled, weights = settle_plan(day, plan, sold), day.probabilities
    played: dict[Leaf, Settled] = {}
    sample = _sample(day)
    for leaf in sample:
        if not played or not deadline.passed:
            played[leaf] = replay(day, leaf, sold[leaf[0]], policy, participation)

    shares = np.array([sample[leaf] for leaf in played])
    if len(played) == np.count_nonzero(weights):
        for leaf, outcome in played.items():
            for name, values in vars(settled).items():
                values[leaf] = getattr(outcome, name)
    else:
        shortfalls = [settled.profit[leaf] - outcome.profit for leaf, outcome in played.items()]
        loss = max(float(np.average(shortfalls, weights=shares)), 0.0)  # a sample's gain is mostly luck
        settled = replace(settled, profit=settled.profit - loss)
    return _expectation(day, settled), len(played)


def _expectation(day: Day, settled: Settled) -> Expectation:
    shape, problem = settled.output_mw.shape, day.problem

    def flat(values: Floats) -> Floats:
        return np.broadcast_to(values, shape).reshape(-1, shape[-1])

    return expectation_over(
        day.probabilities.ravel(),
        profit=settled.profit.ravel(),
        cost=settled.cost.ravel(),
        prices=Prices(*map(flat, vars(tree_prices(day)).values())),
        output_mw=flat(settled.output_mw),
        imbalance_mw=flat(settled.imbalance_mw),
        hours=problem.rules.interval_hours,
        risk_level=problem.settings.risk_level,
    )


def _sample(day: Day) -> dict[Leaf, float]:
    """Every scenario, or a Latin hypercube of them, with weights."""
    count, tree, weights = replay_count(day), day.tree, day.probabilities
    if count == np.count_nonzero(weights):
        return {(i, j, w): float(weights[i, j, w]) for i, j, w in np.argwhere(weights).tolist()}

    def pick(probabilities: Floats, level: float) -> int:
        return int(np.searchsorted(np.cumsum(probabilities), level))

    random, sample = np.random.default_rng(day.problem.seed), dict[Leaf, float]()
    for first, second, third in (np.array([random.permutation(count) for _ in range(3)]).T + 0.5) / count:
        i = pick(tree.day_ahead_probabilities, first)
        leaf = (i, pick(tree.balancing_probabilities[i], second), pick(day.weather.probabilities, third))
        sample[leaf] = sample.get(leaf, 0.0) + 1 / count
    return sample


def replay(day: Day, leaf: Leaf, sold_mw: Floats, policy: Policy, participation: Participation) -> Settled:
    (i, j, w), problem, tree, rules = leaf, day.problem, day.tree, day.problem.rules
    branch = (tree.day_ahead_prices[[i]], tree.balancing_probabilities[[i]], tree.balancing_prices[[i]])
    operating = OperatingProblem(
        plant=problem.plant,
        rules=rules,
        labels=problem.labels,
        sold_mw=sold_mw,
        tree=ScenarioTree(np.ones(1), *branch, tree.production),
        conditions=problem.conditions,
        policy=policy,
        open_ended=problem.open_ended,
    )
    balancing = tree.balancing_prices[i, j]
    outcome = Observed(balancing, {name: mw[w] for name, mw in day.weather.available_mw.items()})
    delivery = operate(_Replayer(operating, participation, balancing), operating, problem.state, outcome)
    called = zip(delivery.offers, delivery.activation_mw, balancing, strict=True)
    revenue = np.sum([offer.revenue_per_hour(mw, price, rules.balancing) for offer, mw, price in called])
    prices = tree_prices(day)[i, j, 0]
    return _settle(
        day, prices, sold_mw, delivery.output, delivery.activation_mw, revenue * rules.interval_hours
    )


class _Replayer(PlantOperator):
    """The same decisions, but it saves the work of the rungs that this scenario's price leaves idle."""

    def __init__(self, problem: OperatingProblem, participation: Participation, balancing: Floats) -> None:
        offering = meant_active(problem.policy, problem.tree.day_ahead_prices[0]) | (
            participation == "active"
        )
        super().__init__(
            problem, offering & (participation != "passive"), may_deviate=participation != "active"
        )
        self._balancing, self._uniform = balancing, problem.rules.balancing == "uniform"

    def rungs(self, interval: int, side: int) -> list[Rung]:
        rungs = super().rungs(interval, side)
        called = [rung for rung in rungs if side * (rung.price - self._balancing[interval]) <= PRICE_NOISE]
        needed = [
            *(called[-1:] if self._uniform else called),
            *[rung for rung in rungs if rung.expected][-1:],
        ]
        return [rung for rung in rungs if rung in needed]
