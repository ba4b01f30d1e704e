"""The shared blocks against the market's own rules, on invented prices."""

import numpy as np
import pytest

from strategies.constraints.day_ahead import add_day_ahead_curve
from strategies.constraints.objective import maximize
from strategies.constraints.regulation import add_regulation_curves
from strategies.market.regulation import RegulationOffer
from strategies.market.rules import MarketRules
from strategies.problem import BidSettings
from strategies.solver import Model, solve
from tests.strategies.problems import tree_of


def test_a_curve_buys_and_sells_and_pays_the_fee_both_ways():
    tree, rules, model = tree_of([[30], [-10], [0.5], [-0.5]]), MarketRules(trade_fee_per_mwh=1), Model()
    offer = add_day_ahead_curve(model, tree, rules, -5, 8)
    model.maximize(offer.revenue)
    solution = solve(model)
    assert solution.value(offer.revenue) == pytest.approx([29 * 8, 9 * 5, 0, 0])
    assert solution.value(offer.mw).ravel() == pytest.approx([8, -5, 0, 0])


@pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])
def test_regulation_is_paid_as_the_ledger_pays_it(pricing):
    tree, model = tree_of([40], [[20], [-10], [5], [0], [-25], [5]]), Model()
    offer = RegulationOffer(up=((45, 10), (60, 30)), down=((30, 5), (15, 20)))
    prices = tree.balancing_prices.ravel()
    called = [offer.activation_mw(40, price) for price in prices]
    regulation = add_regulation_curves(model, tree, MarketRules(balancing=pricing), 50)
    model.add(regulation.mw[0, :, 0] == called)
    paid = [offer.revenue_per_hour(mw, price, pricing) for mw, price in zip(called, prices, strict=True)]
    assert solve(model).value(regulation.revenue)[0] == pytest.approx(paid)


@pytest.mark.parametrize(("weight", "mean", "cvar"), [(0, 5, -10), (0.3, 5, -10), (0.4, 0, 0)])
def test_a_gamble_is_dropped_once_its_tail_outweighs_its_mean(weight, mean, cvar):
    model = Model()
    profit = model.variables(upper=1) * np.array([20, -10])
    objective = maximize(model, profit, np.full(2, 0.5), BidSettings(risk_weight=weight, risk_level=0.5))
    solution = solve(model)
    assert (objective.mean(solution), objective.cvar(solution)) == pytest.approx((mean, cvar))
    assert objective.bound(solution) == pytest.approx(5)
