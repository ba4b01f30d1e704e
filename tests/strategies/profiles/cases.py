"""Invented plants and prices, and checks of a schedule that share no code with the strategy."""

import numpy as np

from strategies.assets.plant import Plant
from strategies.market.blocks import accepted_blocks
from strategies.market.curves import accepted_mw
from strategies.market.rules import MarketRules
from strategies.scenarios.tree import ScenarioTree
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from tests.strategies.checks import broken_limits
from tests.strategies.problems import problem_on

BATTERY = Storage(
    capacity_mwh=20,
    charge_mw=10,
    discharge_mw=10,
    charge_efficiency=0.95,
    discharge_efficiency=0.95,
    wear_cost_per_mwh=8,
    initial_mwh=10,
    final_mwh=10,
)
GAS = ThermalUnit(
    capacity_mw=400,
    min_mw=160,
    ramp_up_mw_per_hour=240,
    ramp_down_mw_per_hour=240,
    cost_at_min_per_hour=16000,
    blocks=(CostBlock(120, 78), CostBlock(120, 86)),
    start_up_cost=20000,
    min_up_hours=4,
    min_down_hours=3,
)


def price_paths(count, intervals=24, seed=0, spread=20.0):
    rng, hours = np.random.default_rng(seed), np.arange(intervals) * 24 / intervals
    waves = np.array([wave(hours * np.pi * n / 24) for n in range(5) for wave in (np.sin, np.cos)])
    errors = rng.normal(size=(count, len(waves))) @ waves / 2 + rng.normal(size=(count, intervals)) / 3
    return 90 - 30 * np.cos((hours - 1) * np.pi / 6) + spread * errors


def problem_of(plant, paths, *, production=None, rules=None, **fields):
    plant = plant if isinstance(plant, Plant) else Plant(plant.kind, {"unit": plant})
    mean = paths.mean(axis=0)[None]
    tree = ScenarioTree(np.ones(1), mean, np.full((1, 2), 0.5), mean + np.array([[[-30], [30]]]), production)
    rules = rules or MarketRules(interval_hours=24 / paths.shape[1])
    return problem_on(
        plant, rules=rules, **{"tree": tree, "price_paths": paths, "regulation_mw": 0.0} | fields
    )


def cleared(problem, bid, prices):
    taken = accepted_blocks(bid.blocks, prices, problem.rules.interval_hours, problem.settings.price_impact)
    return accepted_mw(bid.curves, prices) + sum(np.array(block.mw) for block in taken)


def outcomes(bid, prices):
    """The position with no block, and with each profile."""
    curves = accepted_mw(bid.curves, prices)
    return [curves] + [
        curves + sum(np.array(one.mw) for one in bid.blocks if parent.name in (one.name, one.parent))
        for parent in bid.blocks
        if parent.parent is None
    ]


def check_thermal(unit, mw, hours):
    assert broken_limits(unit, unit.initial_state(), mw, hours) == []
