"""The rows and the search for large trees with regulation, held to exact solves of small ones."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from strategies.deadline import Deadline
from strategies.solver import solve
from strategies.solver.arrays import Arrays
from strategies.solver.program import Program
from strategies.vpp import bidding
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.regulating import build_regulating
from strategies.vpp.search.planning import solve_whole
from tests.strategies.vpp.plants import (
    BATTERY,
    COMMITTED_ENGINE,
    ENGINE,
    WIND,
    bid_problem,
    invented_tree,
    vpp,
)

CURTAILABLE = replace(WIND, curtailable=True)
SMALL_BATTERY = replace(BATTERY, charge_mw=4, discharge_mw=4)
PLANTS = {
    "little storage": vpp(wind=CURTAILABLE, engine=COMMITTED_ENGINE, battery=SMALL_BATTERY),
    "little wind": vpp(wind=replace(CURTAILABLE, capacity_mw=15), engine=COMMITTED_ENGINE),
    "firm wind": vpp(engine=COMMITTED_ENGINE, battery=SMALL_BATTERY),
    "two engines": vpp(40, wind=CURTAILABLE, battery=None, engine=COMMITTED_ENGINE, other=ENGINE),
}


def relaxation(tree_model):
    return Program(Arrays.of(tree_model.model)).solve() + float(tree_model.model.objective.constant)


@pytest.mark.parametrize("name", PLANTS)
@pytest.mark.parametrize("seeds", [range(1), pytest.param(range(1, 7), marks=pytest.mark.long)])
def test_tight_rows_cut_off_no_plan_and_the_bound_is_true(name, seeds):
    for seed in seeds:
        day = PlantDay.of(bid_problem(invented_tree(seed, (3, 3, 3), 4), PLANTS[name], open_ended=True))
        loose, tight = (build_regulating(day, always=False, tight=tight) for tight in (False, True))
        best = solve(loose.model).objective
        assert solve(tight.model).objective == pytest.approx(best, rel=2e-4)
        plan, bound = solve_whole(tight, Deadline(np.inf), prove=False, pool_if_large=ThreadPoolExecutor(2))
        slack = 2e-4 * abs(best)
        assert plan.mean - slack <= best <= bound + 1e-6 <= relaxation(loose) + 1e-3
        assert bound == pytest.approx(relaxation(tight))


@pytest.mark.parametrize("name", ["little storage", "little wind"])
def test_tight_rows_lower_the_bound(name):
    days = (
        bid_problem(invented_tree(seed, (3, 4, 3), 6), PLANTS[name], open_ended=True) for seed in range(4)
    )
    assert any(
        relaxation(build_regulating(day, always=False, tight=True))
        < relaxation(build_regulating(day, always=False)) - 1
        for day in map(PlantDay.of, days)
    )


@pytest.mark.parametrize(("strategy", "risk_weight"), [(bidding.active_passive, 0.5), (bidding.active, 0)])
def test_the_search_for_large_trees_serves_risk_and_the_active_strategy(strategy, risk_weight, monkeypatch):
    plant, keys = vpp(wind=CURTAILABLE, engine=COMMITTED_ENGINE), {"risk_weight": risk_weight}
    problem = bid_problem(invented_tree(0, intervals=4), plant, settings=keys, open_ended=True)
    small = strategy(problem)
    monkeypatch.setattr("strategies.vpp.search.planning._LARGE_TREE_PRICES", 0)
    large = strategy(problem)
    assert large.objective == pytest.approx(small.objective, rel=0.02)
    assert large.bound >= small.objective - 1e-6
