from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.errors import TimeLimitError
from strategies.expectation import conditional_value_at_risk
from strategies.market.cash import market_cash
from strategies.market.curves import accepted_mw, check_curve
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.registry import STRATEGIES, default_strategy
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree
from tests.strategies.invented import farm_problem, noisy_history, top_mw

SCHEMES = ["single", "dual", "band-dual", "single-dual"]
FEES = {"trade_fee_per_mwh": 0.2, "imbalance_fee_per_mwh": 0.5, "production_fee_per_mwh": 0.3}
CURTAILABLE = {"curtailable": True, "marginal_cost": 33.0}
WITH_FEE = CURTAILABLE | {"marginal_cost": 32.7}  # 33 with the production fee


def bid_of(problem):
    return STRATEGIES[default_strategy("wind", problem.rules)].bid(problem)


def random_tree(seed):
    """Few distinct prices, so some are tied and some lie below the farm's cost."""
    random = np.random.default_rng(seed)
    prices = random.choice([-5.0, 33, 40, 55], (3, 4))
    balancing = prices[:, None] + random.choice([-20.0, -4, 0, 3, 25], (3, 3, 4))
    production = ProductionScenarios(random.dirichlet(np.ones(4)), {"*": random.random((4, 4)).round(2)})
    return ScenarioTree(
        random.dirichlet(np.ones(3)), prices, random.dirichlet(np.ones(3), 3), balancing, production
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("long", "short"), [(6, 3), (2, 7)])
def test_the_linear_program_agrees_with_the_closed_form(scheme, long, short):
    problem = farm_problem(
        MarketRules(imbalance=scheme, band=0.2, **FEES),
        settings={"long_penalty": long, "short_penalty": short},
        history=replace(noisy_history(scheme=scheme), price_forecast=np.full(4, 40.0)),
    )
    balancing = 40 + 2.0 * np.array([[[-long] * 4, [short] * 4]])
    tree = ScenarioTree(np.ones(1), np.full((1, 4), 40.0), np.full((1, 2), 0.5), balancing)
    closed, linear = bid_of(problem), bid_of(replace(problem, tree=tree))
    assert top_mw(linear) == pytest.approx(top_mw(closed), abs=0.7)
    assert linear.objective == pytest.approx(closed.objective, rel=2e-4)


@settings(max_examples=16)
@given(st.sampled_from(SCHEMES), st.integers(0, 999))
def test_settling_a_bid_on_each_scenario_of_its_tree_gives_its_objective(scheme, seed):
    rules, tree = (
        MarketRules(imbalance=scheme, band=0.2, lot_mw=1e-5, interval_hours=0.5, **FEES),
        random_tree(seed),
    )
    problem = farm_problem(rules, WITH_FEE, {"central_interval": 1}, tree=tree, forecasts={}, history=None)
    bid, mean = bid_of(problem), 0.0
    for i, j, w in np.ndindex(3, 3, 4):
        prices = Prices.from_balancing(tree.day_ahead_prices[i], tree.balancing_prices[i, j], scheme)
        output = 100 * tree.production.share("farm")[w] * (prices.day_ahead >= 33)
        cash = market_cash(rules, prices, accepted_mw(bid.curves, prices.day_ahead), output)
        chance = tree.branch_probabilities[i, j] * tree.production.probabilities[w]
        mean += chance * (cash.net - 32.7 * 0.5 * output).sum()
    assert [bid.objective, bid.expected.profit, bid.bound] == pytest.approx([mean] * 3, abs=0.01)
    assert mean >= STRATEGIES["median"].bid(problem).expected.profit - 0.01
    for curve in bid.curves:
        check_curve(curve, rules)


def test_the_curve_follows_the_branches_and_is_sensible_beyond_them():
    prices = np.array([[40.0, 40, 10], [60, 60, 20]])
    spreads = np.array([[[9, 0, 0], [-1, 0, 0]], [[1, 0, 0], [-9, 0, 0]]])
    production = ProductionScenarios(np.full(3, 1 / 3), {"farm": np.tile([[0.2], [0.5], [0.8]], 3)})
    tree = ScenarioTree(np.full(2, 0.5), prices, np.full((2, 2), 0.5), prices[:, None] + spreads, production)
    curves = bid_of(farm_problem(unit=CURTAILABLE, mean_mw=[0] * 3, tree=tree)).curves
    assert (curves[0].prices, curves[0].mw) == ((-500, 33, 60), (0, 20, 80))
    for unguided in curves[1:]:  # no regulation in any branch; no branch above the cost
        assert (unguided.prices, unguided.mw) == ((-500, 33), (0, 50))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("tree", [None, random_tree(3)], ids=["history", "tree"])
def test_a_higher_risk_weight_trades_mean_for_cvar(scheme, tree):
    problem = farm_problem(MarketRules(imbalance=scheme, band=0.2, **FEES), WITH_FEE, tree=tree)
    bids = [
        bid_of(replace(problem, settings=replace(problem.settings, risk_weight=weight, risk_level=0.8)))
        for weight in (0, 1e-3, 0.4, 1)
    ]
    means, cvars = np.array([(bid.objective, bid.model_cvar) for bid in bids]).T
    assert np.diff(means).max() <= 1e-3 and np.diff(cvars).min() >= -1e-3
    cost, gain = means[0] - means[-1], cvars[-1] - cvars[0]
    # On this tree the central interval leaves no room to raise CVaR, so no mean may be given up either.
    assert max(cost, gain) < 0.01 if tree and scheme == "single" else min(cost, gain) > 0.01
    assert means[1] == pytest.approx(means[0], rel=1e-4)
    assert [bid.bound for bid in bids] == pytest.approx([means[0]] * 4, abs=0.01)


@settings(max_examples=8)
@given(st.integers(0, 999))
def test_the_risk_averse_offer_is_the_best_of_a_grid(seed):
    random = np.random.default_rng(seed)
    production = ProductionScenarios(random.dirichlet(np.ones(12)), {"farm": random.random((12, 2))})
    balancing, chances = random.normal(5, 40, (1, 10, 2)), random.dirichlet(np.ones(10), 1)
    tree = ScenarioTree(np.ones(1), np.full((1, 2), 5.0), chances, balancing, production)
    bid = bid_of(farm_problem(settings={"risk_weight": 0.7, "risk_level": 0.9}, mean_mw=[0, 0], tree=tree))
    prices = Prices.from_balancing(np.array(5.0), balancing[0, :, None], "dual")
    weights = np.outer(chances, production.probabilities).ravel()

    def aim(mw):
        profit = market_cash(MarketRules(), prices, mw, 100 * production.share("farm")).net.sum(-1).ravel()
        return 0.3 * weights @ profit + 0.7 * conditional_value_at_risk(profit, weights, 0.9)

    best = max(aim(5.0 * np.array(step)) for step in np.ndindex(21, 21))
    assert aim(top_mw(bid)) == pytest.approx(0.3 * bid.objective + 0.7 * bid.model_cvar, abs=4)
    assert 0.3 * bid.objective + 0.7 * bid.model_cvar >= best - 1e-3


def test_out_of_time_a_farm_still_bids_and_says_how(monkeypatch):
    def out_of_time(*_, **__):
        raise TimeLimitError

    problem = farm_problem(MarketRules(), settings={"risk_weight": 0.5}, tree=random_tree(1))
    optimum = bid_of(replace(problem, settings=replace(problem.settings, risk_weight=0)))
    monkeypatch.setattr("strategies.units.renewable.linear.solve", out_of_time)
    bid = bid_of(problem)
    assert bid.bound is None and "time limit" in bid.reasons[-1]
    assert 0 < bid.objective <= optimum.objective + 1e-6
