"""Reserve that was won is kept, by a check that calls it in full in each interval."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.assets.scheduling import SchedulingTerms
from strategies.assets.unit import MW
from strategies.constraints.formulation import previous
from strategies.market.curves import accepted_mw
from strategies.market.regulation import RegulationOffer
from strategies.operation import Observed, operate
from strategies.units.thermal.bidding import bidding_day, co_optimized, marginal_cost
from strategies.units.thermal.dp.values import self_schedule, zero_table
from strategies.units.thermal.operating import ThermalOperator
from strategies.units.thermal.reference_milp import reference_milp
from strategies.units.thermal.unit import ThermalState
from tests.strategies.problems import reserve_of, tree_of
from tests.strategies.units.thermal.invented import (
    GAS,
    bid_problem,
    broken_in,
    operating_problem,
    random_problem,
    short_of_reserve,
    with_reserve,
)

seeds = st.integers(0, 10**6)


def keepable(seed, shape=(3, 1, 14)):
    """The reserve begins late enough for any state to get there."""
    return with_reserve(random_problem(seed, shape, outages=False), seed, first=8)


@given(seeds)
def test_some_plan_meets_the_limits_whatever_is_reserved(seed):
    day = bidding_day(problem := with_reserve(random_problem(seed, (1, 1, 10)), seed))
    assert not broken_in(problem, day.limits.least_path_mw)
    assert (day.limits.floor_mw <= day.limits.least_path_mw + 1e-6).all()


@settings(max_examples=25)
@given(seeds)
def test_the_limits_and_the_dynamic_program_keep_the_reserve(seed):
    day = bidding_day(problem := keepable(seed))
    prices = day.tree.day_ahead_prices
    best = self_schedule(day.transitions, prices - 20, day.state, day.terminal_table(prices))
    for output in (day.limits.least_path_mw, *best):
        assert not broken_in(problem, output) and not short_of_reserve(problem, output)


def best_with_activations_spelled_out(problem, up, down):
    """The MILP of `GAS`, told of no reserve, with a full activation either way as constraints."""
    day = bidding_day(problem)
    milp = reference_milp(day)
    mw = milp.output_mw
    rise = mw - previous(mw, day.state.mw)
    milp.model.add(mw.between((up + down > 0) * 40 + down, 120 - up))
    milp.model.add(rise.between(down - 40, 40 - up))
    return milp.best_plan(60, gap=0)[1]


@pytest.mark.parametrize("seed", range(6))
def test_the_headroom_rule_gives_each_method_the_optimum_of_the_milp(seed):
    random, levels = np.random.default_rng(seed), np.arange(40.0, 121, 10)
    prices = random.uniform(0, 90, (1, 8))
    up, down = random.choice([0.0, 0, 0, 10, 20], (2, 3, 8)) * (np.arange(8) >= 3)
    free = bid_problem(GAS, tree_of(prices[0]), ThermalState(80 * (seed % 2), 9), regulation_mw=0)
    scheduler = GAS.scheduler(free, "gas", prices, levels - 40)
    terms = SchedulingTerms(prices=prices, rules=free.rules, position_mw=np.zeros(8))
    flows, _ = scheduler.best_with_reserve(terms, reserve_of(up, down), 1.0)
    for row, scheduled in enumerate(flows[MW]):
        best = pytest.approx(best_with_activations_spelled_out(free, up[row], down[row]), abs=0.01)
        reserved = {"gas": reserve_of(up[row], down[row])}
        day = bidding_day(replace(free, conditions=Conditions(reserved=reserved)))
        tabled = self_schedule(day.transitions, prices, day.state, zero_table(day.transitions, levels[None]))
        assert reference_milp(day).best_plan(60, gap=0)[1] == best
        assert [day.mean(day.value(day.following(mw))) for mw in (scheduled, tabled)] == [best, best]


def test_reserve_starts_the_unit_in_time_and_gives_way_to_an_outage():
    reserved = {"gas": reserve_of([0, 0, 0, 10, 0, 0], [0, 0, 0, 35, 0, 0])}
    problem = bid_problem(GAS, tree_of([0] * 6), ThermalState(0, 9), conditions=Conditions(reserved=reserved))
    limits = bidding_day(problem).limits
    assert limits.floor_mw.tolist() == [0, 40, 45, 75, 40, 0] and limits.highest_mw[3] == 110
    out = Conditions({"gas": np.array([120, 120, 0, 120, 120, 120.0])}, reserved=reserved)
    assert not bidding_day(replace(problem, conditions=out)).limits.least_path_mw.any()


@settings(max_examples=12)
@given(seeds, st.sampled_from([marginal_cost, co_optimized]), st.sampled_from([0, 1, np.inf]))
def test_whatever_clears_leaves_room_and_the_operator_keeps_and_offers_it(seed, strategy, most_mw):
    problem = replace(keepable(seed, (2, 2, 11)), open_ended=True, regulation_mw=most_mw)
    unit, reserved, curves = (
        problem.plant.units["gas"],
        problem.conditions.reserved["gas"],
        strategy(problem).curves,
    )
    sold = accepted_mw(curves, np.random.default_rng(seed).choice([-500, 30, 4000], 11))
    day = operating_problem(problem, sold)
    done = operate(ThermalOperator(day), day, problem.state, Observed(day.tree.day_ahead_prices[0], {}))
    assert not short_of_reserve(problem, done.output["gas"])
    for k in np.flatnonzero(reserved.up_mw + reserved.down_mw):
        assert curves[k].mw[0] - reserved.down_mw[k] >= unit.lowest_mw - 1e-6
        assert curves[k].mw[-1] + reserved.up_mw[k] <= unit.capacity_mw + 1e-6
        for steps, owed in (
            (done.offers[k].up, reserved.up_mw[k]),
            (done.offers[k].down, reserved.down_mw[k]),
        ):
            offered = steps[-1][1] if steps else 0
            assert offered <= max(owed, most_mw)
            assert offered >= owed or abs(done.output["gas"][k] - sold[k]) > 1e-6


def test_won_reserve_is_offered_at_cost_without_regulation_and_fcr_is_not():
    conditions = Conditions(reserved={"gas": reserve_of([20], [10], offered=0.5)})
    problem = bid_problem(GAS, tree_of([40]), ThermalState(80, 9), conditions=conditions, regulation_mw=0)
    offer = ThermalOperator(operating_problem(problem, [80])).regulation_offer(0, problem.state, None)
    assert offer == RegulationOffer(up=((50, 10),), down=((30, 5),))
    dear = replace(problem, rules=replace(problem.rules, balancing_cap=45))
    assert ThermalOperator(operating_problem(dear, [80])).regulation_offer(0, dear.state, None).up == (
        (45, 10),
    )


def test_the_operator_does_not_leave_its_position_for_reserve_that_is_out_of_reach():
    conditions = Conditions(reserved={"gas": reserve_of([10, 0], [0, 0])})
    problem = bid_problem(GAS, tree_of([0, 0]), ThermalState(0, 9), conditions=conditions, regulation_mw=0)
    assert not ThermalOperator(operating_problem(problem, [0, 0])).plan(0, problem.state)["gas"].any()
