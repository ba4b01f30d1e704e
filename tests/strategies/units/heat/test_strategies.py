"""The heat plant's bids and its operator, each held against the formulation."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.plant import FlowKey, unit_flows
from strategies.check.warnings import breach_warnings
from strategies.day import Day
from strategies.market.curves import accepted_mw
from strategies.operation import Observed, operate
from strategies.profiles.scheduler import Scheduler
from strategies.registry import STRATEGIES
from strategies.units.heat.demand import forecast_load
from tests.strategies.problems import reserve_of
from tests.strategies.units.heat.plants import optimum, price_paths, problem_for, town

SMALL_TANK = {"capacity_mwh": 60, "initial_mwh": 30}
WEAK = {"boiler": {"heat_mw": 5}, "tank": SMALL_TANK}


def operated(problem, position, demand, balancing=None, strategy="active-passive"):
    operating = Day(problem, problem.tree).operating_problem(0, np.asarray(position, float))
    prices = operating.tree.day_ahead_prices[0] if balancing is None else balancing
    outcome = Observed(prices, {FlowKey("town", "heat-demand"): demand + 0 * prices})
    delivery = operate(STRATEGIES[strategy].operator(operating), operating, problem.state, outcome)
    return unit_flows(delivery.output, "town"), delivery


def tank_levels(flows, tank):
    made = sum(mw for key, mw in flows.items() if key.endswith("/heat"))
    levels = [tank.initial]
    for mw in made - flows["heat-demand"] - flows["dumped-heat"]:
        levels.append(levels[-1] * (1 - tank.loss_per_hour) + mw)
    return np.array(levels)


@pytest.mark.parametrize(
    "changes",
    [{}, {"engine": {"min_mw": 2}}, WEAK, {"tank": {"charge_mw": 6, "discharge_mw": 8}}, {"tank": None}],
)
def test_schedules_by_the_value_of_heat_are_near_the_optimum(changes):
    paths, demand = price_paths(2, 2), 14 + 6 * np.cos(np.arange(24) / 4)
    problem = problem_for(town(changes=changes), paths, demand)
    scheduler = Scheduler(problem, paths, np.full(2, 0.5))
    costs = -np.diag(scheduler.relative_profit(scheduler.best(paths), paths))
    boiler_alone = 79 * demand.sum()
    share = 0.02 if problem.plant.units["town"].tank.capacity_mwh else 0.04  # no tank evens out whole engines
    for prices, cost in zip(paths, costs, strict=True):
        least = optimum(problem, prices)[0]
        assert least - 0.01 <= cost <= least + share * (boiler_alone - least)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([0, 40, 400]), st.sampled_from([None, 4]), st.floats(0.3, 1.8))
def test_the_operator_delivers_and_balances_the_heat_whatever_the_demand(seed, size, flow_mw, error):
    random = np.random.default_rng(seed)
    tank = {"capacity_mwh": size, "initial_mwh": size * random.random(), "charge_mw": flow_mw}
    unit, forecast = town(changes={"tank": tank}), random.uniform(2, 20, 12)
    position = random.choice([-14, -5.5, -2, 0, 3, 13, 15], 12)
    problem = problem_for(unit, price_paths(seed, hours=12), forecast, regulation_mw=0.0)
    flows, _ = operated(problem, position, forecast * error)
    levels = tank_levels(flows, unit.tank)
    assert flows["mw"] == pytest.approx(position)
    assert levels.min() >= -1e-6 and levels.max() <= size + 1e-6
    assert np.diff(levels).max() <= (flow_mw or np.inf) + 1e-6
    assert not (flows["boiler/heat"] * flows["dumped-heat"]).any()


def test_the_town_comes_before_the_position():
    unit = town(changes=WEAK)
    flows, _ = operated(problem_for(unit, np.full(6, 90.0), 15, regulation_mw=0.0), np.zeros(6), 28.0)
    assert tank_levels(flows, unit.tank).min() >= -1e-6


def test_regulation_is_offered_at_cost_and_delivered():
    unit, prices = town(changes={"tank": None, "pump": None}), np.full(3, 70.0)
    flows, delivery = operated(problem_for(unit, prices, 30), np.zeros(3), 30.0, np.array([70, 500, -100.0]))
    # Heat is worth 79. An engine pays from 156.4 - 1.2 * 79 and its start, the electrode up to 79 - 20.
    assert delivery.offers[0].up[-1] == pytest.approx((81.6, 15), abs=0.02)
    assert delivery.offers[0].down[-1] == pytest.approx((59, 12), abs=0.02)
    assert flows["mw"] == pytest.approx([0, 15, -12])
    assert flows["boiler/heat"] == pytest.approx([30, 12, 18])


def test_limit_prices_follow_from_the_boilers_cost_where_it_always_runs():
    problem = problem_for(town(changes={"tank": None}), price_paths(3, 5, 4), 38)
    curve = STRATEGIES["passive"].bid(problem).curves[0]
    assert curve.mw == (-14, -2, 13, 15)
    assert curve.prices[1:] == pytest.approx([79 - 20, 156.4 - 1.2 * 79 + 5, 3 * (79 - 8)], abs=0.02)
    assert problem.plant.units["town"].explain(problem, "town")[3].split() == [
        *("00:00", "79.00", "66.60", "59.00", "213.00")
    ]


@pytest.mark.parametrize(
    ("changes", "keys", "demand"),
    [
        (WEAK, {}, 14),
        ({"tank": SMALL_TANK}, {"dump_mw": 0}, 5),
        ({"tank": SMALL_TANK, "boiler": None}, {"dump_mw": 0}, 12),
        ({"engine": {"min_up_hours": 4, "min_down_hours": 3}}, {}, 12),
    ],
    ids=["small boiler", "no cooler", "neither", "minimum times"],
)
@pytest.mark.parametrize("strategy", ["passive", pytest.param("heat-led", marks=pytest.mark.long)])
def test_curves_serve_the_town_at_any_prices(changes, keys, demand, strategy):
    problem = problem_for(town(changes=changes, **keys), price_paths(4, 8, 12), demand)
    curves = STRATEGIES[strategy].bid(problem).curves
    assert strategy == "heat-led" or any(len(curve.mw) > 1 for curve in curves)
    outcomes = [np.full(12, price) for price in (-500, 40, 100, 170, 4000)] + [np.resize([4000, -500], 12)]
    for position in {tuple(accepted_mw(curves, prices * 1.0)) for prices in outcomes}:
        _, flows = optimum(problem, position=np.array(position))
        assert flows["unmet-heat-demand"].max() + flows["excess-heat"].max() < 1e-6


@pytest.mark.parametrize(
    ("changes", "demand"),
    [(WEAK, 14), ({"boiler": None, "tank": {"capacity_mwh": 40, "initial_mwh": 20}}, 28)],
)
@pytest.mark.long
def test_every_profile_and_their_base_serve_the_town(changes, demand):
    problem = problem_for(town(changes=changes, dump_mw=0), price_paths(5, 4, 12), demand, regulation_mw=0.0)
    bid = STRATEGIES["profiles"].bid(problem)
    base, profiles = np.array([curve.mw[0] for curve in bid.curves]), {"none": 0.0}
    for block in bid.blocks:
        profiles[block.name[:3]] = profiles.get(block.name[:3], 0.0) + np.array(block.mw)
    assert len(profiles) > 2
    for mw in profiles.values():
        _, flows = optimum(problem, position=base + mw)
        assert flows["unmet-heat-demand"].max() + flows["excess-heat"].max() < 1e-6


@pytest.mark.parametrize("strategy", ["passive", "profiles", "heat-led"])
def test_demand_beyond_the_plant_gives_a_warning_and_a_bid(strategy):
    problem = problem_for(town(changes={"tank": None}), price_paths(6, 2, 3), [10, 80, 10], regulation_mw=0.0)
    bid = STRATEGIES[strategy].bid(problem)
    assert bid.curves[1].mw == (1.0,)  # every machine at full heat
    assert abs(bid.objective) < 50_000
    assert breach_warnings(problem) == (
        "Warning: unmet heat demand, up to 4 MW at 01:00. No bid can avoid it.",
    )
    assert not breach_warnings(replace(problem, conditions=problem_for(town(), np.zeros(3), 70).conditions))


class Past:
    """Hourly series that end with the delivery day. The load is known to 11:00 on the day before."""

    def __init__(self, load, temperature):
        self.series = {"load": np.append(load[:-37], np.full(37, np.nan)), "weather-temperature": temperature}

    def hourly(self, label, first, days):
        return self.series[label].reshape(-1, 24)[first - 1 :][:days]


def test_the_forecast_learns_the_daily_shape_and_gains_from_the_temperature():
    random, hours = np.random.default_rng(0), np.arange(24 * 70)
    temperature = 5 + np.interp(hours, hours[::24], random.normal(0, 4, 70))
    load = 17 - temperature + 3 * np.sin(hours * np.pi / 12) + 10 + random.normal(0, 0.3, len(hours))

    def error(weather):
        ends = range(24 * 62, len(hours), 24)
        guesses = [forecast_load(Past(load[:end], weather[:end]), "load") for end in ends]
        return np.abs(np.array(guesses) - [load[end - 24 : end] for end in ends]).mean()

    assert error(temperature) < 0.5 < error(np.full(len(hours), np.nan)) < 4
    shape = 10 + np.sin(hours * np.pi / 12)
    short = np.where(hours < len(hours) - 24 * 4, np.nan, shape)
    assert forecast_load(Past(short, short * np.nan), "load") == pytest.approx(shape[-24:], abs=0.15)
    assert forecast_load(Past(short * np.nan, short), "load") is None


@pytest.mark.parametrize(("offered", "least_mw"), [(0, 6), (1, 4)])
def test_every_schedule_runs_an_engine_for_its_reserve(offered, least_mw):
    """An engine holds 2 MW down above its least load or, if that is called as regulation, by a stop."""
    plant = town(changes={"electrode": None, "engine": {"min_mw": 4}})
    problem = problem_for(plant, price_paths(0, hours=4), 10, reserved=reserve_of([0] * 4, 2, offered))
    scheduler = Scheduler(problem, problem.tree.day_ahead_prices, np.ones(1))
    for schedule in (scheduler.base, scheduler.nearest, scheduler.best(np.zeros((1, 4)))):
        assert schedule.output[FlowKey("town", "engine/mw")].min() >= least_mw - 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_pump_that_the_full_tank_holds_back_still_runs_in_whole_lots(seed):
    parts = {
        "engine": {"kind": "chp", "capacity_mw": 10, "min_mw": 4, "heat_mw": 12, "cost_per_mwh": 80},
        "boiler": {"kind": "boiler", "heat_mw": 4, "cost_per_mwh": 40},
        "pump": {"kind": "electric-heat", "heat_mw": 6, "cop": 3},
        "tank": {"kind": "heat-store", "capacity_mwh": 20, "initial_mwh": 7.86},
    }
    random = np.random.default_rng(seed)
    problem = problem_for(town(parts, dump_mw=0), random.uniform(10, 80, 24), random.integers(2, 7, 24))
    problem = replace(problem, rules=replace(problem.rules, lot_mw=0.1))
    scheduler = Scheduler(problem, problem.tree.day_ahead_prices, np.ones(1))
    flows = scheduler.nearest_to("town", np.full(24, -2.0)).flows
    assert flows["mw"] == pytest.approx(flows["mw"].round(1)) and flows["mw"].max() > -2
    assert not flows["excess-heat"].any()
