"""The dynamic programs against the MILP, and the greedy choice against an exact one."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from strategies.assets.conditions import Conditions
from strategies.constraints.formulation import Stages
from strategies.market.rules import MarketRules
from strategies.problem import BidSettings
from strategies.profiles.greedy import ProfileLimits, greedy
from strategies.profiles.scheduler import Scheduler
from strategies.solver import Model, solve
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from strategies.vpp.day import PlantDay
from strategies.vpp.units import with_end_values
from tests.strategies.checks import levels_mwh
from tests.strategies.profiles.cases import BATTERY, GAS, check_thermal, price_paths, problem_of


def by_program(problem):
    paths = problem.price_paths
    scheduler = Scheduler(problem, paths, np.ones(1))
    best = scheduler.best(paths)
    return best.sold_mw[0], scheduler.relative_profit(best, paths).item()


def by_milp(problem):
    model, prices, rules = Model(), problem.price_paths[0], problem.rules
    units = PlantDay.of(problem).add_units(model, Stages.alike(*prices.shape), prices)
    units = with_end_values(model, units, problem, prices)
    for directions in units.directions:
        directions.add_exclusion(model, np.ones(prices.shape, dtype=bool))
    traded = model.variables(prices.shape)
    model.add(traded >= units.mw - problem.held_mw)
    model.add(traded >= problem.held_mw - units.mw)
    revenue = (units.mw * prices - traded * rules.trade_fee_per_mwh).sum() * rules.interval_hours
    model.maximize(revenue - units.cost)
    return solve(model, relative_gap=1e-7).objective


@pytest.mark.parametrize("seed", range(25))
def test_a_thermal_unit_earns_what_the_milp_does(seed):
    rng = np.random.default_rng(seed)
    unit = ThermalUnit(
        capacity_mw=100,
        min_mw=(least := rng.choice([20, 40])),
        ramp_up_mw_per_hour=rng.choice([15, 30, 100]),
        ramp_down_mw_per_hour=rng.choice([20, 30, 100]),
        start_up_mw=rng.choice([None, 50]),
        shut_down_mw=rng.choice([None, 60]),
        cost_at_min_per_hour=least * 95,
        blocks=(CostBlock(70 - least, 75), CostBlock(30, 100)),
        start_up_cost=rng.choice([0, 900]),
        shut_down_cost=rng.choice([0, 200]),
        min_up_hours=rng.integers(5),
        min_down_hours=rng.integers(4),
        initial_mw=rng.choice([0, 85]),
        initial_hours_in_state=1,
    )
    availability = np.where((np.arange(12) == 9) & (seed % 3 == 0), rng.choice([0, 55]), 100.0)
    problem = problem_of(
        unit,
        price_paths(1, 12, seed),
        rules=MarketRules(trade_fee_per_mwh=rng.choice([0, 4]), production_fee_per_mwh=1),
        conditions=Conditions({"unit": availability}),
        held_mw=rng.choice([0, 65], 12) * (seed % 2.0),
    )
    mw, relative_profit = by_program(problem)
    check_thermal(unit, mw, 1.0)
    assert relative_profit == pytest.approx(by_milp(problem), abs=0.01)


@pytest.mark.parametrize("seed", range(25))
def test_a_store_earns_what_the_milp_does(seed):
    rng = np.random.default_rng(seed)
    end = [{"final_mwh": 7.0}, {"final_value_per_mwh": 80.0}, {}][seed % 3]
    unit = Storage(
        capacity_mwh=rng.uniform(8, 40),
        charge_mw=rng.integers(3, 12),
        discharge_mw=rng.integers(3, 12),
        charge_efficiency=rng.uniform(0.8, 1),
        discharge_efficiency=rng.uniform(0.8, 1),
        wear_cost_per_mwh=rng.choice([0, 8]),
        initial_mwh=rng.uniform(0, 8),
        **end,
    )
    problem = problem_of(
        unit,
        np.abs(price_paths(1, 24, seed)),
        rules=MarketRules(interval_hours=0.5, lot_mw=1e-4, trade_fee_per_mwh=rng.choice([0, 3])),
        conditions=Conditions({"unit": rng.choice([0.0, 4.0, 99.0, 99.0], 24)}),
        held_mw=rng.integers(-3, 4, 24) * (seed % 2.0),
    )
    mw, relative_profit = by_program(problem)
    levels = levels_mwh(unit, mw, 0.5)
    assert levels.min() > -1e-6 and levels.max() < unit.capacity_mwh + 1e-6
    credit = 0.0 if unit.final_mwh is None else (levels[-1] - unit.initial_mwh) * problem.price_paths.mean()
    assert relative_profit - credit == pytest.approx(by_milp(problem), abs=0.1)


def test_far_below_zero_a_store_is_near_the_milp():
    problem = problem_of(replace(BATTERY, wear_cost_per_mwh=0), price_paths(1) - 150)
    assert by_program(problem)[1] == pytest.approx(by_milp(problem), rel=0.02)


def test_with_price_impact_a_unit_sells_where_marginal_revenue_meets_its_cost():
    unit = ThermalUnit(capacity_mw=120, blocks=(CostBlock(120, 50),))
    problem = problem_of(unit, np.array([[40.0, 70.0, 90.0, 400.0]]), settings=BidSettings(price_impact=0.25))
    assert by_program(problem)[0].tolist() == [0, 40, 80, 120]


@pytest.mark.parametrize("unit", [BATTERY, GAS])
def test_the_greedy_choice_is_near_the_exact_one(unit):
    for seed in range(5):
        paths, weights = price_paths(14, seed=seed), np.full(14, 1 / 14)
        scheduler = Scheduler(problem_of(unit, paths), paths, weights)
        gains = np.maximum(scheduler.relative_profit(scheduler.best(paths), paths), 0)
        chosen = greedy(
            gains, np.zeros(14), weights, BidSettings(), ProfileLimits(3, 0, 3, 1), np.ones(14, int)
        )
        exact = max(gains[list(rows)].max(axis=0).mean() for rows in combinations(range(14), 3))
        assert 0.975 * exact <= gains[chosen].max(axis=0).mean() <= exact + 1e-9


def test_a_minimum_between_two_lots_does_not_keep_a_unit_off():
    unit = ThermalUnit(capacity_mw=50, min_mw=20.25, ramp_up_mw_per_hour=10, blocks=(CostBlock(29.75, 10),))
    mw, _ = by_program(problem_of(unit, np.full((1, 4), 90.0), rules=MarketRules()))
    assert mw.tolist() == [20.3, 30.3, 40.3, 50]
