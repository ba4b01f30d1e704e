"""Look-ahead, cycle limits, losses and machines, each against a second method."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from benchmarks.measure import SHARED
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Plant
from strategies.assets.scheduling import SchedulingTerms
from strategies.constraints.formulation import Stages
from strategies.errors import InvalidInputError
from strategies.market.curves import accepted_mw
from strategies.market.rules import MarketRules
from strategies.solver import Model, solve
from strategies.units.storage import value
from strategies.vpp import bidding
from tests.strategies.problems import reserve_of
from tests.strategies.profiles.cases import BATTERY, price_paths, problem_of
from tests.strategies.units.storage.physics import PUMPED, cycles, fewest_starts, levels
from tests.strategies.vpp.plants import extremes_mw, invented_tree, running

FREE = replace(BATTERY, final_mwh=None)
LOSSES = {"loss_per_hour": 0.01, "standby_mw": 0.2}


def most_profit(unit, prices, usable=20.0):
    """By an LP in charge and discharge alone, with nothing paid for the last level."""
    age = np.subtract.outer(*[np.arange(len(prices))] * 2)
    kept = np.tril((1 - unit.loss_per_hour) ** age)
    resting = levels(unit, 0 * prices, 1.0)
    rows = np.hstack([kept * unit.charge_efficiency, -kept / unit.discharge_efficiency])
    drawn = np.repeat([0, 1 / unit.discharge_efficiency], len(prices))
    most = np.concatenate([usable - resting, resting, [20 * (unit.max_cycles_per_day or 99)]])
    costs = np.append(prices, unit.wear_cost_per_mwh - prices)
    return -linprog(costs, np.vstack([rows, -rows, drawn]), most, bounds=(0, 10)).fun


def best(problem):
    paths = problem.price_paths
    terms = SchedulingTerms(prices=paths, rules=problem.rules, position_mw=0 * paths[0])
    flows, cost = problem.plant.units["unit"].scheduler(problem, "unit", paths).best(terms)
    return flows["mw"], (flows["mw"] * paths).sum(axis=1) - cost


def optimum(problem, prices, end_mwh=0.0):
    model, unit = Model(), problem.plant.units["unit"]
    part = unit.formulate(model, Stages.alike(len(prices)), problem.inputs("unit"))
    model.add(part.levels["mwh"][-1] >= end_mwh)
    model.maximize((part.mw * prices).sum() - part.cost + part.add_end_value(model, problem, prices[None]))
    solution = solve(model, relative_gap=0)
    return solution.value(part.mw), solution.objective


@pytest.mark.parametrize("keys", [LOSSES, {"max_cycles_per_day": 1.2}, LOSSES | {"max_cycles_per_day": 0.4}])
def test_the_program_and_the_formulation_earn_what_a_second_lp_does(keys):
    unit, paths, usable = replace(FREE, **keys), price_paths(4), np.where(np.arange(24) > 8, 12.0, 20.0)
    conditions = Conditions(series={"unit": {"available-energy": usable}})
    problem = problem_of(unit, paths, rules=MarketRules(lot_mw=1e-4), conditions=conditions)
    for prices, mw, profit in zip(paths, *best(problem), strict=True):
        exact = most_profit(unit, prices, np.append(usable[1:], 12.0))
        assert profit == pytest.approx(exact, rel=0.003)
        assert optimum(problem, prices)[1] == pytest.approx(exact, abs=0.01)
        state = unit.simulate(unit.initial_state(), {"mw": mw[:15]}, 1.0)
        assert state.mwh == pytest.approx(levels(unit, mw, 1.0)[14], abs=1e-6)


@pytest.mark.parametrize("keys", [{}, LOSSES])
def test_a_level_is_worth_what_the_next_days_make_of_it(keys, monkeypatch):
    monkeypatch.setattr(value, "_TILT", 0.0)
    table = np.vstack([np.full((57, 24), np.nan), price_paths(2, seed=4)])
    history = SimpleNamespace(hourly=lambda label, first, days: table[56 + first :][:days])
    unit = replace(FREE, look_ahead_days=2, **keys)
    problem = problem_of(unit, price_paths(1), conditions=Conditions(histories={"unit": history}))
    worth = value.end_value(unit, problem.inputs("unit"), problem, problem.price_paths[0])
    empty, half, full = (
        most_profit(replace(unit, initial_mwh=mwh), table[57:].ravel()) for mwh in (0, 10, 20)
    )
    assert worth.of(np.array([10.0, 20.0])) == pytest.approx([half - empty, full - empty], rel=0.01)


def test_cycles_already_used_today_count_until_midnight():
    unit = replace(FREE, max_cycles_per_day=1.0)
    problem = problem_of(unit, price_paths(3))
    used = problem.plant.state_after(problem.state, {"unit": np.array([9.5, -10, 4.75])}, 1.0)
    for state, left in ((used, 0.25), (problem.plant.next_day(used), 1.0)):
        later = replace(problem, state=state)
        assert cycles(unit, best(later)[0], 1.0) == pytest.approx(left, abs=0.011)
        followed = unit.follower()(later.inputs("unit"), np.tile([-10.0, 9.0], 12))
        assert cycles(unit, followed, 1.0) == pytest.approx(left)


@pytest.mark.long
def test_a_yearly_limit_is_nearly_used_up_on_the_best_spreads():
    unit, days = replace(FREE, max_cycles_per_year=250), price_paths(88, seed=5)
    plant, used, profit = Plant("storage", {"unit": unit}), [], 0.0
    state = plant.initial_state()
    for day in range(28, 88):
        history = SimpleNamespace(hourly=lambda label, first, count, day=day: days[day + first :][:count])
        conditions = Conditions(histories={"unit": history})
        (mw,), _ = best(problem_of(plant, days[[day]], state=state, conditions=conditions))
        state = plant.next_day(plant.state_after(state, {"unit": mw}, 1.0))
        used.append(cycles(unit, mw, 1.0))
        profit += mw @ days[day] - 8 * np.maximum(mw, 0).sum()
    assert 0.9 < sum(used) / (250 * 60 / 365) < 1.06 and np.ptp(used) > 0.8
    evenly = replace(FREE, initial_mwh=0, max_cycles_per_day=np.mean(used))
    assert profit > sum(most_profit(evenly, prices) for prices in days[28:])


@pytest.mark.parametrize("seed", range(3))
def test_curves_keep_the_cycle_limit_and_the_losses_whatever_clears(seed):
    unit = replace(FREE, look_ahead_days=1, max_cycles_per_day=0.8, wear_cost_per_mwh=0, **LOSSES)
    mw = extremes_mw(
        bidding.passive(running(invented_tree(seed, (4, 1, 1), 24), Plant("storage", {"b": unit})))
    )
    level = levels(unit, mw, 1.0)
    assert level.min() > -1e-6 and level.max() < 20 + 1e-6 and 0.5 < cycles(unit, mw, 1.0).max() <= 0.8 + 1e-6


@pytest.mark.parametrize(
    ("first", "days", "profit"), [("2024-05-13", 1, 123_150.00), ("2024-10-21", 7, 398_391.50)]
)
def test_the_exact_optima_of_de_pumped(first, days, profit):
    if not (file := SHARED / "data" / "de_markets" / "prices.csv").exists():
        pytest.skip("needs the real German prices")
    table = pd.read_csv(file, usecols=["period_start_utc", "da_eur_mwh"], index_col=0)["da_eur_mwh"]
    start = pd.Timestamp(first, tz="Europe/Berlin")
    hours = pd.date_range(start, start + pd.DateOffset(days=days), freq="h", inclusive="left")
    prices = table[hours.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ")].to_numpy()
    problem = problem_of(PUMPED, prices[None], rules=MarketRules())
    mw = optimum(problem, prices, end_mwh=600)[0].round(6)
    ledger = mw @ prices - PUMPED.costs({"mw": mw}, problem.inputs("unit")).net.sum()
    assert ledger == pytest.approx(profit, abs=0.005)


@pytest.mark.parametrize("reserve_mw", [0.0, 20.0])
def test_the_program_for_machines_is_near_the_milp_and_pays_the_fewest_starts(reserve_mw):
    unit, paths, reserve = (
        replace(PUMPED, final_value_per_mwh=85),
        price_paths(2),
        reserve_mw * (np.arange(24) // 4 == 3),
    )
    conditions = Conditions(reserved={"unit": reserve_of(reserve, reserve, mwh_per_mw=1.0)})
    problem = problem_of(unit, paths, conditions=conditions)
    for prices, mw, profit in zip(paths, *best(problem), strict=True):
        # Beside reserve its few outputs per machine cannot use the store to the last MWh.
        assert profit == pytest.approx(optimum(problem, prices)[1], abs=15 * 85 if reserve_mw else 0.1)
        assert unit.costs({"mw": mw}, problem.inputs("unit")).start.sum() == 400 * fewest_starts(mw)
        assert (mw[reserve > 0] >= 70).all() and (mw + reserve <= 200).all()


def test_pumped_storage_bids_curves_that_its_machines_can_follow():
    unit = replace(PUMPED, initial_mwh=333.3, look_ahead_days=1)
    bid = bidding.passive(running(invented_tree(1, (2, 1, 1), 12), Plant("storage", {"p": unit})))
    mw = accepted_mw(bid.curves, np.full(12, 45.0))
    assert fewest_starts(mw) > 0 and 0 <= levels(unit, mw, 1.0).min() <= levels(unit, mw, 1.0).max() <= 1200


@pytest.mark.parametrize(
    "changes",
    [
        {"look_ahead_days": 2},
        {"look_ahead_days": -1},
        {"max_cycles_per_day": 0},
        {"max_cycles_per_year": -1},
        {"loss_per_hour": 1},
        {"standby_mw": 50},
        {"machines": 0},
        {"min_charge_mw": 6, "machines": 2},
        {"start_up_cost": -1},
    ],
)
def test_bad_keys_are_refused_by_name(changes):
    with pytest.raises(InvalidInputError, match=next(iter(changes))):
        replace(BATTERY, **changes)
