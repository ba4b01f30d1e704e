"""The fast path against the MILP, on invented units and trees."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.deadline import Deadline
from strategies.problem import BidSettings
from strategies.units.thermal.bidding import bidding_day
from strategies.units.thermal.levels import coarse_levels
from strategies.units.thermal.mincut import search
from strategies.units.thermal.mincut.network import CutNetwork, output_levels
from strategies.units.thermal.reference_milp import reference_milp
from tests.strategies.units.thermal.invented import broken_in, random_problem, with_reserve

seeds = st.integers(0, 10**6)


def optimum(problem):
    day = bidding_day(problem)
    plan, bound = reference_milp(day).best_plan(60, gap=0)
    assert not broken_in(problem, plan.output_mw)
    assert day.mean(day.value(plan)) == pytest.approx(bound, abs=0.01)
    return bound


def without_the_milp(problem):
    """As a large tree is searched, but with no gap good enough to stop at."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("SMALL_COLUMNS", "_MILP_COLUMNS_PER_SECOND"):
            patch.setattr(search, name, 0)
        patch.setattr(search, "_PRICING_ROUNDS", 10)
        patch.setattr(search, "_GOOD_GAP", (0, 0))
        found = search.PlanSearch(bidding_day(problem), Deadline(60))
        found.run()
    return found


def assert_curves_rise(tree, plan):
    prices = np.concatenate([tree.balancing_prices, tree.day_ahead_prices[:, None]], axis=1)
    mw = np.concatenate([plan.output_mw, plan.sold_mw[:, None]], axis=1)
    for price, quantity in ((prices, mw), (tree.day_ahead_prices[None], plan.sold_mw[None])):
        dearer = price[:, :, None] >= price[:, None]
        assert (quantity[:, :, None] >= quantity[:, None] - 1e-5)[dearer].all()


@given(seeds)
def test_one_cut_is_the_optimum_on_round_numbers(seed):
    problem = random_problem(seed, round_numbers=True, minimum_times=False, outages=False)
    unit = problem.plant.units["gas"]
    unit = replace(unit, start_up_mw=unit.min_mw or None, shut_down_mw=unit.min_mw or None)
    if not unit.min_mw:
        unit = replace(unit, start_up_cost=0, shut_down_cost=0)
    problem = replace(problem, plant=replace(problem.plant, units={"gas": unit}))
    day = bidding_day(problem)
    levels = np.arange(unit.min_mw, unit.capacity_mw + 1, 10)
    plan = CutNetwork(day, output_levels(day, levels, relaxed=False)).solve(day.tree.branch_probabilities)
    assert day.mean(day.profits(plan)) == pytest.approx(optimum(problem), abs=0.01)


@given(seeds, st.booleans(), st.booleans())
def test_the_fast_path_is_feasible_and_its_bound_is_true(seed, open_ended, reserve):
    problem = replace(random_problem(seed), open_ended=open_ended)
    problem = with_reserve(problem, seed) if reserve else problem
    found, best = without_the_milp(problem), optimum(problem)
    assert found.value - 0.01 <= best <= found.bound + 0.01
    assert not broken_in(problem, found.plan.output_mw)
    assert_curves_rise(problem.tree, found.plan)


@settings(max_examples=20)
@given(seeds, st.sampled_from([np.inf, 7, 25]), st.sampled_from([0, 0.2]))
def test_a_regulation_limit_a_position_and_an_impact_keep_the_bound_true(seed, most_mw, impact):
    problem = random_problem(seed, (2, 2, 4))
    held = np.random.default_rng(seed).choice([0, 0.7, 1], 4) * problem.plant.max_mw
    problem = replace(problem, regulation_mw=most_mw, held_mw=held, settings=BidSettings(price_impact=impact))
    found, day = without_the_milp(problem), bidding_day(problem)
    plan, bound = reference_milp(day).best_plan(60, gap=0)
    assert found.value - 0.01 <= bound and day.mean(day.value(plan)) <= found.bound + 0.01
    assert not broken_in(problem, found.plan.output_mw)
    assert np.abs(found.plan.output_mw - found.plan.sold_mw[:, None]).max() <= most_mw + 1e-5


@given(seeds)
def test_even_the_coarsest_relaxed_levels_give_a_bound(seed):
    problem = random_problem(seed, (2, 2, 6), round_numbers=False, minimum_times=False)
    day, best = bidding_day(problem), optimum(problem)
    relaxed = output_levels(day, coarse_levels(day.unit, day.hours, 2), relaxed=True)
    plan = CutNetwork(day, relaxed).solve(day.tree.branch_probabilities)
    assert day.mean(day.value(plan)) >= best - 0.01
    assert day.crude_bound() >= best - 0.01
