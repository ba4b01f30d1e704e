"""Expected profit for every strategy: simulate a position in each scenario, and settle as the ledger does."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats, weighted_quantile
from strategies.expectation import Expectation, conditional_value_at_risk
from strategies.market.cash import market_cash
from strategies.market.curves import OfferCurve, accepted_mw
from strategies.operation import Observed, OperatingProblem, Operator, operate
from strategies.plan import Plan, ScenarioSet
from strategies.problem import BidProblem


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's money in each scenario. Arrays broadcast to the scenarios; MW end in the intervals."""

    scenarios: ScenarioSet
    profit: Floats
    cost: Floats
    output_mw: Floats
    imbalance_mw: Floats


def sold_at(problem: BidProblem, curves: tuple[OfferCurve, ...], prices: Floats) -> Floats:
    """The whole position after the auction. `prices` are the market's without these curves."""
    return accepted_mw(curves, prices, problem.settings.price_impact, problem.held_mw)


def evaluate_position(
    problem: BidProblem, sold_mw: Floats, play: Callable[[Floats], Evaluation]
) -> tuple[Expectation, float | None]:
    """What the position `sold_mw` is expected to bring and, in a later auction, its gain over the one held.

    `play` runs the plant on a position of that shape, and settles the plan that comes of it.
    """
    expected = expectation(problem, play(sold_mw))
    if problem.auction.is_day_ahead:
        return expected, None
    unchanged = expectation(problem, play(np.broadcast_to(problem.held_mw, sold_mw.shape)))
    return expected, expected.profit - unchanged.profit


def simulate_operation(
    problem: BidProblem, operator: Operator, operating: OperatingProblem, outcome: Observed
) -> Plan:
    """The plan that results in one scenario, from an operator that sees only the past."""
    delivery, rules = operate(operator, operating, problem.state, outcome), problem.rules
    calls = zip(delivery.offers, delivery.activation_mw, outcome.balancing_prices, strict=True)
    per_hour = sum(offer.revenue_per_hour(mw, price, rules.balancing) for offer, mw, price in calls)
    return Plan(operating.sold_mw, delivery.output, delivery.activation_mw, per_hour * rules.interval_hours)


def settle(problem: BidProblem, scenarios: ScenarioSet, plan: Plan) -> Evaluation:
    """The plan's profit in each scenario.

    The position from before counts at the auction's mean price. Fees and price impact fall on what is traded
    now.
    """
    rules, prices, axes = problem.rules, scenarios.prices, scenarios.probabilities.ndim
    sold, output, regulation = (
        _by_interval(mw, axes) for mw in (plan.sold_mw, plan.output_mw, plan.regulation_mw)
    )
    position, impact = problem.held_mw, problem.settings.price_impact
    cash = market_cash(rules, prices, sold, output, regulation, held_mw=position, impact=impact)
    net = cash.net + (
        position * _mean_by_interval(scenarios, prices.day_ahead) * rules.interval_hours
        if np.any(position)
        else 0.0
    )
    conditions = problem.conditions.at_prices(prices.day_ahead)
    net = net - problem.plant.import_fees_per_hour(output, conditions) * rules.interval_hours
    by_unit = {name: _by_interval(mw, axes) for name, mw in plan.output.items()}
    cost = problem.plant.costs(problem.state, by_unit, conditions, rules.interval_hours).net.sum(axis=-1)
    profit = net.sum(axis=-1) + _by_scenario(plan.regulation_revenue, axes) - cost
    return Evaluation(scenarios, profit, cost, output, cash.imbalance_mw)


def expectation(problem: BidProblem, settled: Evaluation) -> Expectation:
    """The mean, the quantiles and the other figures of an evaluation."""
    scenarios, prices = settled.scenarios, settled.scenarios.prices
    weights = scenarios.probabilities.ravel()
    profit = np.broadcast_to(settled.profit, scenarios.probabilities.shape).ravel()

    def total(per_hour: Floats) -> float:
        return float(_mean_by_interval(scenarios, per_hour).sum()) * problem.rules.interval_hours

    alignment = settled.imbalance_mw * np.sign(prices.balancing - prices.day_ahead)
    return Expectation(
        profit=float(weights @ profit),
        profit_p5=weighted_quantile(profit, weights, 0.05),
        profit_p95=weighted_quantile(profit, weights, 0.95),
        cvar=conditional_value_at_risk(profit, weights, problem.settings.risk_level),
        market_value=total(prices.day_ahead * settled.output_mw),
        cost=float((scenarios.probabilities * settled.cost).sum()),
        long_mwh=total(np.maximum(settled.imbalance_mw, 0)),
        short_mwh=total(np.maximum(-settled.imbalance_mw, 0)),
        helping_mwh=total(np.maximum(alignment, 0)),
        hurting_mwh=total(np.maximum(-alignment, 0)),
        day_ahead_prices=_mean_by_interval(scenarios, prices.day_ahead),
        output_mw=_mean_by_interval(scenarios, settled.output_mw),
    )


def _mean_by_interval(scenarios: ScenarioSet, values: Floats) -> Floats:
    """[interval]: the mean over the scenarios."""
    weights, intervals = scenarios.probabilities, values.shape[-1]
    return weights.ravel() @ np.broadcast_to(values, (*weights.shape, intervals)).reshape(-1, intervals)


def _by_scenario(values: Floats | float, axes: int) -> Floats:
    return np.reshape(values, np.shape(values) + (1,) * (axes - np.ndim(values)))


def _by_interval(values: Floats | float, axes: int) -> Floats:
    *leading, intervals = np.shape(values) or (1,)
    return np.reshape(values, (*leading, *(1,) * (axes - len(leading)), intervals))
