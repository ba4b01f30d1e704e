"""Invented units and problems for the thermal strategies."""

from dataclasses import replace

import numpy as np

from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant, PlantState
from strategies.day import Day
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree
from strategies.units.thermal.unit import CostBlock, ThermalState, ThermalUnit
from tests.strategies.checks import broken_limits
from tests.strategies.problems import problem_on, reserve_of

GAS = ThermalUnit(
    min_mw=40,
    capacity_mw=120,
    ramp_up_mw_per_hour=40,
    ramp_down_mw_per_hour=40,
    cost_at_min_per_hour=1800,
    blocks=(CostBlock(40, 30), CostBlock(40, 50)),
    start_up_cost=800,
    shut_down_cost=100,
)


def bid_problem(unit, tree, state=None, rules=None, **others):
    return problem_on(
        Plant("thermal", {"gas": unit}), tree, rules, state and PlantState({"gas": state}, {}), **others
    )


def operating_problem(problem, sold_mw, branch=0):
    return Day(problem, problem.tree).operating_problem(branch, np.asarray(sold_mw, dtype=float))


def random_unit(random, *, round_numbers, minimum_times):
    def mw(low, high):
        return 10.0 * random.integers(low, high + 1) if round_numbers else 10 * random.uniform(low, high)

    def sometimes(value, otherwise=None):
        return value if random.random() < 0.75 else otherwise

    least, widths = sometimes(mw(1, 4), 0.0), [mw(1, 3) for _ in range(random.integers(1, 4))]
    capacity, committed = least + sum(widths), least > 0 or random.random() < 0.4
    unit = ThermalUnit(
        min_mw=least,
        capacity_mw=capacity,
        ramp_up_mw_per_hour=sometimes(2 * mw(1, 2)),
        ramp_down_mw_per_hour=sometimes(2 * mw(1, 2)),
        blocks=tuple(map(CostBlock, widths, np.sort(random.uniform(5, 50, len(widths))))),
        fuel_mwh_per_mwh=random.choice([0, 0.5]),
    )
    if not committed:
        return unit
    return replace(
        unit,
        cost_at_min_per_hour=least * random.uniform(10, 45),
        start_up_mw=sometimes(min(max(least + mw(0, 3), 1), capacity)),
        shut_down_mw=sometimes(min(max(least + mw(0, 3), 1), capacity)),
        start_up_cost=sometimes(random.uniform(0, 400), 0.0),
        shut_down_cost=sometimes(random.uniform(0, 100), 0.0),
        min_up_hours=random.choice([0, 1.5, 2, 3]) * minimum_times,
        min_down_hours=random.choice([0, 1.5, 2, 3]) * minimum_times,
    )


def random_problem(seed, shape=(3, 3, 6), *, round_numbers=None, minimum_times=True, outages=True):
    """Prices are multiples of 10, so ties are common, and some are negative."""
    random = np.random.default_rng(seed)
    round_numbers = random.random() < 0.5 if round_numbers is None else round_numbers
    unit = random_unit(random, round_numbers=round_numbers, minimum_times=minimum_times)
    i, j, count = shape
    day_ahead = 10.0 * random.integers(-2, 9, (i, count))
    balancing = day_ahead[:, None] + 10.0 * random.integers(-3, 4, shape)
    tree = ScenarioTree(random.dirichlet(np.ones(i)), day_ahead, random.dirichlet(np.ones(j), i), balancing)
    rules = MarketRules(
        interval_hours=random.choice([0.5, 1.0]),
        balancing=random.choice(["uniform", "pay-as-bid"]),
        imbalance=random.choice(["dual", "single"]),
        trade_fee_per_mwh=random.choice([0, 0.5]),
        production_fee_per_mwh=random.choice([0, 2]),
        imbalance_fee_per_mwh=random.choice([0, 1]),
    )
    metered = random.choice([0, unit.min_mw * 0.9, unit.capacity_mw * 1.02, unit.capacity_mw * 0.93])
    mw = random.choice([0, unit.min_mw, unit.capacity_mw]) if round_numbers else metered
    availability = {}
    if outages and random.random() < 0.4:
        availability["gas"] = unit.capacity_mw * random.choice([0, 0.6, 1, 1, 1, 1], count)
    conditions = Conditions(availability, fuel_price=random.uniform(5, 15, count))
    return bid_problem(unit, tree, ThermalState(mw, random.choice([0.5, 1, 9])), rules, conditions=conditions)


def with_reserve(problem, seed, first=0):
    """A few MW in some intervals from `first` on."""
    count = problem.tree.intervals
    mw = np.random.default_rng(seed).choice([0, 0, 0, 1, 2], (2, count)) * (np.arange(count) >= first)
    return replace(problem, conditions=replace(problem.conditions, reserved={"gas": reserve_of(*mw)}))


def short_of_reserve(problem, output_mw):
    """The intervals in which a full call, either way, could not be met from this output."""
    unit, reserved = problem.plant.units["gas"], problem.conditions.reserved["gas"]
    state, hours, short = problem.state.thermal["gas"], problem.rules.interval_hours, []
    for k in np.flatnonzero(reserved.up_mw + reserved.down_mw):
        for call in (reserved.up_mw[k], -reserved.down_mw[k]):
            called = np.append(output_mw[:k], output_mw[k] + call)
            if min(called[k], output_mw[k]) < unit.lowest_mw - 1e-6 or broken_limits(
                unit, state, called, hours
            ):
                short.append(int(k))
    return short


def broken_in(problem, output_mw):
    unit, state = problem.plant.units["gas"], problem.state.thermal["gas"]
    availability = problem.conditions.availability_mw.get("gas")
    paths = np.reshape(output_mw, (-1, problem.tree.intervals))
    return [
        fault
        for mw in paths
        for fault in broken_limits(unit, state, mw, problem.rules.interval_hours, availability)
    ]
