"""A storage unit that bids by curves: its lots fit the store, and its profit is the best."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.assets.plant import PlantState
from strategies.errors import InfeasibleError, InvalidInputError
from strategies.market.curves import accepted_mw, check_curve
from strategies.market.rules import MarketRules
from strategies.units.storage.unit import StorageState
from strategies.vpp import bidding
from tests.strategies.vpp.plants import (
    BATTERY,
    IDA,
    battery_levels_mwh,
    bid_problem,
    certain,
    extremes_mw,
    invented_tree,
    lone_battery,
    reserve,
    running,
)

STRATEGIES = (bidding.passive, bidding.active, bidding.active_passive)


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        ({}, 24.3 * 100 - 30 * 10),
        ({"wear_cost_per_mwh": 5}, 24.3 * 95 - 30 * 10),
        ({"charge_mw": 10}, 8.1 * 100 - 10 * 10),
        ({"discharge_mw": 8.1}, 8.1 * 100 - 10 * 10),
        ({"capacity_mwh": 49}, 8.1 * 100 - 10 * 10),
        ({"charge_efficiency": 0.5}, 13.5 * 100 - 30 * 10),
        ({"final_mwh": 67}, -30 * 10),
        ({"final_mwh": None}, 30 * 100 + 6 * 10),
        ({"final_mwh": None, "final_value_per_mwh": 200}, 40 * 200 - 30 * 10 - 13 / 0.9 * 100),
    ],
)
def test_a_battery_by_hand(changes, profit):
    bid = bidding.passive(bid_problem(certain([10, 100]), lone_battery(**changes)))
    assert bid.objective == pytest.approx(profit)


def test_a_full_battery_is_not_paid_for_wasting_energy_at_a_negative_price():
    plant = lone_battery(initial_mwh=80, final_mwh=80)
    for strategy in STRATEGIES:
        assert strategy(bid_problem(certain([-50]), plant)).objective == pytest.approx(0, abs=1e-6)


def test_a_final_level_out_of_reach_stops_a_study_but_not_a_running_plant():
    problem = bid_problem(certain([40]), lone_battery(), state=PlantState({}, {"battery": StorageState(0)}))
    with pytest.raises(InfeasibleError, match="nearest is 27 MWh"):
        bidding.passive(problem)
    bid = bidding.passive(replace(problem, open_ended=True))
    assert bid.objective == pytest.approx(-1200) and "aims for 27 MWh" in bid.assumptions[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"capacity_mwh": 0},
        {"charge_mw": -1},
        {"discharge_mw": np.inf},
        {"charge_efficiency": 90},
        {"discharge_efficiency": 0},
        {"wear_cost_per_mwh": -1},
        {"initial_mwh": 81},
        {"final_mwh": -1},
        {"final_value_per_mwh": 30},
    ],
)
def test_bad_storage_data_is_refused_by_name(changes):
    with pytest.raises(InvalidInputError, match=next(iter(changes))):
        replace(BATTERY, **changes)


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    ending=st.sampled_from([{}, {"final_mwh": None}, {"final_mwh": None, "final_value_per_mwh": 45}]),
    lot_mw=st.sampled_from([0.1, 1.0, 7.0]),
    mean_price=st.sampled_from([-30.0, 45.0]),
    reserve_mw=st.sampled_from([0.0, 12.0]),
    held=st.booleans(),
)
def test_a_batterys_lots_fit_its_store_and_its_reserve_whatever_clears(
    seed, ending, lot_mw, mean_price, reserve_mw, held
):
    held_mw = np.random.default_rng(seed).integers(-4, 5, 6) * lot_mw * held
    conditions = Conditions(reserved={"battery": reserve(6, 3, reserve_mw, reserve_mw)})
    rules, tree = MarketRules(lot_mw=lot_mw), invented_tree(seed, (4, 2, 1), 6, mean_price)
    problem = running(tree, lone_battery(**ending), rules, conditions=conditions, held_mw=held_mw)
    bid = bidding.active_passive(replace(problem, auction=IDA) if held else problem)
    for curve in bid.curves:
        check_curve(curve, rules)
    for mw in extremes_mw(bid):
        level = battery_levels_mwh(40, mw)
        assert np.abs(level - 40).max() <= 40 + 1e-6 and np.abs(mw).max() <= 30
        assert np.abs(level[2:] - 40).max() <= 40 - reserve_mw + 1e-6
        assert np.abs(mw[3:]).max() <= 30 - reserve_mw
        assert ending or abs(level[-1] - 40) <= 1.5 * lot_mw
    assert bid.expected.long_mwh == bid.expected.short_mwh == 0


def test_a_store_with_room_to_spare_sets_price_limits():
    plant = lone_battery(capacity_mwh=1000, initial_mwh=500, final_mwh=None, final_value_per_mwh=45)
    least, most = extremes_mw(bidding.passive(running(invented_tree(0, (5, 1, 1)), plant)))
    assert (most > least).sum() >= 2


def test_storage_offers_nothing_while_it_is_unavailable():
    conditions = Conditions({"battery": np.array([30, 0, 8.1])})
    bid = bidding.passive(running(certain([10, 200, 100]), lone_battery(), conditions=conditions))
    assert extremes_mw(bid).tolist() == [[-10, 0, 8.1]] * 2


@pytest.mark.parametrize(
    ("prices", "held_mw", "wanted_mw", "gain"),
    [
        (
            [10, 100, 100],
            [-10, 0, 8.1],
            [-30, 16.2, 8.1],
            16.2 * 99 - 20 * 11,
        ),  # only the difference pays a fee
        ([10, 100, 100], [-30, 12.3, 12], [-30, 12.3, 12], 0),
        ([10, 100.5, 99.5], [-30, 0, 24.3], [-30, 0, 24.3], 0),  # not worth two fees
    ],
)
def test_a_later_auction_trades_the_difference_where_it_pays(prices, held_mw, wanted_mw, gain):
    rules, held = MarketRules(trade_fee_per_mwh=1), np.array(held_mw)
    bid = bidding.passive(running(certain(prices), lone_battery(), rules, auction=IDA, held_mw=held))
    sold = accepted_mw(bid.curves, np.array(prices))
    assert np.abs(sold - held).sum() == pytest.approx(np.abs(wanted_mw - held).sum())
    assert bid.expected_gain == pytest.approx(gain, abs=1e-6)


@pytest.mark.parametrize("held_mw", [0.0, np.array([-6.0, 6.0, 0.0])])
def test_a_batterys_offer_with_a_price_impact_is_the_best_of_all_schedules(held_mw):
    prices, impact = np.array([20.0, 90.0, 60.0]), 1.5
    every = np.array([(a, b, -a - b) for a, b in itertools.product(np.arange(-30, 30.1, 0.5), repeat=2)])
    every = every[(np.abs(every) <= 30).all(axis=1) & (np.abs(every.cumsum(axis=1)) <= 40).all(axis=1)]
    best = (every * prices - impact * (every - held_mw) ** 2).sum(axis=1).max()
    plant = lone_battery(charge_efficiency=1, discharge_efficiency=1)
    bid = bidding.passive(running(certain(prices), plant, None, {"price_impact": impact}, held_mw=held_mw))
    assert bid.expected.profit == pytest.approx(best, rel=0.003) and bid.bound >= best - 0.1
