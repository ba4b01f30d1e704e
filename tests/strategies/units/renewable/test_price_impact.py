"""Offers that know their effect on the price, against a search over quantities."""

import numpy as np
import pytest

from strategies.market.curves import accepted_mw
from strategies.market.rules import MarketRules
from strategies.registry import STRATEGIES, default_strategy
from strategies.scenarios.statistics import even_levels
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree
from tests.strategies.invented import farm_problem, normal_forecast

IMPACT, COST, LONG, SHORT = 0.1, 5.0, 25.0, 10.0
WEATHER = normal_forecast([60]).quantile(even_levels(41)[:, None])
QUANTITIES = np.linspace(0, 100, 1001)


def profit(price, mw, may_curtail):
    """Written out by hand. The farm chooses whether to produce its surplus."""
    surplus = max(price - LONG - COST, 0 if may_curtail else -np.inf) * np.maximum(WEATHER - mw, 0)
    shortfall = (price + SHORT) * np.maximum(mw - WEATHER, 0)
    return (price - IMPACT * mw) * mw + (surplus - shortfall - COST * np.minimum(WEATHER, mw)).mean(axis=0)


def bid_of(curtailable, impact=IMPACT, scheme="dual", **more):
    settings = {"long_penalty": LONG, "short_penalty": SHORT, "price_impact": impact}
    unit = {"curtailable": curtailable, "marginal_cost": COST}
    problem = farm_problem(MarketRules(imbalance=scheme), unit, settings, [60], **more)
    return STRATEGIES[default_strategy("wind", problem.rules)].bid(problem)


@pytest.mark.parametrize("curtailable", [False, True])
def test_the_curve_sells_the_best_quantity_at_every_price(curtailable):
    curves, taker = bid_of(curtailable).curves, bid_of(curtailable, impact=0).curves
    for price in (-10, 4, 8, 12, 16, 20, 28, 45, 200):
        mw, naive = (accepted_mw(each, np.array([float(price)]), IMPACT) for each in (curves, taker))
        assert profit(price, mw, curtailable) == pytest.approx(
            profit(price, QUANTITIES, curtailable).max(), abs=3
        )
        assert profit(price, mw, curtailable) >= profit(price, naive, curtailable) - 1e-9


@pytest.mark.parametrize("curtailable", [False, True])
def test_on_a_tree_the_expected_profit_is_the_best_of_a_search(curtailable):
    prices = np.array([[2.0], [11], [16], [50]])
    balancing = prices[:, None] + 2 * np.array([[-LONG], [SHORT]])
    production = ProductionScenarios(np.full(41, 1 / 41), {"farm": WEATHER / 100})
    tree = ScenarioTree(np.full(4, 0.25), prices, np.full((4, 2), 0.5), balancing, production)
    bid = bid_of(curtailable, tree=tree)
    best = np.mean([profit(price, QUANTITIES, curtailable).max() for price in prices[:, 0]])
    assert bid.expected.profit == pytest.approx(best, abs=1) and bid.bound >= best - 1e-6
    assert bid_of(curtailable, impact=0, tree=tree).expected.profit > best + 50


def test_under_a_single_price_it_withholds_only_what_it_curtails():
    bid = bid_of(True, scheme="single")
    low, high = (accepted_mw(bid.curves, np.array([price]), IMPACT)[0] for price in (9.0, 60.0))
    assert low == pytest.approx((9 - COST) / (2 * IMPACT), abs=2) and high == 63  # the 60% quantile
    assert bid.policy["full_mw"] == 63 and 9 < bid.policy["free_from"][0] < 60
