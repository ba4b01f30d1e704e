"""Optima on real data that two separate programs agree on, and water balances by independent code."""

import tomllib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.hydro.balance import WaterBalance
from benchmarks.measure import CASES, SHARED
from desk.config.load import parse_config
from strategies.assets.conditions import Conditions
from strategies.assets.unit import MW
from strategies.constraints.formulation import Stages
from strategies.solver import Model, solve


def real(name, first, last):
    if not (path := SHARED / "data" / "hydro" / name).exists():
        pytest.skip(f"needs the real data in {name}")
    series = pd.read_csv(path, index_col=0).iloc[:, 0]
    series.index = pd.to_datetime(series.index, format="ISO8601").tz_convert("Europe/Oslo")
    return series[first:last].to_numpy()


def case(name):
    (keys,) = tomllib.loads((CASES / name / "desk.toml").read_text())["assets"].values()
    return keys


def best(keys, prices, series=None, hours=1.0):
    """The optimal flows, the state after them, and their score by simulation: sales and end value."""
    plant = parse_config({"market": {"zone": "SE1"}, "assets": {"a": keys}}).assets["a"].plant
    unit, model = plant.units["a"], Model()
    inputs = plant.inputs(
        "a", plant.initial_state(), Conditions(series={"a": series or {}}), len(prices), hours
    )
    part = unit.formulate(model, Stages.alike(len(prices)), inputs)
    end = part.add_end_value(model, SimpleNamespace(open_ended=False), prices[None])
    model.maximize((part.mw * prices * hours).sum() - part.cost + end)
    solution = solve(model)
    flows = {name: solution.value(flow) for name, flow in part.flows.items()}
    state = unit.simulate(inputs.state, flows, hours)
    end_value = unit.end_value(inputs.state, replace(inputs, state=state))
    assert end_value == pytest.approx(solution.value(end), abs=0.005)
    return flows, state, flows[MW] @ prices * hours + end_value


def test_a_flood_fills_the_reservoir():
    days = "2018-10-08", "2018-10-14"
    keys = case("no5-reservoir") | {"initial_mm3": 900, "water_value_per_mwh": 38}
    inflow = np.repeat(real("bulken_inflow.csv", *days), 24)
    _, state, score = best(keys, real("no5_prices.csv", *days), {"inflow-forecast": inflow})
    assert score == pytest.approx(2_569_883.19, abs=0.005)
    assert state.stations[""].mm3 == pytest.approx(1000)


@pytest.mark.parametrize(
    ("last", "travels", "optimum"),
    [
        ("2024-01-15", True, 1_155_677.83),
        ("2024-01-15", False, 1_161_522.46),
        ("2024-01-21", True, 5_353_287.15),
        ("2024-01-21", False, 5_369_902.40),
    ],
)
def test_the_skellefte_river(last, travels, optimum):
    keys = case("se1-river")
    for station in keys["units"].values():
        if not travels and "to" in station:
            station |= {"travel_hours": 0, "spill_travel_hours": 0}
    assert best(keys, real("se1_prices.csv", "2024-01-15", last))[2] == pytest.approx(optimum, abs=0.005)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.25, 1.0]))
def test_the_water_of_any_river_balances(seed, hours):
    random, stations = np.random.default_rng(seed), {}
    for number in random.permutation(4).tolist():
        size, flow = random.choice([0.0, 0.2, 30.0]), float(random.integers(10, 60))
        stations[f"s{number}"] = keys = {
            "kind": "hydro",
            "segments": [{"m3_per_s": flow, "mw": flow}, {"m3_per_s": 10, "mw": 8}],
            "reservoir_mm3": size,
            "initial_mm3": size * random.random(),
            "inflow_m3_per_s": float(random.integers(0, 50)),
            "initial_m3_per_s": float(random.integers(0, 20)),
        }
        if number < 3:
            keys |= {key: f"s{random.integers(number + 1, 4)}" for key in ("to", "spill_to")}
            keys |= {key: random.integers(0, 60) / 4 for key in ("travel_hours", "spill_travel_hours")}
    river = {"kind": "river", "water_value_per_mwh": 30, "units": stations}
    flows, state, _ = best(river, random.normal(35, 30, 12), hours=hours)
    balance = WaterBalance(stations)
    for k in range(12):
        names = ("mw", "inflow", "discharge", "spill")
        balance.step(
            {name: [flows[f"{name}/{flow}"][k] for flow in names] for name in stations}, int(4 * hours)
        )
    assert max(balance.worst.values()) < 1e-6
    for name, own in state.stations.items():
        assert own.mm3 == pytest.approx(balance.levels[name], abs=1e-6)
        assert own.mm3 + sum(own.arriving_mm3) == pytest.approx(balance.water_mm3(name), abs=1e-6)
