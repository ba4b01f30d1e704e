"""What is sold can be delivered, and is: in every auction, with a price impact, and with reserve held."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.market.curves import accepted_mw
from strategies.market.rules import MarketRules
from strategies.operation import Observed, operate
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from strategies.vpp import bidding, timing
from strategies.vpp.dispatch import operator as operating
from tests.strategies.vpp.plants import (
    COMMITTED_ENGINE,
    ENGINE,
    IDA,
    WIND,
    battery_levels_mwh,
    bid_problem,
    certain,
    day,
    extremes_mw,
    invented_tree,
    lone_battery,
    prices_only,
    reserve,
    running,
    vpp,
)

OPERATORS = (operating.passive, operating.active, operating.active_passive)


@pytest.mark.parametrize("strategy", [bidding.passive, bidding.active, bidding.active_passive])
@pytest.mark.parametrize("others", [{}, {"engine": ENGINE}])
@pytest.mark.parametrize("open_ended", [False, True])
def test_a_cycle_that_earns_nothing_is_not_offered(strategy, others, open_ended):
    lossless = lone_battery(charge_efficiency=1, discharge_efficiency=1).units
    problem = bid_problem(certain([30] * 6), Plant("vpp", {**lossless, **others}), open_ended=open_ended)
    assert not accepted_mw(strategy(problem).curves, np.full(6, 30.0)).any()


@settings(max_examples=15)
@given(
    seed=st.integers(0, 1000),
    operator=st.sampled_from(OPERATORS),
    scheme=st.sampled_from(["single", "dual"]),
    with_engine=st.booleans(),
)
def test_a_deliverable_schedule_leaves_no_imbalance_and_no_offer_with_regulation_off(
    seed, operator, scheme, with_engine
):
    random = np.random.default_rng(seed)
    stored = -np.diff(random.uniform(28, 52, 6), prepend=40)
    sold = np.where(stored > 0, stored * 0.9, stored / 0.9) + with_engine * np.array([0, 20, 45, 20, 0, 0])
    plant = vpp(wind=None, engine=COMMITTED_ENGINE) if with_engine else lone_battery()
    keys = {"rules": MarketRules(imbalance=scheme), "regulation_mw": 0.0, "open_ended": True}
    problem = day(invented_tree(seed, (1, 3, 1), 6, 20.0), plant, sold, **keys)
    played = operate(
        operator(problem), problem, plant.initial_state(), Observed(random.normal(40, 99, 6), {})
    )
    for output in (played.output, operator(problem).plan(0, plant.initial_state())):
        assert sum(output.values()) == pytest.approx(sold, abs=1e-5)
    assert not any(offer.up or offer.down for offer in played.offers)


@pytest.mark.parametrize(
    ("rules", "central_interval", "most_mw"),
    [
        (MarketRules(imbalance="single"), 0.2, 0),
        (MarketRules(imbalance="band-dual", band=0.2), 0.2, 4),
        (MarketRules(imbalance="single"), 1, 20),
    ],
)
def test_a_plant_deviates_by_choice_only_within_a_band_or_when_asked(rules, central_interval, most_mw):
    plant, keys = vpp(wind=None, battery=None), bid_problem(certain([0])).settings
    keys = replace(keys, central_interval=central_interval)
    problem = day(prices_only([10], [12]), plant, 20, rules=rules, settings=keys)
    assert operating.passive(problem).plan(0, plant.initial_state())["engine"] == pytest.approx(
        [20 - most_mw]
    )


def test_other_units_make_up_for_a_lull_and_a_surplus_is_not_thrown_away():
    plant = vpp(wind=replace(WIND, curtailable=True), battery=None)
    problem = day(certain([20, 20], [[0.4, 0.4]]), plant, 20, open_ended=True)
    outcome = Observed(np.full(2, 20.0), {"wind": np.array([12.0, 27.0])})
    output = operate(operating.passive(problem), problem, plant.initial_state(), outcome).output
    assert (output["wind"].tolist(), output["engine"].tolist()) == ([12, 27], [8, 0])


def test_regulation_keeps_to_its_prequalified_limit_and_its_own_lot_and_cap():
    plant, rules = vpp(wind=None, battery=None), MarketRules(balancing_lot_mw=5, balancing_cap=55)
    tree = prices_only([40], [60], [35])
    problem = day(tree, plant, 0, rules=rules, regulation_mw=13.0)
    offer = operating.active(problem).regulation_offer(0, plant.initial_state(), Observed(np.zeros(1), {}))
    assert offer.up[-1][1] == 10 and 45 <= offer.up[-1][0] <= 55
    for open_ended in (False, True):
        bid = bidding.active_passive(bid_problem(tree, plant, regulation_mw=13.0, open_ended=open_ended))
        assert bid.objective == pytest.approx(13 * (60 - 45) / 2, abs=0.01)


def test_a_unit_in_a_plant_does_not_start_into_a_cheap_next_day():
    costs = {"cost_at_min_per_hour": 2500, "blocks": (CostBlock(50, 50),)}
    plant = vpp(
        wind=None, battery=None, engine=ThermalUnit(min_mw=50, capacity_mw=100, min_up_hours=8, **costs)
    )
    prices = [10] * 10 + [80] * 2
    for tomorrow, sold_mw in ((10.0, 0), (70.0, 100)):
        problem = running(certain(prices), plant, next_day_prices=np.full(24, tomorrow))
        assert bidding.passive(problem).curves[-1].accepted_mw(80) == sold_mw


@pytest.mark.parametrize(("limit_mw", "at_the_cap_mw"), [(15, 0), (25, 25)])
def test_no_price_sells_a_unit_whose_minimum_is_above_the_grid_limit(limit_mw, at_the_cap_mw):
    plant = vpp(limit_mw, wind=None, battery=None, engine=COMMITTED_ENGINE)
    bid = bidding.passive(running(certain([10, 10, 10]), plant))
    assert extremes_mw(bid)[1].tolist() == [at_the_cap_mw] * 3


def test_midnight_charges_nothing_for_a_start_that_the_grid_would_not_let_pay():
    plant = vpp(15, wind=None, battery=None, engine=COMMITTED_ENGINE)
    assert bidding.passive(running(certain([200, 200, 200]), plant)).objective == pytest.approx(0)


@pytest.mark.parametrize("seconds", [0.1, 3, 30])
def test_only_a_first_plan_may_use_the_time_that_loading_and_the_estimate_need(seconds):
    ends = timing.Deadlines.within(seconds, estimate_seconds=seconds / 4)
    assert 0 < ends.improving.seconds == pytest.approx(ends.due.seconds - seconds / 4)
    assert ends.improving.seconds < ends.regulating.seconds <= ends.due.seconds < seconds


@pytest.mark.parametrize("strategy", [bidding.passive, bidding.active_passive])
@pytest.mark.parametrize("open_ended", [False, True])
@pytest.mark.long
def test_there_is_a_bid_when_time_runs_out(strategy, open_ended, monkeypatch):
    problem = bid_problem(invented_tree(0), vpp(engine=COMMITTED_ENGINE), open_ended=open_ended)
    best = strategy(problem)
    monkeypatch.setattr(timing, "_GRACE_SECONDS", 0.0)
    bid = strategy(replace(problem, settings=replace(problem.settings, time_limit_seconds=1e-9)))
    assert 0.7 * best.objective < bid.objective <= best.objective <= bid.bound < np.inf
    assert "Time ran out" in bid.assumptions[0] and len(bid.curves) == 6


def test_a_plant_buys_back_what_a_tripped_unit_cannot_deliver():
    plant, conditions = vpp(wind=None, battery=None), Conditions({"engine": np.array([70.0, 0, 0])})
    tree = prices_only([60, 60, 60], [90, 90, 90])
    bid = bidding.passive(running(tree, plant, conditions=conditions, auction=IDA, held_mw=np.full(3, 30.0)))
    assert accepted_mw(bid.curves, np.full(3, 60.0)).tolist() == [30, 0, 0]
    assert bid.expected_gain == pytest.approx(2 * 30 * (90 - 60))


@pytest.mark.parametrize("open_ended", [False, True])
def test_a_plants_curve_with_a_price_impact_clears_at_the_best_quantity(open_ended):
    plant, tree = vpp(wind=None, battery=None, engine=replace(ENGINE, ramp_up_mw_per_hour=None)), certain([0])
    prices = np.array([[55.0], [75.0], [95.0]])
    tree = type(tree)(np.full(3, 1 / 3), prices, np.ones((3, 1)), prices[:, None] - 50)
    problem = bid_problem(tree, plant, None, {"price_impact": 0.5}, open_ended=open_ended)
    problem = replace(problem, rules=MarketRules(imbalance="single"))
    bid, best = bidding.passive(problem), prices - 45  # (price - cost) / (2 x impact)
    assert accepted_mw(bid.curves, prices, 0.5) == pytest.approx(best, abs=1.5)
    assert bid.expected.profit == pytest.approx((best * (prices - 45 - 0.5 * best)).mean(), rel=0.003)


@pytest.mark.parametrize("strategy", [bidding.passive, bidding.active, bidding.active_passive])
@pytest.mark.parametrize(
    ("others", "share"),
    [
        ({"wind": replace(WIND, curtailable=True)}, 0.4),
        ({"wind": WIND}, 0.0),
        ({"engine": ThermalUnit(capacity_mw=70, blocks=(CostBlock(70, 5),))}, 0.0),
    ],
    ids=["curtailed", "becalmed", "shut down"],
)
def test_rounding_to_lots_does_not_overfill_a_store_that_is_left_on_its_own(strategy, others, share):
    """Each cycle buys 9.96 MWh and sells 8.964. The nearest lots, 10 and 9, do not fit in the store."""
    plant = lone_battery(capacity_mwh=9.96, initial_mwh=0, final_mwh=0, charge_efficiency=1)
    tree = certain([10, 100] * 4, [[share] * 8])
    least, _ = extremes_mw(strategy(running(tree, Plant("vpp", others | dict(plant.units)))))
    levels = -np.cumsum(np.where(least > 0, least / 0.9, least))
    assert 9.8 < levels.max() <= 9.96 and 0 <= round(levels.min(), 6) < 0.2


def test_a_plants_curves_leave_room_for_reserve_in_its_units_and_its_connection():
    held = {"engine": reserve(4, 2, up=10, down=5, mwh_per_mw=0), "battery": reserve(4, 1, up=20)}
    plant, conditions = vpp(grid_limit_mw=80, wind=None, engine=COMMITTED_ENGINE), Conditions(reserved=held)
    problem = running(invented_tree(1, (3, 2, 1), 4, 60.0), plant, conditions=conditions)
    least, most = extremes_mw(bidding.passive(problem))
    assert (most <= [80, 60, 50, 50]).all() and (least[2:] >= 25 - 30).all()
    for sold in (least, most):
        operating_day = day(invented_tree(1, (1, 2, 1), 4), plant, sold, conditions=conditions)
        output = operating.passive(operating_day).plan(0, plant.initial_state())
        assert (output["engine"][2:] >= 25 - 1e-6).all() and (output["engine"][2:] <= 60 + 1e-6).all()
        assert (
            battery_levels_mwh(40, output["battery"]).min() >= 20 - 1e-6
            and output["battery"][1:].max() <= 10 + 1e-6
        )


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.parametrize("plant", [lone_battery(), vpp(wind=None, engine=replace(ENGINE, initial_mw=0))])
def test_won_reserve_is_always_offered_and_a_call_may_use_its_energy(operator, plant):
    conditions = Conditions({"engine": np.zeros(3)}, reserved={"battery": reserve(3, up=20, mwh_per_mw=2)})
    problem = day(prices_only([40] * 3, [40] * 3), plant, [5, 0, 0], conditions=conditions, regulation_mw=0.0)
    played = operate(
        operator(problem), problem, plant.initial_state(), Observed(np.array([40, 40, 900.0]), {})
    )
    assert [offer.up[-1][1] for offer in played.offers] == [20] * 3
    assert played.activation_mw.tolist() == [0, 0, 20]
    assert played.output["battery"] == pytest.approx([0, 0, 20])  # the sale gives way to the reserve
