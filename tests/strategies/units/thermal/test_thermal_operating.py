"""Dispatch, regulation offers and delivery, on invented units and prices."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.market.cash import market_cash
from strategies.market.curves import accepted_mw
from strategies.market.prices import Prices
from strategies.market.regulation import RegulationOffer
from strategies.market.rules import MarketRules
from strategies.operation import Observed, operate
from strategies.units.thermal import bidding, operating
from strategies.units.thermal.unit import ThermalState
from tests.strategies.checks import broken_limits
from tests.strategies.problems import tree_of
from tests.strategies.units.thermal.invented import (
    GAS,
    bid_problem,
    broken_in,
    operating_problem,
    random_problem,
)

seeds = st.integers(0, 10**6)
NOTHING = Observed(np.zeros(0), {})


def operator(problem, sold_mw):
    return operating.ThermalOperator(operating_problem(problem, sold_mw))


def play(problem, sold_mw, i, j, state=None):
    day = operating_problem(problem, sold_mw, i)
    outcome = Observed(problem.tree.balancing_prices[i, j], {})
    return operate(operating.ThermalOperator(day), day, state or problem.state, outcome)


def any_schedule(problem, seed):
    capacity = problem.plant.max_mw
    mw = np.random.default_rng(seed).uniform(-0.4 * capacity, 1.1 * capacity, problem.tree.intervals)
    return np.maximum(mw, 0).round(seed % 3)


@given(seeds)
def test_any_schedule_gets_a_feasible_plan_and_deliverable_offers(seed):
    problem = random_problem(seed, (1, 4, 8))
    problem = replace(problem, rules=replace(problem.rules, tick=0.1, lot_mw=1.0, max_points=4))
    sold = any_schedule(problem, seed)
    assert not broken_in(problem, operator(problem, sold).plan(0, problem.state)["gas"])
    delivery = play(problem, sold, 0, 0)
    assert not broken_in(problem, delivery.output["gas"])
    called = delivery.activation_mw != 0
    assert delivery.output["gas"][called] == pytest.approx((sold + delivery.activation_mw)[called])
    for offer, day_ahead in zip(delivery.offers, problem.tree.day_ahead_prices[0], strict=True):
        for sign, steps in ((1, offer.up), (-1, offer.down)):
            prices, mw = np.array([(day_ahead, 0), *steps]).T
            assert len(steps) <= 2 and (sign * np.diff(prices) > 0).all() and (np.diff(mw) > 0).all()
            assert mw == pytest.approx(mw.round()) and prices == pytest.approx(prices.round(1))


@given(seeds)
def test_limits_hold_across_midnight(seed):
    problem = replace(random_problem(seed, (3, 2, 4), outages=False), open_ended=True)
    state, hours, output = problem.state, problem.rules.interval_hours, []
    for day in range(3):
        output.append(play(problem, any_schedule(problem, seed + day), day, 0, state).output["gas"])
        state = problem.plant.state_after(state, {"gas": output[-1]}, hours)
    unit = problem.plant.units["gas"]
    assert not broken_limits(unit, problem.state.thermal["gas"], np.concatenate(output), hours)


@settings(max_examples=30)
@given(seeds, st.sampled_from([np.inf, 12.5]))
def test_no_call_keeps_the_unit_from_the_rest_of_its_schedule(seed, most_mw):
    problem = replace(random_problem(seed, (1, 3, 6), outages=False), open_ended=True, regulation_mw=most_mw)
    sold = play(problem, any_schedule(problem, seed), 0, 0).output["gas"]
    done = play(problem, sold, 0, 1)
    assert done.output["gas"] == pytest.approx(sold + done.activation_mw)
    for k, offer in enumerate(done.offers):
        for call in [mw for _, mw in offer.up] + [-mw for _, mw in offer.down]:
            assert not broken_in(
                problem, np.concatenate([done.output["gas"][:k], [sold[k] + call], sold[k + 1 :]])
            )


@given(seeds)
def test_a_schedule_that_can_be_delivered_is_the_plan(seed):
    problem = random_problem(seed, (1, 3, 8))
    feasible = play(problem, any_schedule(problem, seed), 0, 0).output["gas"]
    assert operator(problem, feasible).plan(0, problem.state)["gas"] == pytest.approx(feasible)


@given(seeds, st.sampled_from(["marginal_cost", "co_optimized"]))
def test_expected_profit_is_what_settling_each_scenario_gives(seed, strategy):
    problem = random_problem(seed, (2, 2, 5))
    bid, tree, rules = getattr(bidding, strategy)(problem), problem.tree, problem.rules
    sold, mean = accepted_mw(bid.curves, tree.day_ahead_prices), 0.0
    for i, j in np.ndindex(2, 2):
        done, balancing = play(problem, sold[i], i, j), tree.balancing_prices[i, j]
        prices = Prices.from_balancing(tree.day_ahead_prices[i], balancing, rules.imbalance)
        cash = market_cash(rules, prices, sold[i], done.output["gas"], done.activation_mw).net.sum()
        for offer, mw, price in zip(done.offers, done.activation_mw, balancing, strict=True):
            cash += offer.revenue_per_hour(mw, price, rules.balancing) * rules.interval_hours
        cost = problem.plant.costs(problem.state, done.output, problem.conditions, rules.interval_hours)
        mean += tree.branch_probabilities[i, j] * (cash - cost.net.sum())
    assert bid.expected.profit == pytest.approx(mean, abs=1e-4)


def test_the_plan_for_a_schedule_that_breaks_the_ramps_matches_brute_force():
    unit, prices = replace(GAS, min_up_hours=3), np.array([20.0, 70, 35, 80, 25])
    sold = np.array([0, 120, 0, 120, 0.0])
    problem = bid_problem(unit, tree_of(prices, [[-12], [12]]))

    def profit(mw):
        cost = unit.running_costs(unit.initial_state(), mw, Conditions(), 1).net
        return (prices * mw - 6 * np.abs(mw - sold) - cost).sum()

    paths = np.array(list(itertools.product([0.0, 40, 80, 120], repeat=5)))
    best = max(profit(mw) for mw in paths if not broken_in(problem, mw))
    assert profit(operator(problem, sold).plan(0, problem.state)["gas"]) == pytest.approx(best)


@settings(max_examples=15)
@given(seeds)
def test_without_regulation_no_feasible_plan_deviates_less(seed):
    random = np.random.default_rng(seed)
    unit = replace(GAS, min_up_hours=random.integers(4), min_down_hours=random.integers(4))
    sold, state = random.choice([0.0, 40, 80, 120], 5), ThermalState(random.choice([0, 80]), 1)
    problem = bid_problem(unit, tree_of(random.uniform(-50, 300, 5), [[-30], [60]]), state, regulation_mw=0)
    paths = np.array(list(itertools.product([0.0, 40, 80, 120], repeat=5)))
    nearest = next(
        mw for mw in paths[np.abs(paths - sold).sum(axis=1).argsort()] if not broken_in(problem, mw)
    )
    done = play(problem, sold, 0, 1)
    assert not broken_in(problem, done.output["gas"])
    assert np.abs(done.output["gas"] - sold).sum() == pytest.approx(np.abs(nearest - sold).sum())
    assert set(done.offers) == {RegulationOffer()}


@settings(max_examples=15)
@given(seeds, st.sampled_from([0, 4, 12.5]))
def test_regulation_offers_keep_their_own_limits_and_lot(seed, most_mw):
    problem = random_problem(seed, (1, 3, 6))
    rules = replace(problem.rules, balancing_lot_mw=2.0, balancing_floor=-10, balancing_cap=70)
    problem = replace(problem, rules=rules, regulation_mw=most_mw)
    for offer in play(problem, any_schedule(problem, seed), 0, 0).offers:
        assert all(
            -10 <= price <= 70 and mw <= most_mw and mw % 2 == 0 for price, mw in offer.up + offer.down
        )


def test_regulation_is_offered_up_to_its_limit_and_beyond_the_auctions_cap():
    rules = MarketRules(price_cap=45, balancing_cap=15_000)
    problem = bid_problem(GAS, tree_of([40]), ThermalState(80, 9), rules, regulation_mw=15)
    offer = operator(problem, [80]).regulation_offer(0, problem.state, NOTHING)
    assert offer == RegulationOffer(up=((50, 15),), down=((30, 15),))


def test_uniform_offers_are_at_marginal_cost_and_pay_as_bid_offers_above_it():
    spreads = [[-25], [-12], [0], [11], [30]]
    problem = bid_problem(GAS, tree_of([40], spreads), ThermalState(80, 9))
    offer = operator(problem, [80]).regulation_offer(0, problem.state, NOTHING)
    assert offer == RegulationOffer(up=((50, 40),), down=((30, 40),))
    problem = replace(problem, rules=MarketRules(balancing="pay-as-bid"))
    offer = operator(problem, [80]).regulation_offer(0, problem.state, NOTHING)
    assert offer == RegulationOffer(up=((70, 40),), down=((15, 40),))


def test_an_idle_unit_asks_for_its_start_and_its_stop():
    problem = bid_problem(GAS, tree_of([30, 30], [[0, -5], [0, 5]]))
    offer = operator(problem, [0, 0]).regulation_offer(0, problem.state, NOTHING)
    assert offer == RegulationOffer(up=(((1800 + 800 + 100) / 40, 40),))


def test_a_sudden_outage_overrides_the_ramp_and_the_minimum_up_time():
    conditions = Conditions({"gas": np.array([120, 0, 120, 120, 120.0])})
    unit = replace(GAS, min_up_hours=8, min_down_hours=2)
    problem = bid_problem(unit, tree_of([90] * 5), ThermalState(120, 1), conditions=conditions)
    assert operator(problem, [120] * 5).plan(0, problem.state)["gas"].tolist() == [80, 0, 0, 40, 80]


def test_an_activation_beyond_the_limits_is_met_as_far_as_they_allow():
    problem = bid_problem(GAS, tree_of([40]), ThermalState(40, 9))
    assert operator(problem, [40]).deliver(0, problem.state, NOTHING, RegulationOffer(), 70) == {"gas": 80}
