"""Starts that cost more when cold, and the series must-run, against every on-off pattern of a short day."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from strategies.assets.scheduling import SchedulingTerms
from strategies.deadline import Deadline
from strategies.errors import InvalidInputError
from strategies.market.curves import accepted_mw
from strategies.operation import Observed
from strategies.units.thermal.bidding import bidding_day, co_optimized, firm_offer, marginal_cost
from strategies.units.thermal.dp.values import self_schedule
from strategies.units.thermal.mincut.search import PlanSearch
from strategies.units.thermal.operating import ThermalOperator
from strategies.units.thermal.reference_milp import reference_milp
from strategies.units.thermal.unit import CostBlock, StartUp, ThermalState, ThermalUnit
from tests.strategies.problems import reserve_of, tree_of
from tests.strategies.units.thermal.invented import (
    GAS,
    bid_problem,
    broken_in,
    operating_problem,
    random_problem,
)

ENGINE = ThermalUnit(
    capacity_mw=20,
    min_mw=10,
    cost_at_min_per_hour=500,
    blocks=(CostBlock(10, 40),),
    start_up_cost=50,
    start_ups=(StartUp(3, 250), StartUp(5, 700)),
    min_down_hours=2,
)


def start_costs(state, pattern):
    """ENGINE's cost of starts, hour by hour; infinite if one comes too soon."""
    total, hours_off = 0.0, 0 if state.mw else state.hours_in_state
    for on in pattern:
        if on and hours_off:
            total += np.inf if hours_off < 2 else 50 if hours_off < 3 else 250 if hours_off < 5 else 700
        hours_off = 0 if on else hours_off + 1
    return total


def must_run(problem, mw, **more):
    series = {"gas": {"must-run": np.array(mw, dtype=float)}}
    return replace(problem, conditions=replace(problem.conditions, series=series, **more))


@pytest.mark.parametrize("seed", range(12))
def test_every_method_finds_the_best_pattern(seed):
    random = np.random.default_rng(seed)
    prices = random.choice([0.0, 20, 35, 60, 80], 8)
    state = ThermalState(random.choice([0.0, 0.0, 10.0]), random.choice([1.0, 2.0, 4.0, 9.0]))
    required = 10.0 * (np.arange(8) == random.integers(2, 14))
    running = np.maximum(10 * prices - 500, 20 * prices - 900)
    patterns = (on for on in product([0, 1], repeat=8) if np.all(10 * np.array(on) >= required))
    best = max(running @ on - start_costs(state, on) for on in patterns)

    problem = must_run(bid_problem(ENGINE, tree_of(prices), state, regulation_mw=0.0), required)
    day, paths = bidding_day(problem), prices[None]
    terms = SchedulingTerms(prices=paths, rules=problem.rules, position_mw=np.zeros(8))
    plan, bound = reference_milp(day).best_plan(10)
    schedules = [
        plan.output_mw[0, 0],
        ENGINE.scheduler(problem, "gas", paths).best(terms).flows["mw"][0],
        self_schedule(day.transitions, paths, state, day.terminal_table(paths))[0],
        firm_offer(day, Deadline(10)).plan.sold_mw[0],
    ]
    assert bound == pytest.approx(best, abs=0.01)
    for mw in schedules:
        costs = ENGINE.costs({"mw": mw}, problem.inputs("gas"))
        assert costs.start.sum() == start_costs(state, mw > 0)
        assert prices @ mw - costs.net.sum() == pytest.approx(best, abs=0.01)
    search = PlanSearch(day, Deadline(10))
    search.cut()
    assert search.value - 0.01 <= best <= search.bound + 0.01


def test_the_cut_alone_passes_up_a_run_that_pays_only_for_a_hot_start():
    prices = [[0, 0, 0, 70, 0, 0], [0, 0, 0, 200, 0, 0]]
    search = PlanSearch(bidding_day(bid_problem(ENGINE, tree_of(prices), regulation_mw=0.0)), Deadline(10))
    search.cut()
    assert search.plan.sold_mw[:, 3].tolist() == [0, 20]


@pytest.mark.parametrize("strategy", [marginal_cost, co_optimized])
def test_must_run_is_sold_at_any_price_and_never_offered_down(strategy):
    problem = bid_problem(GAS, tree_of([5] * 6, [[-50] * 6, [0] * 6]), open_ended=True)
    problem = must_run(problem, [0, 0, 0, 100, 0, 0])
    sold_mw = accepted_mw(strategy(problem).curves, np.full(6, -400.0))
    assert sold_mw.tolist() == [0, 40, 60, 100, 60, 40]
    operator = ThermalOperator(operating_problem(problem, sold_mw))
    state = problem.plant.state_after(problem.state, {"gas": sold_mw[:3]}, 1.0)
    assert operator.regulation_offer(3, state, Observed(np.full(6, np.nan), {})).down == ()


def test_downward_reserve_lies_on_top_of_must_run():
    problem = must_run(bid_problem(ENGINE, tree_of([5] * 3)), [0, 14, 0])
    inputs = problem.inputs("gas")
    assert ENGINE.reserve_capability(inputs).down_mw.tolist() == [10, 6, 10]
    holding = replace(
        inputs, conditions=replace(inputs.conditions, reserved={"gas": reserve_of(0, [0, 4, 0])})
    )
    assert ENGINE.power_range(holding)[0].tolist() == [0, 18, 0]


@pytest.mark.parametrize("seed", range(25))
def test_the_operator_keeps_all_of_must_run_that_is_not_reported_as_a_breach(seed):
    problem = replace(random_problem(seed), regulation_mw=0.0)
    unit = problem.plant.units["gas"]
    wanted = unit.capacity_mw * np.random.default_rng(seed).choice([0, 0, 0, 0.2, 0.7, 1], 6)
    problem = must_run(problem, wanted)
    tracked = unit.track(problem.inputs("gas"), np.zeros(6), np.zeros(6))
    planned = ThermalOperator(operating_problem(problem, np.zeros(6))).plan(0, problem.state)["gas"]
    for mw in (tracked.mw, planned):
        assert (mw >= wanted - tracked.breaches.get("must-run", 0.0) - 1e-6).all()
        assert broken_in(problem, mw) == []


@pytest.mark.parametrize(
    ("start_ups", "message"),
    [([(4, 10)], "less than the 50"), ([(4, 60), (4, 70)], "more after_hours"), ([(-1, 60)], "from 0 to")],
)
def test_start_ups_must_rise(start_ups, message):
    with pytest.raises(InvalidInputError, match=message):
        replace(ENGINE, start_ups=tuple(StartUp(*start) for start in start_ups))
