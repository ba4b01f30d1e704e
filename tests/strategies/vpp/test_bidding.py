from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.plants.vpp_printed import printed_model
from strategies.assets.conditions import Conditions
from strategies.errors import InfeasibleError, InvalidInputError
from strategies.market.curves import accepted_mw, check_curve
from strategies.market.rules import MarketRules
from strategies.solver import solve
from strategies.units.renewable.unit import Renewable
from strategies.units.thermal.unit import CostBlock
from strategies.vpp import bidding
from tests.strategies.vpp.plants import (
    BATTERY,
    ENGINE,
    WIND,
    bid_problem,
    case_tree,
    certain,
    invented_tree,
    lone_battery,
    vpp,
)

STRATEGIES = (bidding.passive, bidding.active, bidding.active_passive)


@pytest.mark.parametrize("seed", range(3))
def test_small_trees_reach_the_optimum_of_the_printed_milp(seed):
    tree = invented_tree(seed, intervals=4)
    for strategy, mode in zip(STRATEGIES, (0, 1, None), strict=True):
        bid, optimum = strategy(bid_problem(tree)), solve(printed_model(tree, mode=mode)).objective
        assert (bid.objective, bid.bound) == pytest.approx((optimum, optimum), rel=1e-5)


@pytest.mark.long
def test_so_does_an_engine_with_a_minimum_output():
    tree = invented_tree(4, (2, 2, 2), intervals=3)
    engine = replace(ENGINE, min_mw=20, cost_at_min_per_hour=20 * 45 + 150, blocks=(CostBlock(50, 45),))
    for strategy, mode in zip(STRATEGIES, (0, 1, None), strict=True):
        optimum = solve(printed_model(tree, min_mw=20, fixed_cost=150, mode=mode)).objective
        assert strategy(bid_problem(tree, vpp(engine=engine))).objective == pytest.approx(optimum, rel=1e-5)


def test_the_result_does_not_depend_on_the_number_of_cores():
    tree = case_tree("vpp-300", (4, 3, 2), slice(6, 18))
    one, three = (bidding.active_passive(bid_problem(tree, workers=n, open_ended=True)) for n in (1, 3))
    assert (one.curves, one.objective, one.bound) == (three.curves, three.objective, three.bound)
    assert one.expected.profit == three.expected.profit


@pytest.mark.long
@settings(max_examples=8)
@given(
    seed=st.integers(0, 1000),
    scheme=st.sampled_from(["single", "dual", "band-dual", "single-dual"]),
    pricing=st.sampled_from(["uniform", "pay-as-bid"]),
    mean_price=st.sampled_from([0.0, 45.0]),
)
def test_active_passive_is_never_below_a_pure_strategy(seed, scheme, pricing, mean_price):
    rules = MarketRules(imbalance=scheme, band=0.2, balancing=pricing, max_points=8)
    tree = invented_tree(seed, (2, 2, 2), 4, mean_price)
    problem = bid_problem(tree, vpp(wind=replace(WIND, curtailable=True)), rules, open_ended=True)
    *pure, both = (strategy(problem) for strategy in STRATEGIES)
    best = max(bid.objective for bid in pure)
    assert best - 0.003 * abs(best) - 1e-6 <= both.objective <= both.bound
    assert [bid.active_probability.round(9).tolist() for bid in pure] == [[0] * 4, [1] * 4]
    for curve in both.curves:
        check_curve(curve, rules)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_higher_risk_weight_trades_profit_for_cvar(strategy):
    tree = invented_tree(1, (3, 2, 2), 4)
    risks = [{"risk_weight": weight, "risk_level": 0.7} for weight in (0, 0.5, 1)]
    bids = [strategy(bid_problem(tree, settings=risk)) for risk in risks]
    means, cvars = np.array([(bid.objective, bid.model_cvar) for bid in bids]).T
    assert (np.diff(means) < 0.02).all() and (np.diff(cvars) > -0.02).all()
    assert cvars[-1] > cvars[0] + 1
    assert min(bid.bound for bid in bids) >= means[0] - 1e-6


def test_the_grid_limit_and_availability_cap_the_offer():
    plant = vpp(grid_limit_mw=60, engine=replace(ENGINE, ramp_up_mw_per_hour=None), battery=None)
    conditions = Conditions({"engine": np.array([70, 35.0]), "wind": np.array([50, 5.0])})
    bid = bidding.passive(bid_problem(certain([90, 90], [[0.4, 0.4]]), plant, conditions=conditions))
    assert [curve.mw[-1] for curve in bid.curves] == [60, 40]


def test_several_units_of_a_kind_add_up():
    tree = invented_tree(2, (2, 2, 2), 4)
    twice = vpp(sun=replace(WIND, kind="solar"), engine2=ENGINE, battery2=BATTERY)
    single, double = (bidding.active_passive(bid_problem(tree, plant)) for plant in (vpp(), twice))
    assert double.objective == pytest.approx(2 * single.objective, rel=1e-5)


def test_curves_are_sensible_far_outside_the_scenarios():
    tree = invented_tree(0)
    battery = bidding.passive(bid_problem(tree, lone_battery()))
    assert all(curve.mw[0] <= 0 <= curve.mw[-1] for curve in battery.curves)
    assert battery.curves[0].mw[0] == -30 and battery.curves[0].mw[-1] == 30

    wind = 50 * tree.production.probabilities @ tree.production.share("wind")
    firm = bidding.passive(bid_problem(tree, vpp(battery=None)))
    assert (accepted_mw(firm.curves, np.full(6, -400.0)) <= wind + 0.05).all()
    assert (
        accepted_mw(firm.curves, np.full(6, -400.0)) >= 50 * tree.production.share("wind").min(0) - 0.05
    ).all()
    assert (
        accepted_mw(firm.curves, np.full(6, 3000.0)) >= wind + np.array([30, 60, 70, 70, 70, 70]) - 0.05
    ).all()
    curtailed = bidding.passive(bid_problem(tree, vpp(battery=None, wind=replace(WIND, curtailable=True))))
    assert not accepted_mw(curtailed.curves, np.full(6, -1.0)).any()


def test_a_single_price_is_no_license_to_speculate_unless_asked():
    tree = certain([40], [[0.2], [0.4], [0.6]])
    tree = replace(tree, balancing_prices=tree.balancing_prices + 4)
    plant, rules = vpp(engine=None, battery=None), MarketRules(imbalance="single")
    sold = [
        bidding.passive(bid_problem(tree, plant, rules, {"central_interval": share}))
        .curves[0]
        .accepted_mw(40)
        for share in (0.2, 0.9, 1)
    ]
    assert sold == [20, 10, 0]


def test_infeasible_active_names_the_intervals_and_the_missing_mw():
    tree = certain([40, 40, 40], [[0.5, 0.0, 0.1], [0.5, 1.0, 0.9]])
    engine = replace(ENGINE, ramp_up_mw_per_hour=None, ramp_down_mw_per_hour=None)
    problem = bid_problem(tree, vpp(wind=Renewable(capacity_mw=100), engine=engine, battery=None))
    with pytest.raises(
        InfeasibleError, match="Missing: 30.00 MW at 01:00, 10.00 MW at 02:00. Use active-passive"
    ):
        bidding.active(problem)
    assert bidding.active_passive(problem).active_probability[1:].tolist() == [0, 0]


def test_wind_that_cannot_be_curtailed_to_the_grid_limit_is_named():
    problem = bid_problem(certain([40, 40], [[0.2, 0.9]]), vpp(grid_limit_mw=40, battery=None))
    for strategy in STRATEGIES:
        with pytest.raises(InfeasibleError, match="over by: 5.00 MW at 01:00. Set curtailable"):
            strategy(problem)


def test_wind_needs_production_scenarios():
    with pytest.raises(InvalidInputError, match="'wind' needs production scenarios"):
        bidding.passive(bid_problem(certain([40])))
