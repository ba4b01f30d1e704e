from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.plant import PlantState
from strategies.market.rules import MarketRules
from strategies.operation import Observed, operate
from strategies.units.storage.unit import StorageState
from strategies.vpp.dispatch import operator as operating
from strategies.vpp.dispatch.price_steps import regulation_prices
from strategies.vpp.policy import planned_active, policy_of
from tests.strategies.checks import broken_limits
from tests.strategies.vpp.plants import (
    COMMITTED_ENGINE,
    ENGINE,
    battery_levels_mwh,
    day,
    invented_tree,
    lone_battery,
    prices_only,
    vpp,
)

OPERATORS = (operating.passive, operating.active, operating.active_passive)
NOTHING_KNOWN = Observed(np.full(1, np.nan), {})


@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    operator=st.sampled_from(OPERATORS),
    engine=st.sampled_from([ENGINE, COMMITTED_ENGINE]),
    mean_price=st.sampled_from([-20.0, 45.0]),
    level=st.sampled_from([0.0, 33.0, 80.0]),
)
def test_every_physical_limit_holds_whatever_was_sold_and_whatever_the_weather(
    seed, operator, engine, mean_price, level
):
    random, plant = np.random.default_rng(seed), vpp(grid_limit_mw=45, engine=engine)
    problem = day(invented_tree(seed, (1, 2, 2), 6, mean_price), plant, random.uniform(-30, 45, 6).round(1))
    state = replace(plant.initial_state(), storage={"battery": StorageState(level)})
    wind = random.choice([0.0, 20.0, 50.0], 6)
    outcome = Observed(mean_price + random.normal(0, 40, 6), {"wind": wind})
    delivered = operate(operator(problem), problem, state, outcome, lag_intervals=1).output
    for output in (delivered, operator(problem).plan(0, state)):
        assert not broken_limits(engine, state.thermal["engine"], output["engine"], 1.0)
        assert np.abs(battery_levels_mwh(level, output["battery"]) - 40).max() <= 40 + 1e-5
        assert np.abs(output["battery"]).max() <= 30 + 1e-6
        assert np.abs(sum(output.values())).max() <= 45 + 1e-5
    assert (delivered["wind"] <= wind + 1e-6).all()


def test_decisions_do_not_depend_on_what_comes_later():
    tree = invented_tree(1, (1, 3, 3), 8)
    problem, played = day(tree, vpp(), 40), []
    for later in (0.0, 50.0):
        wind, prices = 50 * tree.production.share("wind")[0], tree.balancing_prices[0, 0].copy()
        wind[5:], prices[5:] = later, 2 * later
        outcome = Observed(prices, {"wind": wind})
        played.append(operate(operating.active_passive(problem), problem, vpp().initial_state(), outcome))
    first, second = played
    assert first.offers[:6] == second.offers[:6]
    assert all((first.output[unit][:5] == second.output[unit][:5]).all() for unit in first.output)
    assert (first.output["battery"] != second.output["battery"]).any()


def test_an_interval_with_an_offer_has_no_deviation_and_a_passive_one_has_no_offer():
    tree = invented_tree(2, (1, 3, 3), 8)
    meant = np.array([[1, 1, 0, 0, 1, 1, 0, 1.0]])
    problem = day(tree, vpp(), 40, policy=policy_of(tree.day_ahead_prices, meant, speculative=False))
    outcome = Observed(tree.balancing_prices[0, 1], {"wind": 50 * tree.production.share("wind")[1]})
    played = operate(operating.active_passive(problem), problem, vpp().initial_state(), outcome)
    offered = np.array([bool(offer.up or offer.down) for offer in played.offers])
    imbalance = sum(played.output.values()) - 40 - played.activation_mw
    assert played.activation_mw.any() and not offered[meant[0] == 0].any()
    assert np.abs(imbalance[offered]).max() < 1e-6


def test_a_full_battery_does_not_waste_energy_to_take_what_it_bought():
    plant = lone_battery(initial_mwh=80, final_mwh=80)
    problem = day(prices_only([-50], [-90]), plant, -2)
    for operator in OPERATORS:
        assert operator(problem).plan(0, plant.initial_state())["battery"].tolist() == [0]
        outcome = Observed(np.array([-90.0]), {})
        assert operate(operator(problem), problem, plant.initial_state(), outcome).output[
            "battery"
        ].tolist() == [0]


def test_the_final_level_gives_way_to_the_position():
    problem = day(prices_only([40, 40], [50, 50]), lone_battery(), 0)
    assert operating.passive(problem).plan(1, PlantState({}, {"battery": StorageState(0)}))[
        "battery"
    ].tolist() == [0]


@pytest.mark.parametrize(("pricing", "up"), [("uniform", ((46, 30),)), ("pay-as-bid", ((60, 30),))])
def test_an_idle_engine_asks_its_cost_or_the_best_scenarios_price(pricing, up):
    plant = vpp(wind=None, battery=None)
    problem = day(prices_only([40], [46], [60], [35]), plant, 0, rules=MarketRules(balancing=pricing))
    offer = operating.active(problem).regulation_offer(0, plant.initial_state(), NOTHING_KNOWN)
    assert offer.down == () and offer.up[0][1] == up[0][1] and 45 <= offer.up[0][0] <= up[0][0]
    assert offer.activation_mw(40, 46) == (30 if pricing == "uniform" else 0)


@given(seed=st.integers(0, 1000), side=st.sampled_from([1, -1]))
def test_pay_as_bid_steps_ask_the_price_that_brings_the_most(seed, side):
    random = np.random.default_rng(seed)
    prices, chances = (
        40 + side * random.choice(np.arange(1.0, 30), 5, replace=False),
        random.dirichlet(np.ones(5)),
    )
    price_steps = regulation_prices(side, 40.0, prices, chances, MarketRules(balancing="pay-as-bid"), 300.0)
    cost = 40 + side * random.uniform(-20, np.abs(prices - 40).max())
    asked = next(step.price for step in price_steps if side * (step.worth - cost) >= 0)
    best = max(prices, key=lambda price: side * (price - cost) * chances[side * prices >= side * price].sum())
    assert asked == pytest.approx(best)


def test_the_mode_is_that_of_the_step_taken():
    policy = policy_of(
        np.array([[30.0] * 3, [50.0] * 3]), np.array([[1.0] * 3, [0.0] * 3]), speculative=False
    )
    assert planned_active(policy, np.array([10.0, 49.0, 50.0])).tolist() == [True, True, False]


@pytest.mark.parametrize("operator", [operating.active, operating.active_passive])
def test_a_battery_takes_no_down_regulation_that_fills_the_room_for_a_later_purchase(operator):
    """40 MWh are free. The purchase needs 27, and the other 13 take 14.4 MW for an hour."""
    plant, sold = lone_battery(final_mwh=None), [0, 0, 0, 0, -30]
    balancing = [-200, 40, 40, 40, 40]
    problem = day(prices_only([40] * 5, balancing), plant, sold, open_ended=True)
    outcome = Observed(np.array(balancing, dtype=float), {})
    played = operate(operator(problem), problem, plant.initial_state(), outcome)
    assert played.output["battery"] == pytest.approx([-14.4, 0, 0, 0, -30])
