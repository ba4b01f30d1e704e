"""The three strategies, on invented units and trees."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.market.curves import OfferCurve, accepted_mw, check_curve
from strategies.market.rules import MarketRules
from strategies.problem import BidSettings
from strategies.units.thermal.bidding import co_optimized, marginal_cost, sequential
from strategies.units.thermal.mincut import risk, search
from strategies.units.thermal.unit import CostBlock, QuadraticCost, ThermalState, ThermalUnit
from tests.strategies.problems import tree_of
from tests.strategies.units.thermal.invented import GAS, bid_problem, broken_in, random_problem

seeds = st.integers(0, 10**6)


@settings(max_examples=20)
@given(seeds, st.booleans())
@pytest.mark.long
def test_co_optimized_is_never_below_sequential_and_curves_conform(seed, open_ended):
    problem = replace(random_problem(seed, (3, 2, 5)), open_ended=open_ended)
    baseline, alone, both = (strategy(problem) for strategy in (marginal_cost, sequential, co_optimized))
    assert alone.objective - 1e-6 <= both.objective <= both.bound <= both.objective + 0.05
    available = problem.conditions.availability_mw.get("gas", np.full(5, problem.plant.max_mw))
    for bid in (baseline, alone, both):
        for curve, mw in zip(bid.curves, available, strict=True):
            check_curve(curve, problem.rules)
            assert curve.mw[0] >= 0 and curve.mw[-1] <= mw + 1e-6


@settings(max_examples=20)
@given(seeds)
def test_sequential_curves_sell_a_feasible_day_worth_the_objective(seed):
    problem = random_problem(seed, (4, 1, 6), round_numbers=True, outages=False)
    bid, tree, rules = sequential(problem), problem.tree, problem.rules
    sold = accepted_mw(bid.curves, tree.day_ahead_prices)
    assert not broken_in(problem, sold)
    margin = tree.day_ahead_prices - rules.trade_fee_per_mwh - rules.production_fee_per_mwh
    cost = problem.plant.costs(problem.state, {"gas": sold}, problem.conditions, rules.interval_hours).net
    profit = (margin * sold * rules.interval_hours - cost).sum(axis=1)
    assert tree.day_ahead_probabilities @ profit == pytest.approx(bid.objective, abs=0.01)


def test_marginal_cost_offers_blocks_at_cost_but_not_below_break_even():
    problem = bid_problem(GAS, tree_of([40, 40]), ThermalState(40, 9))
    first, second = marginal_cost(problem).curves
    assert first == OfferCurve((-500, 37.5), (0, 80))
    assert second == OfferCurve((-500, 37.5, 50), (0, 80, 120))


@pytest.mark.parametrize("strategy", [marginal_cost, sequential, co_optimized])
@pytest.mark.parametrize("prices", [[[10], [20]], [[20], [70]], [[70], [90]]])
def test_a_flexible_unit_offers_at_its_cost_wherever_the_scenarios_lie(strategy, prices):
    unit = ThermalUnit(capacity_mw=50, fuel_mwh_per_mwh=2, carbon_tonnes_per_mwh=0.5)
    conditions = Conditions(fuel_price=np.array([15.0]), carbon_price=np.array([30.0]))
    bid = strategy(bid_problem(unit, tree_of(prices), conditions=conditions))
    assert bid.curves == (OfferCurve((-500, 45), (0, 50)),)


def test_beyond_the_scenarios_a_unit_starts_at_high_prices_and_stops_at_low_ones():
    idle = sequential(bid_problem(GAS, tree_of([20] * 6))).curves
    assert accepted_mw(idle, np.full(6, 25)).max() == 0
    assert accepted_mw(idle, np.full(6, 150)).tolist() == [40, 80, 120, 120, 120, 120]
    busy = sequential(bid_problem(GAS, tree_of([90] * 6), ThermalState(120, 9))).curves
    assert accepted_mw(busy, np.full(6, -50)).tolist() == [80, 40, 0, 0, 0, 0]


def test_the_end_of_the_day_alone_does_not_shut_the_unit_down():
    prices = np.array([60] * 10 + [30] * 2)
    problem = bid_problem(replace(GAS, start_up_cost=3000), tree_of(prices), ThermalState(80, 9))
    assert accepted_mw(sequential(problem).curves, prices)[-1] == 0
    bid = sequential(replace(problem, open_ended=True))
    assert accepted_mw(bid.curves, prices)[-1] >= 40
    assert bid.expected.profit == pytest.approx(bid.objective)


def test_a_quadratic_curve_is_offered_at_its_slope():
    unit = ThermalUnit(capacity_mw=100, cost_curve=QuadraticCost(linear=20, quadratic=0.1))
    bid = co_optimized(bid_problem(unit, tree_of([32])))
    assert bid.curves[0].accepted_mw(32) == 60
    assert bid.objective == pytest.approx(32 * 60 - 20 * 60 - 0.1 * 60**2)


@pytest.mark.parametrize(
    "change",
    [
        {"min_mw": 60, "blocks": (CostBlock(20, 30), CostBlock(40, 50))},
        {"ramp_up_mw_per_hour": 50},
        {"ramp_down_mw_per_hour": 50},
        {"start_up_mw": 60},
        {"shut_down_mw": 60},
        {"cost_at_min_per_hour": 1700},
        {"start_up_cost": 700},
        {"shut_down_cost": 50},
        {"min_up_hours": 6},
        {"min_down_hours": 4},
        {"initial_mw": 80},
        {"initial_hours_in_state": 0},
    ],
)
def test_every_key_changes_the_result(change):
    unit, tree = (
        replace(GAS, min_down_hours=1),
        tree_of([90, 90, 90, -40, -40, -40, 90, 90, 90, 90, -40, -40, -40]),
    )
    changed = sequential(bid_problem(replace(unit, **change), tree))
    assert changed.objective != pytest.approx(sequential(bid_problem(unit, tree)).objective)


def risky_problem():
    random = np.random.default_rng(3)
    prices = 36 + random.normal(0, 14, (8, 6))
    tree = tree_of(prices.round(2), random.normal(0, 12, (3, 6)).round(2))
    return bid_problem(GAS, tree, ThermalState(120, 9), MarketRules(balancing="pay-as-bid"))


def frontier(strategy, weights=(0, 0.3, 1)):
    problem = risky_problem()
    return [strategy(replace(problem, settings=BidSettings(risk_weight=w, risk_level=0.8))) for w in weights]


@pytest.mark.parametrize("strategy", [sequential, co_optimized])
@pytest.mark.parametrize("small_columns", [500, 0])
@pytest.mark.long
def test_more_risk_weight_trades_expected_profit_for_cvar(strategy, small_columns, monkeypatch):
    for module in (search, risk):
        monkeypatch.setattr(module, "SMALL_COLUMNS", small_columns)
    bids = frontier(strategy)
    for lower, higher in pairwise(bids):
        assert higher.objective <= lower.objective + 0.01 and higher.model_cvar >= lower.model_cvar - 0.01
        assert higher.bound >= bids[0].objective - 0.01
    assert bids[-1].model_cvar > bids[0].model_cvar + 10


def test_no_time_still_gives_a_feasible_bid_and_a_true_bound(monkeypatch):
    monkeypatch.setattr(search, "_FIRST_CUT_SECONDS", 0)
    problem = risky_problem()
    hurried = co_optimized(replace(problem, settings=BidSettings(time_limit_seconds=1e-6)))
    assert any("time limit ended" in note for note in hurried.assumptions)
    assert accepted_mw(hurried.curves, problem.tree.day_ahead_prices)[:, 0].min() >= 80
    assert hurried.objective <= co_optimized(problem).objective <= hurried.bound < np.inf
    assert not broken_in(problem, accepted_mw(hurried.curves, problem.tree.day_ahead_prices))


def test_a_bid_can_be_recomputed():
    problem = replace(random_problem(5, (4, 3, 8)), open_ended=True)
    first, second = co_optimized(problem), co_optimized(problem)
    assert (first.curves, first.expected.profit) == (second.curves, second.expected.profit)
