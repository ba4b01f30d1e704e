"""Invented units and trees, and a check of a plan's limits that shares no code with the product."""

from dataclasses import replace

import numpy as np

from strategies.assets.costs import Conditions, Reserved
from strategies.assets.plant import Plant, PlantState
from strategies.assets.thermal import CostBlock, ThermalState, ThermalUnit
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.scenarios.tree import ScenarioTree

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


def tree_of(day_ahead, spreads=((0.0,),)):
    """Equally likely branches, each with the same spreads [j, interval]."""
    day_ahead, spreads = np.atleast_2d(day_ahead).astype(float), np.asarray(spreads, dtype=float)
    i, j = len(day_ahead), len(spreads)
    return ScenarioTree(np.full(i, 1 / i), day_ahead, np.full((i, j), 1 / j), day_ahead[:, None] + spreads)


def bid_problem(unit, tree, state=None, rules=None, **others):
    return BidProblem(
        plant=Plant("thermal", {"gas": unit}),
        rules=rules or MarketRules(),
        state=PlantState({"gas": state or unit.initial_state()}, {}),
        labels=tuple(f"{k:02}:00" for k in range(tree.intervals)),
        tree=tree,
        **others,
    )


def operating_problem(problem, sold_mw, branch=0):
    tree, rows = problem.tree, slice(branch, branch + 1)
    known = ScenarioTree(
        np.ones(1),
        tree.day_ahead_prices[rows],
        tree.balancing_probabilities[rows],
        tree.balancing_prices[rows],
    )
    return OperatingProblem(
        plant=problem.plant,
        rules=problem.rules,
        labels=problem.labels,
        sold_mw=np.asarray(sold_mw, dtype=float),
        tree=known,
        conditions=problem.conditions,
        open_ended=problem.open_ended,
        settings=problem.settings,
        regulation_mw=problem.regulation_mw,
        next_day_prices=problem.next_day_prices,
    )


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


def reserve_of(up_mw, down_mw, offered=1.0):
    up, down = np.broadcast_arrays(np.asarray(up_mw, dtype=float), np.asarray(down_mw, dtype=float))
    none = np.zeros(len(up))
    return Reserved(
        up_mw=up,
        down_mw=down,
        up_mwh=none,
        down_mwh=none,
        offered_up_mw=offered * up,
        offered_down_mw=offered * down,
    )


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


def broken_limits(unit, state, output_mw, hours, availability_mw=None):
    """An outage excuses a fall or a stop only if the unit had been coming down as fast as it could."""
    up = (unit.ramp_up_mw_per_hour or np.inf) * hours
    down = (unit.ramp_down_mw_per_hour or np.inf) * hours
    least, slack = unit.lowest_mw, 1e-5
    start, stop = unit.start_up_mw or max(least, up), unit.shut_down_mw or max(least, down)
    available = np.full(len(output_mw), unit.capacity_mw) if availability_mw is None else availability_mw
    before, since, broken = min(state.mw, unit.capacity_mw), state.hours_in_state, []
    falling = first_run = before > 0
    for k, mw in enumerate(output_mw):
        on, was_on, out = mw > 1e-6, before > 1e-6, available[k] < max(least - slack, slack)
        forced = falling and (out or mw >= available[k] - slack)
        checks = {
            "range": mw >= -slack and (not on or least - slack <= mw <= available[k] + slack),
            "ramp up": not (on and was_on) or mw <= max(before + up, least) + slack,
            "ramp down": not (on and was_on) or mw >= before - down - slack or forced,
            "start-up": not on or was_on or mw <= start + slack,
            "shut-down": on or not was_on or before <= stop + slack or forced,
            "minimum up": on or not was_on or since >= unit.min_up_hours - slack or (out and first_run),
            "minimum down": not on or was_on or since >= unit.min_down_hours - slack,
        }
        broken += [f"{name} in interval {k}" for name, kept in checks.items() if not kept]
        falling, first_run = falling and mw <= max(before - down, least) + slack, first_run and on
        before, since = mw, hours + since * (on == was_on)
    return broken


def broken_in(problem, output_mw):
    unit, state = problem.plant.units["gas"], problem.state.thermal["gas"]
    availability = problem.conditions.availability_mw.get("gas")
    paths = np.reshape(output_mw, (-1, problem.tree.intervals))
    return [
        fault
        for mw in paths
        for fault in broken_limits(unit, state, mw, problem.rules.interval_hours, availability)
    ]
