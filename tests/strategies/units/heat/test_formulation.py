"""The heat plant's physics: known optima, brute force, and each key."""

import itertools
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from desk.config.load import parse_config
from desk.errors import DeskError
from strategies.assets.plant import as_output
from strategies.market.rules import MarketRules
from tests.strategies.problems import reserve_of
from tests.strategies.units.heat.plants import PARTS, optimum, price_paths, problem_for, town

BOILER = {"kind": "boiler", "heat_mw": 200, "cost_per_mwh": 50}
TURBINE = {
    "kind": "chp",
    "cost_per_mwh": 60,
    "corners": [{"mw": mw, "heat_mw": heat} for mw, heat in ((40, 0), (100, 0), (80, 100), (32, 40))],
}


@pytest.mark.parametrize(
    ("first", "last", "relaxed", "cost"),
    [
        ("2023-07-02", "2023-07-02", False, -19_654.72),
        ("2023-08-29", "2023-08-29", False, 2_135.71),
        ("2023-08-29", "2023-08-29", True, 2_082.46),
        pytest.param("2023-10-23", "2023-10-29", False, 111_000.81, marks=pytest.mark.long),
    ],
)
def test_the_known_optima_of_a_danish_town(first, last, relaxed, cost, shared):
    hours, fuel = (
        pd.read_csv(shared / f"data/heat/{name}.csv", index_col=0) for name in ("dk1_heat", "fuel")
    )
    data = hours.join(fuel).ffill()
    data = data.set_index(pd.to_datetime(data.index).tz_convert("Europe/Copenhagen")).loc[first:last]
    prices, demand, gas, carbon = data[["da_eur_mwh", "heat_mw", "gas_eur_mwh", "co2_eur_tonne"]].to_numpy().T
    problem = problem_for(town(), prices, demand, fuel=gas, carbon=carbon)
    assert optimum(problem, relaxed=relaxed)[0] == pytest.approx(cost, abs=0.01 if relaxed else 0.005)


@pytest.mark.parametrize("seed", range(4))
def test_minimum_times_agree_with_trying_every_run_of_each_machine(seed):
    random = np.random.default_rng(seed)
    up, down, clocks = *random.integers(1, 4, 2).tolist(), random.choice([-9.0, -1.0, 1.0, 9.0], 2)
    prices, demand = random.uniform(-20, 140, 6), random.uniform(0, 14, 6)
    engine = {"kind": "chp", "machines": 2, "capacity_mw": 10, "min_mw": 5, "heat_mw": 12, "cost_per_mwh": 90}
    engine |= {"start_up_cost": 40, "min_up_hours": up, "min_down_hours": down}
    unit = town({"engine": engine, "boiler": BOILER})

    def runs(clock):
        past = [clock > 0] * int(abs(clock))
        for run in itertools.product([False, True], repeat=6):
            spells = [(on, len(list(spell))) for on, spell in itertools.groupby([*past, *run])]
            if all(length >= (up if on else down) for on, length in spells[:-1]):
                yield np.array(run, int), sum(on for on, _ in spells[1:])

    def cost(first, second):
        running = first[0] + second[0]
        lacking = demand - 6 * running
        return (5 * running * (90 - prices) + np.maximum(50 * lacking, -2 * lacking)).sum() + 40 * (
            first[1] + second[1]
        )

    problem = problem_for(unit, prices, demand)
    state = problem.plant.state_of({"town": replace(unit.initial_state(), hours_on=tuple(clocks))})
    least = min(itertools.starmap(cost, itertools.product(*map(runs, clocks))))
    assert optimum(replace(problem, state=state))[0] == pytest.approx(least)


def test_a_run_that_began_before_midnight_goes_on():
    unit = town(changes={"engine": {"min_up_hours": 4}})
    problem = problem_for(unit, np.full(6, -100.0), 10)
    flows = {"mw": np.array([0.0, 5, 15])}
    state = problem.plant.state_after(problem.state, as_output("town", flows), 1.0)
    assert optimum(replace(problem, state=state))[1]["engine/mw"] == pytest.approx([15, 15, 10, 0, 0, 0])


def test_an_extraction_turbine_trades_power_for_heat_along_its_top_edge():
    # A MW of heat takes 0.2 MW of power, so it beats the boiler's 50 up to a price of 250.
    cost, flows = optimum(problem_for(town({"turbine": TURBINE, "boiler": BOILER}), [200, 300, 20], 50))
    assert flows["turbine/mw"] == pytest.approx([90, 100, 40])
    assert flows["turbine/heat"] == pytest.approx([50, 0, 50])
    assert cost == pytest.approx((6000 - 90 * 200) + (6000 + 2500 - 30_000) + (3000 - 40 * 20))


def test_cop_tariff_and_availability_follow_their_series():
    unit = town({"pump": PARTS["pump"], "boiler": BOILER})
    series = {
        "pump/cop": [2, 4, 3, 3],
        "pump/grid-tariff": [0, 5, 200, 0],
        "pump/availability": [6, 6, 6, 1.5],
    }
    cost, flows = optimum(problem_for(unit, np.full(4, 10.0), 10, series))
    assert flows["pump/heat"] == pytest.approx([4, 6, 0, 1.5])
    assert flows["mw"] == pytest.approx([-2, -1.5, 0, -0.5])
    assert cost == pytest.approx(4 * 10 + 1.5 * 5 + 11.5 * 8 + 28.5 * 50)


def test_an_outage_takes_whole_engines_out():
    _, flows = optimum(problem_for(town(), np.full(3, 900.0), 10, {"engine/availability": [15, 12, 4]}))
    assert flows["engine/mw"] == pytest.approx([15, 10, 0])


def test_surplus_heat_is_taken_and_what_is_over_is_dumped():
    unit = town(
        {"pump": PARTS["pump"], "sun": {"kind": "surplus-heat", "heat_mw": 20, "cost_per_mwh": 1}}, dump_mw=6
    )
    cost, flows = optimum(problem_for(unit, [30, 30, 30], 10, {"sun/heat-forecast": [7, 14, 20]}))
    assert flows["pump/heat"] == pytest.approx([3, 0, 0])
    assert flows["dumped-heat"] == pytest.approx([0, 4, 6])
    assert flows["excess-heat"] == pytest.approx([0, 0, 4])
    assert cost == pytest.approx(30 + 3 * 8 + 41 + 10 * 2)


@pytest.mark.parametrize(
    "changes",
    [
        {"tank": {"charge_mw": 3}},
        {"tank": {"discharge_mw": 3}},
        {"tank": {"loss_per_hour": 0.01}},
        {"tank": {"capacity_mwh": 20, "initial_mwh": 10}},
        {"engine": {"min_up_hours": 9}},
        {"engine": {"min_down_hours": 14}},
        {"engine": {"start_up_cost": 500}},
    ],
)
def test_each_limit_costs_money_and_simulate_follows_the_plan(changes):
    unit, prices = town(changes=changes), price_paths(1, hours=20)[0]
    cost, flows = optimum(problem := problem_for(unit, prices, 14))
    assert cost > optimum(problem_for(town(), prices, 14))[0] + 1
    assert unit.costs(flows, problem.inputs("town")).net.sum() - flows["mw"] @ prices == pytest.approx(cost)
    assert unit.simulate(problem.state["town"], flows, 1.0).level_mwh == pytest.approx(
        unit.tank.initial, abs=1e-4
    )


def test_quarter_hours_lose_what_hours_do():
    unit = town(changes={"tank": {"loss_per_hour": 0.1}})
    rest = {"mw": np.zeros(4), "heat-demand": np.zeros(4)}
    assert unit.simulate(unit.initial_state(), rest, 0.25).level_mwh == pytest.approx(180)
    problem = problem_for(unit, np.full(4, 170.0), 0, rules=MarketRules(interval_hours=0.25))
    heat = sum(mw for name, mw in optimum(problem)[1].items() if name.endswith("/heat"))
    assert heat @ 0.9 ** np.array([0.75, 0.5, 0.25, 0]) / 4 == pytest.approx(20)


@pytest.mark.parametrize(("offered", "up_mw", "short_mw"), [(1.0, 27, 0), (0.0, 27, 15), (0.0, 12, 0)])
def test_idle_engines_hold_only_reserve_that_is_called_as_regulation(offered, up_mw, short_mw):
    problem = problem_for(town(), [100, 100], 10, reserved=reserve_of([up_mw] * 2, 0, offered))
    assert optimum(problem)[1]["reserve"] == pytest.approx([short_mw] * 2)


@pytest.mark.parametrize(("offered", "short_mw"), [(1, 0), (0.5, 2)])
def test_no_call_rests_on_a_stop_while_other_reserve_must_spin(offered, short_mw):
    plant = town(changes={"electrode": None, "pump": None, "engine": {"min_mw": 3, "machines": 1}})
    problem = problem_for(plant, [100, 100], 10, reserved=reserve_of([10] * 2, 4, offered))
    assert optimum(problem)[1]["reserve"] == pytest.approx([short_mw] * 2)


def test_inputs_and_their_history_are_freed_without_the_garbage_collector():
    inputs = replace(problem_for(unit := town(), np.full(2, 50.0), 10).inputs("town"))
    assert unit.network(inputs) is unit.network(inputs)
    reference = weakref.ref(inputs)
    del inputs
    assert reference() is None


def test_meters_that_are_missing_are_inferred():
    unit = town(changes={"tank": {"initial_mwh": 0, "loss_per_hour": 0}})
    inputs = problem_for(unit, [0, 0], 0).inputs("town")
    meters = {
        "mw": np.array([-2.0, 13.0]),
        "heat-demand": np.array([10.0, 10.0]),
        "boiler/heat": np.full(2, np.nan),
    }
    costs = unit.costs(meters, inputs)
    assert costs.production == pytest.approx([48 + 4 * 79, 48 + 15 * 156.4])
    assert costs.start == pytest.approx([0, 300])
    assert unit.simulate(inputs.state, meters, 1.0).level_mwh == pytest.approx(14)
    by_parts = {"mw": np.full(1, np.nan), "engine/heat": np.array([12.0]), "pump/mw": np.array([2.0])}
    assert np.isnan(unit.mw_from_meters(by_parts)).all()
    assert unit.mw_from_meters(by_parts | {"electrode/heat": np.array([3.0])}) == pytest.approx([5])


@pytest.mark.parametrize(
    ("part", "keys", "message"),
    [
        ("engine", {"min_mw": 6}, r"units.engine\]: min_mw is for each machine, so at most 5"),
        ("engine", {"min_mw": 0}, "need min_mw above zero"),
        ("engine", {"corners": TURBINE["corners"]}, "capacity_mw differs from the largest in corners"),
        ("pump", {"kop": 3}, r"units.pump\]: unknown key 'kop'. Did you mean 'cop'"),
        ("pump", {"kind": "heat-pump"}, "unknown kind 'heat-pump'"),
        ("tank", {"initial_mwh": 500}, "initial_mwh must lie between"),
        ("second", PARTS["tank"], "has one heat-store"),
    ],
)
def test_a_wrong_key_is_named_with_its_unit(part, keys, message):
    asset = {"kind": "heat", "units": PARTS | {part: PARTS.get(part, {}) | keys}}
    with pytest.raises(DeskError, match=message):
        parse_config({"market": {"zone": "DK1"}, "assets": {"town": asset}})
