"""The day cut into parts: whatever each group does, the position can be delivered."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.market.blocks import alternatives, check_blocks
from strategies.market.curves import accepted_mw
from strategies.market.rules import MarketRules
from strategies.profiles.bidding import profiles
from strategies.units.storage.unit import Storage
from tests.strategies.problems import reserve_of
from tests.strategies.profiles.cases import BATTERY, cleared, price_paths, problem_of
from tests.strategies.units.storage.physics import PUMPED, cycles, fewest_starts, levels


def every_outcome(problem, bid):
    """[outcome, interval]: any one profile of each group, or none. A step-down leaves some of these."""
    check_blocks(bid.blocks, problem.rules, len(problem.labels))
    curves = accepted_mw(bid.curves, problem.price_paths[0])[None]
    groups = [
        np.array([0 * curves[0], *(np.sum([block.mw for block in family], axis=0) for family in group)])
        for group in alternatives(bid.blocks)
    ]
    return reduce(lambda mw, group: (mw[:, None] + group).reshape(-1, mw.shape[1]), groups, curves)


@settings(max_examples=12, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    ending=st.sampled_from([{}, {"final_mwh": None, "look_ahead_days": 2}]),
    losses=st.sampled_from([{}, {"loss_per_hour": 0.004, "standby_mw": 0.07}]),
    most_cycles=st.sampled_from([None, 1.3]),
    lot_mw=st.sampled_from([0.1, 1.0]),
    reserve_mw=st.sampled_from([0.0, 3.0]),
    usable_mwh=st.sampled_from([20.0, 14.0]),
)
def test_every_combination_keeps_every_limit(
    seed, ending, losses, most_cycles, lot_mw, reserve_mw, usable_mwh
):
    unit, late = replace(BATTERY, max_cycles_per_day=most_cycles, **ending, **losses), np.arange(24) >= 12
    reserve, usable = reserve_mw * late, np.where(late, usable_mwh, 20.0)
    conditions = Conditions(
        reserved={"unit": reserve_of(reserve, reserve, mwh_per_mw=1.0)},
        series={"unit": {"available-energy": usable}},
    )
    problem = problem_of(
        unit, price_paths(20, seed=seed), rules=MarketRules(lot_mw=lot_mw), conditions=conditions
    )
    mw = every_outcome(problem, profiles(problem))
    level = levels(unit, mw, 1.0)
    assert (np.abs(mw) <= 10 - reserve + 1e-6).all()
    assert (level >= reserve - 1e-6).all() and (level <= usable - reserve + 1e-6).all()
    assert cycles(unit, mw, 1.0).max() <= (most_cycles or np.inf) + 1e-6
    assert ending or np.abs(level[:, -1] - 10).max() <= 2.2 * lot_mw


def test_parts_earn_more_on_new_prices_and_expect_what_they_earn():
    paths, earned = price_paths(400, seed=1), []
    for groups in (1, 2, 3):
        problem = problem_of(BATTERY, paths[:150], rules=MarketRules(max_linked_groups=groups))
        bid = profiles(problem)
        sold = np.array([cleared(problem, bid, prices) for prices in paths[150:]])
        profits = (sold * paths[150:] - 8 * np.maximum(sold, 0)).sum(axis=1)
        assert len(alternatives(bid.blocks)) == groups
        assert bid.expected.profit == pytest.approx(profits.mean(), abs=0.3 * profits.std())
        earned.append(profits.mean())
    assert earned == sorted(earned)


@pytest.mark.parametrize("limits", [{"max_portfolio_blocks": 20}, {"max_groups": 2}])
def test_parts_keep_to_the_assets_share_of_the_limits(limits):
    problem = problem_of(BATTERY, price_paths(30), rules=MarketRules(**limits))
    bid = profiles(problem)
    check_blocks(bid.blocks, problem.rules, 24)
    assert len(alternatives(bid.blocks)) > 1


@pytest.mark.long
def test_the_general_scheduler_cuts_the_day_as_well_as_the_units_own(monkeypatch):
    unit = replace(BATTERY, final_mwh=None, final_value_per_mwh=80)
    problem = problem_of(unit, price_paths(20))
    own = profiles(problem)
    monkeypatch.setattr(Storage, "scheduler", lambda *_: None)
    general = profiles(problem)
    level = levels(unit, every_outcome(problem, general), 1.0)
    assert len(alternatives(general.blocks)) == 3 and level.min() > -1e-6 and level.max() < 20 + 1e-6
    assert general.objective == pytest.approx(own.objective, rel=0.02)


def test_every_combination_suits_the_machines_of_pumped_storage(monkeypatch):
    monkeypatch.setattr("strategies.profiles.choice._LEAST_CUT_GAIN", -1.0)
    problem = problem_of(replace(PUMPED, look_ahead_days=2), price_paths(20))
    bid = profiles(problem)
    mw = every_outcome(problem, bid)
    level = levels(PUMPED, mw, 1.0)
    assert len(alternatives(bid.blocks)) > 1 and level.min() > -1e-6 and level.max() < 1200 + 1e-6
    assert all(fewest_starts([value]) <= 2 for value in np.unique(mw))
