"""What every kind of unit in the registry must do. An invented kind, biogas.py, must do it too."""

import dataclasses
import json
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from unittest import mock

import numpy as np
import pandas as pd
import pytest

from adapters.series import UNIT_SERIES, is_forecast
from desk.api import Desk
from desk.automation.runner import Runner
from desk.config.load import parse_config
from desk.jobs.book.stored import knowledge_for
from desk.jobs.inputs.problem import bid_problem
from desk.jobs.operating.state import state_at_start
from desk.store.orders.offers import latest_dispatch
from desk.store.records import state_from, state_record
from desk.workspace import open_desk
from strategies.assets.conditions import Reserved
from strategies.assets.farm import Farm
from strategies.assets.plant import Plant, as_output
from strategies.assets.scheduling import SchedulingTerms
from strategies.assets.unit import MW, CurveEnd, ReserveTerms, Unit
from strategies.constraints.formulation import Stages
from strategies.day import Day
from strategies.errors import MissingMethodError
from strategies.foresight.bound import foresight_by_day
from strategies.foresight.outturn import Outturn
from strategies.market.prices import Prices
from strategies.profiles.linear import LinearScheduler, scheduler_of
from strategies.registry import STRATEGIES, UNITS, built_in_strategies
from strategies.reserves.feasibility import least_breach
from strategies.solver import Model, solve
from strategies.vpp.dispatch.lookahead import Lookahead, Nowcaster
from tests.desks import Clock, put
from tests.strategies.units.biogas import Biogas
from tests.strategies.units.examples import EXAMPLES

KINDS = {**UNITS, "biogas": Biogas}
DISPATCHABLE = [kind for kind, unit in KINDS.items() if not issubclass(unit, Farm)]
DAY = date(2026, 3, 10)
MARKET = """[market]
timezone = "Europe/Berlin"
interval_minutes = 60
imbalance = "dual"
auctions.ida1 = { gate = "D-1 15:00", results = "D-1 15:20" }
auctions.ida3 = { gate = "D 10:00", results = "D 10:20", from_hour = 12 }
[market.auctions.afrr]
product = "capacity"
gate = "D-1 09:00"
results = "D-1 09:30"
period_hours = 12
offered_as_energy = true
storage_mwh_per_mw = 1
[scenarios]
day_ahead = 2
balancing = 2
production = 2
history_days = 10
"""
PRICES = np.round(
    45 + 55 * np.sin(np.arange(24) / 3.8 - 2) + np.random.default_rng(1).normal(0, 12, (3, 24)), 2
)


@pytest.fixture(scope="module", autouse=True)
def with_biogas():
    """The one line in the registry."""
    strategies = built_in_strategies(KINDS)
    with mock.patch.dict(UNITS, KINDS), mock.patch.dict(STRATEGIES, strategies), mock.patch.dict(UNIT_SERIES):
        yield


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


@contextmanager
def desk_with(folder, asset, owner, series):
    """A desk of the one asset `a`, with twelve days of prices and the unit's series."""
    (folder / "desk.toml").write_text(f"{MARKET}[assets]\na = {toml(asset)}\n")
    index = pd.date_range(DAY - timedelta(days=10), periods=12 * 24, freq="h", tz="Europe/Berlin")
    random = np.random.default_rng(0)
    prices = np.tile(PRICES[0], 12) + random.normal(0, 8, len(index))
    market = {
        "day-ahead-price": prices,
        "ida1-price": prices + random.normal(0, 8, len(index)),
        "ida3-price": prices + random.normal(0, 8, len(index)),
        "up-price": prices + 150 * (index.hour == 20),
        "down-price": prices,
        "afrr-up-capacity-price": np.full(len(index), 250),
        "afrr-down-capacity-price": np.full(len(index), 250),
    }
    with Desk(folder) as desk:
        for name, values in market.items():
            desk.import_file(pd.Series(values, index).round(2), name)
        for label, value in series.items():
            part, _, name = label.rpartition("/")
            issued = "D-1 07:00" if is_forecast(name) else None
            own = "/".join(filter(None, (owner, part)))
            desk.import_file(pd.Series(float(value), index), name, asset=own, issued=issued, force=True)
        yield desk


@pytest.fixture(scope="module")
def problem_of(tmp_path_factory):
    """The day-ahead problem of a kind's example, with some keys changed."""
    known = {}

    def make(kind, **changes):
        example = EXAMPLES[kind]
        if kind not in known:
            folder = tmp_path_factory.mktemp(kind)
            asset = {"kind": kind, **example.keys}
            with (
                desk_with(folder, asset, "a", example.series),
                open_desk(folder) as desk,
                desk.store.reading() as session,
            ):
                known[kind] = desk.config, knowledge_for(session, desk.config, ["a"], DAY, DAY)
        config, knowledge = known[kind]
        config = parse_config(config.document | {"assets": {"a": {"kind": kind, **example.keys, **changes}}})
        asset, day = config.assets["a"], config.market.day(DAY)
        return bid_problem(
            config, asset, day, knowledge.at(day.gate_closure), asset.plant.initial_state(), None
        )[0]

    return make


def inputs_of(problem, prices):
    inputs = replace(problem.inputs("a"), conditions=problem.conditions.at_prices(prices))
    return replace(inputs, weather_mw=np.fmin(30.0, problem.plant.max_mw) + np.zeros(24))


def optimum(problem, prices, fixed_mw=None):
    """The formulation as a MILP: its profit with the end value, the formulation, and the solution."""
    model, unit = Model(), problem.plant.units["a"]
    part = unit.formulate(model, Stages.alike(24), inputs_of(problem, prices))
    for target in unit.end_targets():
        model.fix(part.levels[target.level][-1], unit.reachable_end(problem, "a", target))
    if part.directions:
        part.directions.add_exclusion(model, np.ones(24, dtype=bool))
    if fixed_mw is not None:
        model.add(part.mw.between(fixed_mw - 1e-5, fixed_mw + 1e-5))  # HiGHS misjudges a band of 1e-6
    model.maximize((part.mw * prices).sum() - part.cost + part.add_end_value(model, problem, prices[None]))
    solution = solve(model)
    return solution.objective, part, solution


def reserve(up_mw, down_mw, first=8):
    held = (np.arange(24) >= first) * 1.0
    return Reserved(
        up_mw=up_mw * held,
        down_mw=down_mw * held,
        up_mwh=up_mw * held,
        down_mwh=down_mw * held,
        offered_up_mw=0 * held,
        offered_down_mw=0 * held,
    )


def holding(problem, reserved):
    return replace(problem, conditions=replace(problem.conditions, reserved={"a": reserved}))


def terms_of(problem, prices):
    return SchedulingTerms(prices=prices, rules=problem.rules, position_mw=np.zeros(24))


@pytest.mark.parametrize("kind", KINDS)
def test_simulate_and_costs_agree_with_formulate(kind, problem_of):
    problem = problem_of(kind)
    plant, unit = problem.plant, problem.plant.units["a"]
    for prices in PRICES:
        _, part, solution = optimum(problem, prices)
        flows = {name: solution.value(flow) for name, flow in part.flows.items()}
        assert np.ptp(flows[MW]) > 0
        assert all(solution.value(breach).max() < 1e-6 for breach in part.breaches.values())
        cost = unit.costs(flows, inputs_of(problem, prices)).net.sum()
        assert cost == pytest.approx(solution.value(part.cost), abs=0.1)
        state = problem.state
        for k in range(24):
            state = plant.state_after(
                state, as_output("a", {name: flow[[k]] for name, flow in flows.items()}), 1.0
            )
            planned = {name: solution.value(level)[k] for name, level in part.levels.items()}
            assert unit.levels(state["a"]) == pytest.approx(planned, abs=1e-5)
        assert state_from(json.loads(json.dumps(state_record(state))), plant) == state


@pytest.mark.parametrize("kind", DISPATCHABLE)
@pytest.mark.parametrize("reserved", [None, reserve(2.0, 1.0)], ids=["free", "holding reserve"])
def test_schedulers_come_near_the_optimum_in_whole_lots(kind, reserved, problem_of):
    problem = replace(problem_of(kind), open_ended=False)
    problem = holding(problem, reserved) if reserved else problem
    for scheduler in (scheduler_of(problem, "a", PRICES), LinearScheduler(problem, "a", PRICES)):
        flows, costs = scheduler.best(terms_of(problem, PRICES))
        assert flows[MW] / 0.1 == pytest.approx(np.rint(flows[MW] / 0.1), abs=1e-4)
        for prices, mw, cost in zip(PRICES, flows[MW], costs, strict=True):
            profit, best = mw @ prices - cost, optimum(problem, prices)[0]
            assert profit == pytest.approx(optimum(problem, prices, mw)[0], abs=0.5, rel=1e-4)
            assert best - 0.03 * abs(best) <= profit <= best + 0.5


@pytest.mark.parametrize("kind", DISPATCHABLE)
def test_reserve_is_valued_as_the_formulation_values_it(kind, problem_of):
    problem, outcomes = replace(problem_of(kind), open_ended=False), [reserve(0.0, 0.0), reserve(2.0, 1.0)]
    stacked = Reserved(
        **{key: np.array([[vars(each)[key]] * 3 for each in outcomes]) for key in vars(outcomes[0])}
    )
    scheduler = scheduler_of(problem, "a", PRICES, np.array([1.0, 2.0]))
    flows, costs = scheduler.best_with_reserve(terms_of(problem, PRICES), stacked, 1.0)
    profits = (flows[MW] * PRICES).sum(axis=-1) - costs
    exact = [[optimum(holding(problem, each), prices)[0] for prices in PRICES] for each in outcomes]
    assert profits == pytest.approx(np.array(exact), rel=0.03)
    assert (profits[1] < profits[0]).all()


@pytest.mark.parametrize("kind", DISPATCHABLE)
def test_a_shortfall_of_reserve_is_found_both_ways(kind, problem_of):
    problem = problem_of(kind)
    unit, terms = (
        problem.plant.units["a"],
        ReserveTerms(lot_mw=0.1, lot_mwh=0.1, start_may_move=False, trades=True),
    )
    for reserved, fits in ((reserve(2.0, 1.0), True), (reserve(3 * problem.plant.span_mw, 0.0), False)):
        inputs = problem.inputs("a").holding(reserved)
        assert (least_breach(unit, inputs, terms) < 1e-6) == fits
        assert (own := unit.reserve_shortfall(inputs, terms)) is None or (own < 1e-6) == fits


@pytest.mark.parametrize("kind", DISPATCHABLE)
def test_every_operator_plans_a_deliverable_position_as_the_general_one_does(kind, problem_of):
    problem = replace(problem_of(kind), regulation_mw=0.0)
    _, part, solution = optimum(problem, PRICES[1])
    sold_mw, unit = solution.value(part.mw), problem.plant.units["a"]
    operating = Day(problem, problem.tree).operating_problem(0, sold_mw)
    general = Lookahead(operating, 0, problem.state, Nowcaster(operating).nowcast({}), may_deviate=True)
    assert general.plan()["a"] == pytest.approx(sold_mw, abs=1e-4)
    for strategy in (strategy for strategy in STRATEGIES.values() if kind in strategy.kinds):
        assert strategy.operator(operating).plan(0, problem.state)["a"] == pytest.approx(sold_mw, abs=1e-4)
    optimum(problem, PRICES[1], unit.round_to_lots(problem, "a", sold_mw))  # raises if it cannot be kept


@pytest.mark.parametrize("kind", DISPATCHABLE)
@pytest.mark.parametrize("side", [-1, 1])
def test_steps_beyond_a_curve_stay_within_the_units_range(kind, side, problem_of):
    problem = problem_of(kind)
    unit, inputs = problem.plant.units["a"], problem.inputs("a")
    low, high = unit.power_range(inputs)
    mw = float(high[12] if side < 0 else max(low[12], 0.0))
    keys = {
        "levels": {},
        "prices": PRICES,
        "fees_per_mwh": 0.0,
        "export_limit_mw": np.inf,
        "open_ended": False,
    }
    steps = unit.price_steps(inputs, CurveEnd(interval=12, side=side, mw=mw, **keys))
    assert low[12] - 1e-9 <= mw + sum(change for _, change in steps) <= high[12] + 1e-9


@pytest.mark.parametrize("kind", [kind for kind, unit in KINDS.items() if "foresight_alone" in vars(unit)])
def test_a_units_own_foresight_is_the_general_one(kind, problem_of):
    problem = problem_of(kind)
    day = Outturn(
        plant=problem.plant,
        rules=problem.rules,
        prices=Prices.from_balancing(PRICES[0], PRICES[1], "dual"),
        available_mw=dict.fromkeys(problem.plant.exogenous, np.linspace(0, 40, 24)),
        conditions=problem.conditions,
        sales=24,
    )
    general = foresight_by_day([day], problem.state, problem.state, 30)[0]
    assert problem.plant.units["a"].foresight_alone(day) == pytest.approx(general)


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_changes_some_result(kind, problem_of):
    def result(keys):
        problem = problem_of(kind, **keys)
        return [round(optimum(problem, prices)[0], 3) for prices in PRICES[:2]]

    example, plain = EXAMPLES[kind], result({})
    assert {field.name for field in dataclasses.fields(KINDS[kind])} == {"kind", *example.changes}
    for key in example.changes.keys() - set(example.idle_keys):
        change = example.changes[key]
        base, value = change if isinstance(change, list) else ({}, change)
        assert result(base | {key: value}) != (result(base) if base else plain), key


@pytest.mark.parametrize(
    ("kind", "strategy", "in_plant"),
    [
        ("wind", None, False),
        pytest.param("biogas", None, False, marks=pytest.mark.long),
        *(pytest.param(kind, None, False, marks=pytest.mark.long) for kind in UNITS if kind != "wind"),
        *(pytest.param(kind, "profiles", False, marks=pytest.mark.long) for kind in DISPATCHABLE),
        *(pytest.param(kind, None, True, marks=pytest.mark.long) for kind in KINDS),
    ],
)
def test_a_day_goes_from_bid_to_ledger_in_every_market(kind, strategy, in_plant, tmp_path):
    example, steered = EXAMPLES[kind], kind in DISPATCHABLE or in_plant
    markets = ["afrr", "day-ahead", "ida1", "ida3"][not steered :]
    asset = {"kind": kind, **example.keys}
    if in_plant:
        asset = {
            "kind": "vpp",
            "units": {"u": asset, "store": {"kind": "storage", **EXAMPLES["storage"].keys}},
        }
    asset |= {"markets": markets, "time_limit_seconds": 10} | ({"strategy": strategy} if strategy else {})
    asset |= {"afrr_mw": 2, "regulation_mw": 2} if steered else {}
    with desk_with(tmp_path, asset, "a/u" if in_plant else "a", example.series) as desk:
        for market in markets:
            bid = desk.bid(DAY, market=market)
            assert len(bid["assets"]) == 1, bid
        (plan,) = desk.dispatch(DAY)["assets"]
        if steered:
            assert desk.balance(f"{DAY}T15:10", dry_run=True)["assets"]
        settled = desk.settle(DAY, lines=True)
        (account,), (card,) = settled["assets"], desk.report(DAY, DAY, full=True)["scorecards"]
        tested = desk.backtest(DAY, DAY, [strategy] if strategy else [])
    assert set(plan["intervals"][0]["units"]) == ({"u", "store"} if in_plant else {"a"})
    assert account["by_market"]["day-ahead"] > 0
    assert not steered or account["by_market"]["afrr"] > 0
    # No auction is left to trade back the energy of a call, which a store repays with its losses.
    called_mwh = sum(abs(line["mwh"]) for line in settled["lines"] if line["kind"] == "balancing")
    has_curve_risk = kind == "thermal" and strategy is None  # curves may clear beyond its ramps
    if kind in DISPATCHABLE and not has_curve_risk:
        assert account["long_mwh"] + account["short_mwh"] < called_mwh / 0.8 + 0.01
    assert card["foresight_profit"] >= account["realized_profit"] - 0.01
    assert tested["results"][-1]["realized_profit"] == pytest.approx(account["realized_profit"], abs=0.02)


def test_a_reading_replaces_the_level_of_a_new_kind(tmp_path):
    example = EXAMPLES["biogas"]
    with desk_with(tmp_path, {"kind": "biogas", **example.keys}, "a", example.series) as desk:
        desk.import_file(pd.Series([25.0], [pd.Timestamp(DAY, tz="Europe/Berlin")]), "holder-level", unit="%")
    with open_desk(tmp_path) as opened:
        state, _ = state_at_start(
            opened, opened.config.assets["a"], DAY, opened.now().timestamp(), paper=True
        )
    assert state["a"].holder_mwh == 20


def test_a_new_kind_shows_its_own_quantities_lines_and_end_value(tmp_path):
    example = EXAMPLES["biogas"]
    with desk_with(tmp_path, {"kind": "biogas", **example.keys}, "a", example.series) as desk:
        desk.bid(DAY)
        (plan,), explained = desk.dispatch(DAY)["assets"], desk.explain(DAY)
        (result,) = desk.backtest(DAY, DAY, ["active-passive"])["results"]
    holder_mwh = 40 + sum(10 - interval["output_mw"] / 0.4 for interval in plan["intervals"])
    assert plan["measures"] == {"gas": "MW", "holder": "MWh", "gas value": "per MWh"}
    last = plan["intervals"][-1]["quantities"]
    assert last == pytest.approx({"gas": 10, "holder": holder_mwh, "gas value": 18}, abs=1e-3)
    assert result["end_value"] == pytest.approx((holder_mwh - 40) * 18, abs=0.02)
    assert explained["recomputed"]["units"] == {"a": ["The holder has 40 MWh."]}


def test_a_missing_method_is_named():
    class Unfinished(Unit):
        pass

    with pytest.raises(MissingMethodError, match="Unfinished has no `initial_state`"):
        Plant("unfinished", {"a": Unfinished()}).initial_state()


@pytest.mark.long
@pytest.mark.parametrize("kind", DISPATCHABLE)
def test_the_check_finds_nothing_in_its_profiles_and_does_find_an_oversale(kind, tmp_path):
    example = EXAMPLES[kind]
    with desk_with(
        tmp_path, {"kind": kind, **example.keys, "strategy": "profiles"}, "a", example.series
    ) as desk:
        (order,) = desk.bid(DAY, time_limit=2)["assets"]
        assert order["checked"] and order["blocks"] and order["findings"] == []
        index = pd.date_range(DAY, periods=24, freq="h", tz="Europe/Berlin")
        desk.import_file(
            pd.Series(1.04 * desk._desk.config.asset("a").plant.max_mw, index), "sold", asset="a", force=True
        )
        assert "power" in {finding["kind"] for finding in desk.check(DAY)["findings"]}


@pytest.mark.long
@pytest.mark.parametrize("kind", ["hydro", "river", "heat"])
def test_the_runner_bids_exports_and_dispatches(kind, tmp_path):
    example = EXAMPLES[kind]
    asset = {"kind": kind, **example.keys, "markets": ["day-ahead"], "portfolio": "group"}
    with desk_with(tmp_path, asset, "a", example.series):
        pass
    # A day later than the stored prices, so that the bid is live.
    day = DAY + timedelta(days=2)
    clock = Clock(datetime.combine(day - timedelta(days=1), time(9), UTC))
    with open_desk(tmp_path, clock=clock) as desk, Runner(tmp_path, clock) as runner:
        for label, value in example.series.items():
            part, _, name = label.rpartition("/")
            if is_forecast(name):
                put(desk, name, value, day, asset="/".join(filter(None, ("a", part))), issued="now")
        runner.run_once(patience_seconds=60)
        assert (tmp_path / "outbox" / f"day-ahead-{day}-group.csv").is_file()
        clock.now += timedelta(hours=4)
        put(desk, "day-ahead-price", PRICES[0], day)
        runner.run_once(patience_seconds=60)
        with desk.store.reading() as session:
            assert latest_dispatch(session, day, "a")
