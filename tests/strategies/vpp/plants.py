"""The thesis's plant on the example trees, and on invented ones."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from strategies.assets.plant import Plant
from strategies.market.auction import Auction
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem
from strategies.problem import BidSettings
from strategies.scenarios.tree import EVERY_UNIT, ProductionScenarios, ScenarioTree
from strategies.units.renewable.unit import Renewable
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import CostBlock, ThermalUnit
from tests.strategies.checks import levels_mwh
from tests.strategies.problems import problem_on, reserve_of, tree_of

CASES = Path(__file__).resolve().parents[3] / "data" / "cases"
WIND = Renewable(capacity_mw=50)
ENGINE = ThermalUnit(
    capacity_mw=70, ramp_up_mw_per_hour=30, ramp_down_mw_per_hour=30, blocks=(CostBlock(70, 45),)
)
COMMITTED_ENGINE = replace(
    ENGINE,
    min_mw=20,
    cost_at_min_per_hour=950,
    blocks=(CostBlock(50, 45),),
    start_up_cost=200,
    min_up_hours=3,
    min_down_hours=2,
)
BATTERY = Storage(
    capacity_mwh=80,
    charge_mw=30,
    discharge_mw=30,
    charge_efficiency=0.9,
    discharge_efficiency=0.9,
    initial_mwh=40,
    final_mwh=40,
)


def vpp(grid_limit_mw=None, **units):
    """The thesis's units, unless replaced. None leaves one out."""
    units = {"wind": WIND, "engine": ENGINE, "battery": BATTERY} | units
    return Plant("vpp", {name: unit for name, unit in units.items() if unit}, grid_limit_mw)


def lone_battery(**changes):
    return Plant("storage", {"battery": replace(BATTERY, **changes)})


def case_tree(name, shape=(None, None, None), intervals=slice(None)):
    """The first `shape` scenarios of an example tree."""
    document = json.loads((CASES / name / "scenarios.json").read_text())
    branches, weather = document["day_ahead"][: shape[0]], document["production"][: shape[2]]

    def chances(scenarios):
        weights = np.array([scenario["probability"] for scenario in scenarios])
        return weights / weights.sum()

    def series(scenarios, key):
        return np.array([scenario[key][intervals] for scenario in scenarios])

    return ScenarioTree(
        chances(branches),
        series(branches, "prices"),
        np.array([chances(branch["balancing"][: shape[1]]) for branch in branches]),
        np.array([series(branch["balancing"][: shape[1]], "prices") for branch in branches]),
        ProductionScenarios(chances(weather), {EVERY_UNIT: series(weather, "per_unit")}),
    )


def invented_tree(seed, shape=(3, 2, 2), intervals=6, mean_price=45.0):
    random = np.random.default_rng(seed)
    day_ahead = (
        mean_price + random.normal(0, 12, intervals) + random.normal(0, 5, (shape[0], intervals))
    ).round(2)
    balancing = (day_ahead[:, None] + random.normal(0, 8, (*shape[:2], intervals))).round(2)
    shares = np.clip(
        random.uniform(0.2, 0.8, intervals) + random.normal(0, 0.12, (shape[2], intervals)), 0, 1
    )
    return ScenarioTree(
        random.dirichlet(np.full(shape[0], 5)),
        day_ahead,
        random.dirichlet(np.full(shape[1], 5), shape[0]),
        balancing,
        ProductionScenarios(random.dirichlet(np.full(shape[2], 5)), {EVERY_UNIT: shares}),
    )


def bid_problem(tree, plant=None, rules=None, settings=None, **others):
    return problem_on(plant or vpp(), tree, rules, settings=BidSettings(**(settings or {})), **others)


def certain(prices, shares=None):
    prices = np.array([prices], dtype=float)
    shares = None if shares is None else np.array(shares, dtype=float)
    production = (
        None
        if shares is None
        else ProductionScenarios(np.full(len(shares), 1 / len(shares)), {EVERY_UNIT: shares})
    )
    return ScenarioTree(np.ones(1), prices, np.ones((1, 1)), prices[None], production)


def day(tree, plant, sold_mw, **others):
    return OperatingProblem(
        plant=plant,
        rules=others.pop("rules", MarketRules()),
        labels=tuple(map(str, range(tree.intervals))),
        sold_mw=np.broadcast_to(np.array(sold_mw, dtype=float), tree.intervals),
        tree=tree,
        **others,
    )


def prices_only(day_ahead, *balancing):
    return tree_of(day_ahead, np.subtract(balancing, day_ahead))


def battery_levels_mwh(start_mwh, output_mw):
    return levels_mwh(replace(BATTERY, initial_mwh=start_mwh), output_mw)[1:]


IDA = Auction(name="ida1", gate="D-1 15:00", results="D-1 15:20")


def running(tree, plant, rules=None, keys=None, **others):
    return bid_problem(tree, plant, rules, keys, open_ended=True, **{"regulation_mw": 0.0} | others)


def extremes_mw(bid):
    return np.array([(curve.mw[0], curve.mw[-1]) for curve in bid.curves]).T


def reserve(count, first=0, up=0.0, down=0.0, mwh_per_mw=1.0):
    up, down = (np.where(np.arange(count) >= first, mw, 0.0) for mw in (up, down))
    return reserve_of(up, down, mwh_per_mw=mwh_per_mw)
