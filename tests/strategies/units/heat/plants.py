"""Invented heat plants, their problems, and the best plan by the formulation."""

import numpy as np

from desk.config.parsing import parse_table
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.constraints.formulation import Stages
from strategies.solver import Model, solve
from strategies.units.heat.unit import HeatPlant
from tests.strategies.problems import problem_on, tree_of

PARTS = {
    "engine": {
        "kind": "chp",
        "machines": 3,
        "capacity_mw": 15,
        "min_mw": 5,
        "heat_mw": 18,
        "fuel_mwh_per_mwh": 2.6,
        "carbon_tonnes_per_mwh": 0.48,
        "cost_per_mwh": 40,
        "start_up_cost": 100,
    },
    "boiler": {
        "kind": "boiler",
        "heat_mw": 40,
        "fuel_mwh_per_mwh": 1.1,
        "carbon_tonnes_per_mwh": 0.2,
        "cost_per_mwh": 30,
    },
    "electrode": {"kind": "electric-heat", "heat_mw": 12, "cost_per_mwh": 20},
    "pump": {"kind": "electric-heat", "heat_mw": 6, "cop": 3, "cost_per_mwh": 8},
    "tank": {"kind": "heat-store", "capacity_mwh": 400, "loss_per_hour": 0.0005, "initial_mwh": 200},
}


def town(parts=PARTS, changes=None, **keys):
    """`changes` has keys by part. None in place of them takes the part out."""
    changes = changes or {}
    merged = {name: parts.get(name, {}) | (changes.get(name) or {}) for name in parts | changes}
    units = {name: own for name, own in merged.items() if changes.get(name, {}) is not None}
    return parse_table(HeatPlant, {"dump_cost_per_mwh": 2, "units": units, **keys}, "town")


def problem_for(unit, prices, demand, series=None, fuel=30.0, carbon=80.0, reserved=None, **others):
    """A study on these price paths."""
    tree = tree_of(prices)
    flat = np.zeros(tree.intervals)
    own = {label: flat + values for label, values in {"heat-forecast": demand, **(series or {})}.items()}
    reserved = {"town": reserved} if reserved else {}
    conditions = Conditions({}, flat + fuel, flat + carbon, reserved, series={"town": own})
    return problem_on(Plant("heat", {"town": unit}), tree, conditions=conditions, **others)


def optimum(problem, prices=None, *, relaxed=False, position=None):
    """The least net cost from the first level to the same or more, with the flows and the breaches."""
    model, inputs = Model(), problem.inputs("town")
    prices = problem.tree.day_ahead_prices[0] if prices is None else prices
    part = problem.plant.units["town"].formulate(model, Stages.alike(len(prices)), inputs)
    if position is None:
        part.require_end_state(model, inputs.state)
    else:
        model.add(part.mw == position)
    if relaxed:
        model.relax()
    model.maximize((part.mw * prices).sum() * inputs.hours - part.cost)
    solution = solve(model, relative_gap=1e-9)
    return -solution.objective, {
        name: solution.value(flow) for name, flow in {**part.flows, **part.breaches}.items()
    }


def price_paths(seed, paths=1, hours=24):
    random = np.random.default_rng(seed)
    wave = 90 + 70 * np.sin(np.arange(hours) / 2 + random.uniform(0, 6))
    return np.round(wave + random.normal(0, 35, (paths, 1)) + random.normal(0, 20, (paths, hours)), 2)
