"""Firm curves, later auctions, price impact and midnight, against brute force and values worked by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.market.auction import Auction
from strategies.market.curves import OfferCurve, accepted_mw, check_curve
from strategies.market.rules import MarketRules
from strategies.problem import BidSettings
from strategies.units.thermal.bidding import co_optimized, marginal_cost, sequential
from strategies.units.thermal.unit import CostBlock, ThermalState, ThermalUnit
from tests.strategies.problems import tree_of
from tests.strategies.units.thermal.invented import (
    GAS,
    bid_problem,
    broken_in,
    random_problem,
    short_of_reserve,
    with_reserve,
)

seeds = st.integers(0, 10**6)
IDA3 = Auction(name="ida3", gate="D 10:00", results="D 10:20", from_hour=12)
STRATEGIES = [marginal_cost, sequential, co_optimized]


def later(problem, held_mw, **others):
    held = np.zeros(problem.tree.intervals) + held_mw
    return replace(problem, auction=IDA3, held_mw=held, open_ended=True, **{"regulation_mw": 0} | others)


def extremes(curves):
    return np.array(list(itertools.product(*({curve.mw[0], curve.mw[-1]} for curve in curves))))


@settings(max_examples=16)
@given(seeds, st.booleans())
def test_in_a_later_auction_whatever_clears_can_be_delivered(seed, reserve):
    problem = random_problem(seed, (3, 1, 10), outages=not reserve)
    problem = with_reserve(problem, seed, first=8) if reserve else problem
    held = np.random.default_rng(seed).choice([0, 0.5, 1], 10) * problem.plant.max_mw
    problem = later(replace(problem, rules=replace(problem.rules, lot_mw=1e-7)), held)
    bid = sequential(problem)
    assert not broken_in(problem, cleared := extremes(bid.curves))
    assert not reserve or not any(short_of_reserve(problem, mw) for mw in cleared)
    assert bid.objective <= bid.bound and bid.expected.long_mwh + bid.expected.short_mwh < 1e-4


@settings(max_examples=4)
@given(seeds)
def test_no_other_corridor_earns_more(seed):
    random = np.random.default_rng(seed)
    unit, prices = replace(GAS, ramp_up_mw_per_hour=80, min_up_hours=2), random.integers(0, 90, (4, 3))
    state, rules = ThermalState(random.choice([0, 80]), 9), MarketRules(trade_fee_per_mwh=3)
    held = random.choice([0, 40, 120], 3)
    # Prices of zero follow, so a last output costs what it takes to stop from it.
    problem = later(bid_problem(unit, tree_of(prices), state, rules), held, next_day_prices=np.zeros(24))
    to_stop = {0: 0, 40: 100, 80: 2020, 120: 5260}

    def value(edges):
        choices = [[mw for mw in (0, 40, 80, 120) if low <= mw <= high] for low, high in edges]
        paths = np.array(list(itertools.product(*choices)), dtype=float)
        if broken_in(problem, paths):
            return -np.inf
        cost = unit.running_costs(state, paths, Conditions(), 1).net + 3 * np.abs(paths - held)
        owed = np.array([to_stop[mw[-1]] + 1920 * (mw[-1] > 0 == mw[-2]) for mw in paths])
        return (prices @ paths.T - cost.sum(axis=1) - owed).max(axis=1).mean()

    pairs = [(0, 0), *itertools.combinations_with_replacement((40, 80, 120), 2)]
    bid = sequential(problem)
    assert bid.objective == pytest.approx(max(map(value, itertools.product(pairs, repeat=3))))
    assert bid.bound == pytest.approx(bid.objective)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("regulation_mw", [0, np.inf])
def test_a_unit_that_has_tripped_buys_back_at_any_price(strategy, regulation_mw):
    problem = bid_problem(GAS, tree_of([70] * 4, [[-10], [10]]), conditions=Conditions({"gas": np.zeros(4)}))
    bid = strategy(later(problem, 120, regulation_mw=regulation_mw))
    assert set(bid.curves) == {OfferCurve((-500,), (0,))}
    assert bid.expected.profit == 0 and bid.expected_gain == pytest.approx(4 * 120 * 5)
    assert any("cannot be delivered" in line for line in bid.reasons)


def test_price_limits_lie_a_fee_either_side_of_cost_and_the_position_counts_at_the_mean():
    unit = ThermalUnit(capacity_mw=100, blocks=(CostBlock(100, 50),))
    problem = bid_problem(unit, tree_of([[40], [49], [70]]), rules=MarketRules(trade_fee_per_mwh=2))
    bid = sequential(later(problem, 60))
    assert bid.curves == (OfferCurve((-500, 48, 52), (0, 60, 100)),)
    assert bid.expected_gain == pytest.approx((60 * 8 + 40 * 18) / 3)
    assert bid.objective == pytest.approx(bid.expected.profit) == 60 * (53 - 50) + bid.expected_gain


def test_a_later_auction_does_not_sell_room_that_earns_more_as_regulation():
    problem = bid_problem(
        GAS, tree_of([52] * 3, [[0], [60]]), ThermalState(80, 9), next_day_prices=np.full(24, 52.0)
    )
    assert {curve.accepted_mw(52).item() for curve in co_optimized(later(problem, 80)).curves} == {120}
    bid = co_optimized(later(problem, 80, regulation_mw=np.inf))
    assert set(bid.curves) == {OfferCurve((-500,), (80,))} and bid.expected_gain == 0


def test_without_regulation_the_balancing_prices_earn_nothing():
    calm = bid_problem(GAS, tree_of([[60] * 4, [20] * 4]), regulation_mw=0)
    wild = replace(calm, tree=tree_of([[60] * 4, [20] * 4], [[-200], [200]]))
    ours, theirs = co_optimized(wild), sequential(calm)
    assert (ours.curves, ours.objective) == (theirs.curves, theirs.objective)
    assert ours.expected.profit == pytest.approx(theirs.objective)
    limited, free = (co_optimized(replace(wild, regulation_mw=mw)).objective for mw in (10, np.inf))
    assert ours.objective < limited < free


def test_curves_that_would_often_break_the_limits_give_way_to_firm_ones():
    random = np.random.default_rng(0)
    noisy = (38 + random.normal(0, 12, (60, 12))).round(2)
    level = (38 + random.normal(0, 30, (60, 1)) + np.zeros(12)).round(2)
    unit = replace(GAS, min_up_hours=4, min_down_hours=4)
    for paths, is_firm in ((noisy, True), (level, False)):
        problem = bid_problem(unit, tree_of(paths[:4], [[-40], [40]]), price_paths=paths, open_ended=True)
        bid = co_optimized(replace(problem, regulation_mw=0))
        assert (not broken_in(problem, extremes(bid.curves))) == is_firm


def test_a_risk_weight_shapes_firm_curves():
    prices = np.array([[55.0] * 6] * 8 + [[0.0] * 6] * 2)
    problem = later(bid_problem(GAS, tree_of(prices)), 0, next_day_prices=np.zeros(24))
    bold, wary = (
        sequential(replace(problem, settings=BidSettings(risk_weight=w, risk_level=0.8))) for w in (0, 0.9)
    )
    assert bold.objective > wary.objective and bold.model_cvar < wary.model_cvar


@settings(max_examples=10)
@given(seeds, st.booleans())
def test_with_a_price_impact_the_offer_is_near_the_best_of_all_whole_megawatts(seed, in_later_auction):
    random = np.random.default_rng(seed)
    prices, impact, held = (
        random.uniform(60, 130, 2).round(2),
        random.uniform(0.1, 0.5),
        60 * in_later_auction,
    )
    problem = bid_problem(
        GAS, tree_of(prices), ThermalState(80, 9), settings=BidSettings(price_impact=impact)
    )
    if in_later_auction:
        problem = replace(problem, auction=IDA3, held_mw=np.full(2, held))
    paths = np.array(
        [mw for mw in itertools.product(range(40, 121), repeat=2) if abs(mw[0] - mw[1]) <= 40], float
    )
    cost = GAS.running_costs(ThermalState(80, 9), paths, Conditions(), 1).net
    best = (prices * paths - impact * (paths - held) ** 2 - cost).sum(axis=1).max()
    bid, taker = (
        sequential(problem),
        marginal_cost(replace(problem, auction=bid_problem(GAS, problem.tree).auction)),
    )
    # Outputs lie 5 MW apart, which costs the same however small the profit is.
    tolerance = max(2e-3 * abs(best), 2 * impact * 2.5**2)
    assert bid.objective == pytest.approx(best, abs=tolerance) and bid.bound >= best - 1e-6
    assert bid.expected.profit == pytest.approx(best, abs=tolerance)
    assert bid.expected.profit >= taker.expected.profit - tolerance
    for curve in bid.curves:
        check_curve(curve, problem.rules)


@pytest.mark.parametrize("ramp", [None, 99])
def test_a_curve_that_knows_its_impact_sells_where_marginal_revenue_meets_cost(ramp):
    unit = ThermalUnit(capacity_mw=100, blocks=(CostBlock(100, 50),), ramp_up_mw_per_hour=ramp)
    problem = bid_problem(
        unit, tree_of([[55], [85]]), ThermalState(50, 9), settings=BidSettings(price_impact=0.2)
    )
    curves, prices = sequential(later(problem, 10)).curves, np.array([[40.0], [60], [70], [80]])
    assert accepted_mw(curves, prices, 0.2, 10)[:, 0] == pytest.approx([0, 35, 60, 85], abs=2.5)


@pytest.mark.parametrize("strategy", [sequential, co_optimized])
@pytest.mark.parametrize("regulation_mw", [0, np.inf])
def test_midnight_counts_the_hours_the_ramp_and_the_start_that_it_leaves(strategy, regulation_mw):
    def sold(unit, today, tomorrow, state=None):
        keys = {"open_ended": True, "regulation_mw": regulation_mw, "next_day_prices": np.full(24, tomorrow)}
        return accepted_mw(
            strategy(bid_problem(unit, tree_of(today), state, **keys)).curves, np.array(today)
        ).tolist()

    slow = ThermalUnit(capacity_mw=100, ramp_down_mw_per_hour=10, blocks=(CostBlock(100, 50),))
    assert sold(slow, [80] * 4, 0.0) == [60, 50, 40, 30]
    assert sold(slow, [80] * 4, 80.0) == [100] * 4
    bound = replace(GAS, min_up_hours=8, start_up_cost=0)
    assert sold(bound, [10, 10, 80, 80], 10.0) == [0] * 4
    assert sold(bound, [10, 10, 80, 80], 45.0)[-1] == 120
    resting = replace(GAS, min_down_hours=8, start_up_cost=0)
    assert sold(resting, [20] * 3, 90.0, ThermalState(40, 9))[:2] == [40, 40]
    assert sold(resting, [20] * 3, 20.0, ThermalState(40, 9)) == [0] * 3
