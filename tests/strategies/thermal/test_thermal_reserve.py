"""Reserve that was won is kept, by a check that calls it in full in each interval."""

from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.costs import Conditions
from strategies.assets.thermal import ThermalState
from strategies.thermal.bidding import bidding_day
from strategies.thermal.self_schedule import self_schedule
from tests.strategies.thermal.invented import (
    GAS,
    bid_problem,
    broken_in,
    random_problem,
    reserve_of,
    short_of_reserve,
    tree_of,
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
    best = self_schedule(day.moves, prices - 20, day.state, day.values_at_midnight(prices))
    for output in (day.limits.least_path_mw, *best):
        assert not broken_in(problem, output) and not short_of_reserve(problem, output)


def test_reserve_starts_the_unit_in_time_and_gives_way_to_an_outage():
    reserved = {"gas": reserve_of([0, 0, 0, 10, 0, 0], [0, 0, 0, 35, 0, 0])}
    problem = bid_problem(GAS, tree_of([0] * 6), ThermalState(0, 9), conditions=Conditions(reserved=reserved))
    limits = bidding_day(problem).limits
    assert limits.floor_mw.tolist() == [0, 40, 45, 75, 40, 0] and limits.highest_mw[3] == 110
    out = Conditions({"gas": np.array([120, 120, 0, 120, 120, 120.0])}, reserved=reserved)
    assert not bidding_day(replace(problem, conditions=out)).limits.least_path_mw.any()
