from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions, Reserved
from strategies.assets.plant import Plant
from strategies.market.auction import Auction
from strategies.market.blocks import accepted_blocks, check_blocks, families
from strategies.market.curves import accepted_mw, check_curve
from strategies.market.rules import MarketRules
from strategies.problem import BidSettings
from strategies.profiles.bidding import profiles
from strategies.profiles.orders import blocks_of
from strategies.scenarios.tree import ProductionScenarios
from strategies.units.renewable.unit import Renewable
from strategies.units.thermal.unit import ThermalUnit
from tests.strategies.checks import levels_mwh
from tests.strategies.profiles.cases import (
    BATTERY,
    GAS,
    check_thermal,
    cleared,
    outcomes,
    price_paths,
    problem_of,
)

PATHS = price_paths(60)
ONE_GROUP = {"max_linked_groups": 1}  # test_parts.py has the day in several
MEAN = PATHS.mean(axis=0)
LATER = Auction(name="ida1", gate="D-1 15:00", results="D-1 15:20")


def checked_bid(problem):
    bid = profiles(problem)
    check_blocks(bid.blocks, problem.rules, len(problem.labels))
    for curve in bid.curves:
        check_curve(curve, problem.rules)
    return bid


def cash(problem, mw, prices):
    costs = problem.plant.costs(problem.state, {"unit": mw}, problem.conditions, 1.0).net.sum()
    return (
        (prices - problem.settings.price_impact * mw) @ mw
        - problem.rules.trade_fee_per_mwh * abs(mw).sum()
        - costs
    )


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.lists(st.integers(-4000, 4000), min_size=3, max_size=3),
    st.floats(-1e5, 1e5),
    st.lists(st.sampled_from([-500.0, -499.0, -60.0, 0.0, 95.0, 3999.0, 4000.0]), min_size=3, max_size=3),
)
@example([0, 1, -1], -450.0, [-500.0, -500.0, -499.0])
def test_a_profile_is_taken_whole_where_it_pays_and_never_by_half(lots, cost, prices):
    mw, rules = np.array(lots) / 10, MarketRules()
    blocks = blocks_of("p", mw, cost, 0.5, rules)
    check_blocks(blocks, rules, 3)
    taken, gain = accepted_blocks(blocks, np.array(prices), 1.0), mw @ prices - cost
    if min(prices) > -500 and max(prices) < 4000:
        assert len(taken) in (0, len(blocks))
    if taken and len(taken) == len(blocks):
        assert gain > -1e-3
    elif mw.any() and not taken:
        assert gain <= 0.01 * np.abs(mw).sum()


@pytest.mark.parametrize("start_mwh", [10, 0, 19.97])
def test_every_outcome_of_a_battery_can_be_delivered(start_mwh):
    unit, availability = replace(BATTERY, initial_mwh=start_mwh), np.where(np.arange(24) // 6 == 1, 3.0, 10.0)
    bid = checked_bid(
        problem_of(unit, PATHS, rules=MarketRules(**ONE_GROUP), conditions=Conditions({"unit": availability}))
    )
    assert [len(family) for family in families(bid.blocks)] == [2] * 12
    assert accepted_mw(bid.curves, MEAN).any() == (start_mwh != 10)
    for mw in outcomes(bid, MEAN):
        levels = levels_mwh(unit, mw, 1.0)
        assert (np.abs(mw) <= availability + 1e-9).all()
        assert levels.min() > -1e-6 and levels.max() < 20 + 1e-6 and abs(levels[-1] - 10) < 0.11


def test_a_unit_that_runs_at_midnight_has_a_safe_way_down():
    unit = replace(GAS, initial_mw=400, initial_hours_in_state=1)
    bid = checked_bid(problem_of(unit, PATHS, open_ended=True))
    assert cleared(problem_of(unit, PATHS), bid, np.full(24, -400.0)).tolist() == [160] * 3 + [0] * 21
    assert all(min(block.mw) >= 0 for block in bid.blocks)
    for mw in outcomes(bid, MEAN):
        check_thermal(unit, mw, 1.0)


def test_a_dear_next_day_keeps_the_unit_on_at_midnight():
    prices = np.where(np.arange(24) < 22, 120.0, 80.0) + price_paths(20, spread=1) - price_paths(1, spread=0)
    for tomorrow, runs in ((150.0, True), (10.0, False)):
        problem = problem_of(GAS, prices, open_ended=True, next_day_prices=np.full(24, tomorrow))
        assert (cleared(problem, profiles(problem), prices[0])[-1] > 0) == runs


@pytest.mark.parametrize(("unit", "impact"), [(BATTERY, 0.0), (BATTERY, 1.0), (GAS, 0.0), (GAS, 0.02)])
def test_expected_profit_and_chances_come_true_on_new_prices(unit, impact):
    rules, everything = MarketRules(trade_fee_per_mwh=1.0, **ONE_GROUP), price_paths(700, seed=1)
    problem = problem_of(unit, everything[:300], rules=rules, settings=BidSettings(price_impact=impact))
    bid, new = checked_bid(problem), everything[300:]
    sold = [cleared(problem, bid, prices) for prices in new]
    profits = np.array([cash(problem, mw, prices) for mw, prices in zip(sold, new, strict=True)])
    assert profits.min() > -12  # what is left over a final level is paid for
    assert bid.expected.profit == pytest.approx(
        profits.mean(), abs=2.5 * profits.std() * (1 / 300 + 1 / 400) ** 0.5
    )
    first = outcomes(bid, MEAN)[1]
    assert np.mean([np.allclose(mw, first) for mw in sold]) == pytest.approx(bid.blocks[0].chance, abs=0.05)


def test_expected_profit_is_not_that_of_the_paths_that_chose_the_profiles():
    problem = problem_of(BATTERY, price_paths(20, spread=40))
    bid = profiles(problem)
    seen = np.mean([cash(problem, cleared(problem, bid, prices), prices) for prices in problem.price_paths])
    assert bid.expected.profit < 0.98 * seen


def test_more_profiles_earn_more_and_none_leaves_one_fixed_schedule():
    bids = [
        checked_bid(problem_of(BATTERY, PATHS, rules=MarketRules(**ONE_GROUP | limits)))
        for limits in ({"max_linked_groups": 0}, {"max_linked_profiles": 3}, {"max_group_blocks": 8}, {})
    ]
    assert [len(bid.blocks) for bid in bids] == [0, 6, 16, 24]
    assert accepted_mw(bids[0].curves, MEAN).any()
    assert np.diff([bid.expected.profit for bid in bids]).min() > 0


def test_a_risk_weight_trades_the_mean_for_the_worst_days():
    rules, paths = MarketRules(max_group_blocks=2), price_paths(200, spread=30)
    neutral, averse = (
        profiles(problem_of(BATTERY, paths, rules=rules, settings=BidSettings(risk_weight=w, risk_level=0.8)))
        for w in (0.0, 1.0)
    )
    assert averse.expected.cvar > neutral.expected.cvar and averse.objective < neutral.objective


@pytest.mark.parametrize("unit", [BATTERY, GAS])
def test_a_later_auction_changes_the_position_only_where_that_pays(unit):
    first = problem_of(unit, PATHS)
    held = cleared(first, profiles(first), PATHS[0])
    problem = problem_of(unit, price_paths(40, seed=2), held_mw=held, auction=LATER)
    bid = checked_bid(problem)
    assert accepted_mw(bid.curves, MEAN) == pytest.approx(held)
    assert bid.expected_gain > 0
    for prices in price_paths(20, seed=3):
        assert cash(problem, cleared(problem, bid, prices), prices) > cash(problem, held, prices) - 25


def test_a_unit_that_trips_buys_back_whatever_clears():
    unit, availability = replace(GAS, initial_mw=400), np.where(np.arange(24) < 12, 400.0, 0.0)
    conditions = Conditions({"unit": availability})
    bid = checked_bid(
        problem_of(unit, PATHS, held_mw=np.full(24, 400.0), auction=LATER, conditions=conditions)
    )
    assert accepted_mw(bid.curves, MEAN).tolist() == [400] * 11 + [240] + [0] * 12
    assert not any(mw[12:].any() for mw in outcomes(bid, MEAN))


def test_every_outcome_keeps_the_reserve():
    kept = (np.arange(24) // 4 == 2) * 1.0
    reserved = Reserved(
        up_mw=8 * kept, down_mw=5 * kept, up_mwh=12 * kept, down_mwh=5 * kept,
        offered_up_mw=kept, offered_down_mw=kept,
    )  # fmt: skip
    conditions = Conditions(reserved={"unit": reserved})
    for mw in outcomes(checked_bid(problem_of(BATTERY, PATHS, conditions=conditions)), MEAN):
        levels = levels_mwh(BATTERY, mw, 1.0)[8:13]
        assert mw[8:12].min() >= -5 and mw[8:12].max() <= 2 and levels.min() >= 12 and levels.max() <= 15
    for mw in outcomes(checked_bid(problem_of(GAS, PATHS, conditions=conditions)), MEAN):
        check_thermal(GAS, mw, 1.0)
        assert mw[8:12].min() >= 165 and mw[8:12].max() <= 392


def test_a_plant_stays_within_its_grid_limit_whatever_clears():
    wind = Renewable(capacity_mw=200, curtailable=True)
    plant = Plant("vpp", {"wind": wind, "gas": GAS, "battery": BATTERY}, grid_limit_mw=450)
    production = ProductionScenarios(np.ones(1), {"wind": np.linspace(0, 1, 24)[None]})
    bid = checked_bid(problem_of(plant, PATHS + 20, production=production))
    # Wind is cheaper than gas, so it gives way only to let the gas unit reach its next level.
    assert accepted_mw(bid.curves, MEAN) == pytest.approx(np.linspace(0, 200, 24), abs=1)
    assert not accepted_mw(bid.curves, np.full(24, -1.0)).any()
    assert np.max(outcomes(bid, MEAN)) == pytest.approx(450, abs=0.1)
    assert bid.expected.short_mwh == pytest.approx(0, abs=1e-6)


def test_a_battery_stores_the_sun_that_the_grid_cannot_take():
    plant = Plant("vpp", {"sun": Renewable(capacity_mw=30, curtailable=True), "battery": BATTERY}, 20)
    production = ProductionScenarios(np.ones(1), {"sun": (np.arange(24) // 4 == 3)[None] * 1.0})
    problem = problem_of(plant, np.full((12, 24), 100.0), production=production)
    bid = checked_bid(problem)
    assert cleared(problem, bid, np.full(24, 100.0)).sum() == pytest.approx(4 * 20 + 20 * 0.95, abs=0.3)
    assert bid.expected.short_mwh == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("unit", [replace(BATTERY, final_mwh=None, final_value_per_mwh=90), GAS])
def test_regulation_adds_to_the_expected_profit_and_leaves_the_order_alone(unit):
    without, with_it = (profiles(problem_of(unit, PATHS[:4], regulation_mw=mw)) for mw in (0.0, 5.0))
    assert with_it.blocks == without.blocks
    assert 0 < with_it.expected.profit - without.expected.profit < 24 * 5 * 150


@pytest.mark.parametrize("mw", [40.05, 4.35])
def test_an_engine_that_is_on_or_off_between_two_lots_sells_the_lot_below(mw):
    engine = ThermalUnit(capacity_mw=mw, min_mw=mw, cost_at_min_per_hour=20 * mw, start_up_cost=100)
    problem = problem_of(engine, np.full((1, 24), 50.0))
    bid = checked_bid(problem)
    assert cleared(problem, bid, np.full(24, 50.0)) == pytest.approx(mw - 0.05)
    assert not np.any(cleared(problem, bid, np.full(24, 20.0)))
    assert bid.expected.profit == pytest.approx(24 * (30 * mw - 0.05 * 15) - 100)  # its surplus gets 35


@pytest.mark.parametrize(
    ("limits", "is_grouped"),
    [
        ({"max_block_mw": 300}, True),
        ({"max_block_mw": 300, "max_linked_groups": 0}, False),
        ({"max_block_mw": 170}, False),
    ],
)
def test_a_run_above_the_largest_block_is_split_and_never_sold_at_any_price(limits, is_grouped):
    problem = problem_of(GAS, PATHS + 30, rules=MarketRules(**limits))
    bid = checked_bid(problem)
    assert not accepted_mw(bid.curves, MEAN).any() and not np.any(cleared(problem, bid, np.full(24, 10.0)))
    assert cleared(problem, bid, MEAN + 30).max() == 400
    assert {bool(block.group) for block in bid.blocks} == {is_grouped}
    for family in families(bid.blocks):  # even if the auction rejects the upper layers
        for mw in np.cumsum([block.mw for block in family], axis=0):
            check_thermal(GAS, mw, 1.0)


def test_a_battery_above_the_largest_block_trades_a_whole_schedule_or_nothing():
    problem = problem_of(BATTERY, PATHS, rules=MarketRules(max_block_mw=6))
    bid = checked_bid(problem)
    (family,) = families(bid.blocks)
    assert len(family) == 4 and not accepted_mw(bid.curves, MEAN).any()
    taken = {len(accepted_blocks(bid.blocks, prices, 1.0)) for prices in (*PATHS, np.full(24, 90.0))}
    assert taken == {0, 4}
