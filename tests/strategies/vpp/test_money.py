"""The model's money against the ledger's rules, and the search against plain branch and bound."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from strategies.deadline import Deadline
from strategies.errors import TimeLimitError
from strategies.evaluation import settle
from strategies.market.regulation import RegulationOffer
from strategies.market.rules import MarketRules
from strategies.solver import solve
from strategies.vpp import bidding
from strategies.vpp.day import PlantDay
from strategies.vpp.dispatch import lookahead, operator
from strategies.vpp.offering import estimate
from strategies.vpp.offering.model import build, read_plan
from strategies.vpp.search.planning import Planner
from strategies.vpp.search.tree import Search, solve_in_corridors
from strategies.vpp.timing import Deadlines
from tests.strategies.vpp.plants import (
    BATTERY,
    COMMITTED_ENGINE,
    WIND,
    bid_problem,
    invented_tree,
    vpp,
)

FEES = {"trade_fee_per_mwh": 0.3, "imbalance_fee_per_mwh": 1.1, "production_fee_per_mwh": 0.5}
PLANT = vpp(
    grid_limit_mw=100,
    wind=replace(WIND, curtailable=True, marginal_cost=2, subsidy_per_mwh=5),
    engine=COMMITTED_ENGINE,
    battery=replace(BATTERY, wear_cost_per_mwh=3),
)


def offer_through(prices, mw):
    """The offer that these prices would call by these MW."""
    up = sorted((price, amount) for price, amount in zip(prices, mw, strict=True) if amount > 1e-9)
    down = sorted(
        ((price, -amount) for price, amount in zip(prices, mw, strict=True) if amount < -1e-9), reverse=True
    )
    return RegulationOffer(tuple(up), tuple(down))


@pytest.mark.parametrize(
    ("scheme", "pricing", "mean_price"),
    [
        ("single", "uniform", 45),
        ("dual", "pay-as-bid", 45),
        ("band-dual", "uniform", 0),
        ("single-dual", "pay-as-bid", 30),
    ],
)
@pytest.mark.long
def test_settling_the_plan_on_each_of_its_scenarios_gives_the_models_profit(scheme, pricing, mean_price):
    rules = MarketRules(interval_hours=0.5, imbalance=scheme, band=0.2, balancing=pricing, **FEES)
    # Near zero the model may share an interval between both directions, whose wear no meter would show.
    plant = PLANT if mean_price else replace(PLANT, units={**PLANT.units, "battery": BATTERY})
    day = PlantDay.of(bid_problem(invented_tree(3, (2, 3, 2), 3, mean_price), plant, rules))
    with ThreadPoolExecutor(1) as pool:
        plan = Planner(day, pool, Deadlines.within(60)).active_passive().plan
    revenue, prices = np.zeros((2, 3)), day.tree.balancing_prices
    for i, j, k in np.ndindex(prices.shape):
        offer = offer_through(prices[i, :, k], plan.regulation_mw[i, :, k])
        called = offer.activation_mw(day.tree.day_ahead_prices[i, k], prices[i, j, k])
        revenue[i, j] += offer.revenue_per_hour(called, prices[i, j, k], pricing) / 2

    settled = settle(day.problem, day.scenarios, replace(plan, regulation_revenue=revenue))
    assert settled.profit == pytest.approx(plan.profit, abs=5e-3)
    deviates = np.abs(settled.imbalance_mw).max(axis=(1, 2)) > 1e-5
    assert not (deviates & (np.abs(plan.regulation_mw).max(axis=1) > 1e-5)).any()
    assert plan.mean == pytest.approx(solve(build(day, "active-passive").model).objective, rel=1e-5)


@pytest.mark.parametrize("pricing", ["uniform", "pay-as-bid"])
def test_expected_profit_is_what_the_real_operator_earns_on_the_scenarios(pricing, monkeypatch):
    problem = bid_problem(invented_tree(5, (1, 2, 2), 8), rules=MarketRules(balancing=pricing, **FEES))
    quick = bidding.active_passive(problem)
    monkeypatch.setattr(estimate._ScenarioOperator, "price_steps", operator.PlantOperator.price_steps)
    assert quick.expected.profit == pytest.approx(bidding.active_passive(problem).expected.profit, rel=1e-4)
    assert quick.expected.profit < quick.objective - 1


def test_corridors_keep_the_curve_in_order_and_come_near_the_optimum():
    tree = invented_tree(6, (4, 2, 2), 4)
    prices = tree.day_ahead_prices.copy()
    prices[1] = prices[0]
    day = PlantDay.of(bid_problem(replace(tree, day_ahead_prices=prices), vpp(engine=COMMITTED_ENGINE)))
    tree_model = build(day, "passive")
    with ThreadPoolExecutor(2) as pool:
        search = Search(tree_model, pool, Deadline(60))
        search.relax()
        solution = solve_in_corridors(day, search)
    matrix, lower, upper = tree_model.model.rows()
    assert (lower - 1e-6 <= matrix @ solution.values).all() and (
        matrix @ solution.values <= upper + 1e-6
    ).all()
    optimum = solve(tree_model.model).objective
    assert 0.95 * optimum < read_plan(tree_model, solution).mean <= optimum + 1e-6 <= search.bound + 1e-3


def test_evaluations_keep_to_the_bids_time_limit_and_a_bid_outlasts_them(monkeypatch):
    limits = []

    def out_of_time(model, *, time_limit_seconds, **_):
        limits.append(time_limit_seconds)
        raise TimeLimitError("No plan in time.")

    monkeypatch.setattr(lookahead, "solve", out_of_time)
    plant = vpp(wind=None, engine=COMMITTED_ENGINE)
    tree = replace(invented_tree(1, (2, 1, 1), 4), production=None)
    bid = bidding.passive(bid_problem(tree, plant, settings={"time_limit_seconds": 7}))
    assert limits == [7] and "Time ran out" in bid.reasons[-1]
    assert bid.expected.profit == pytest.approx(bid.objective, rel=0.01)
