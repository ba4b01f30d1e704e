from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.market.auction import Auction
from strategies.market.curves import accepted_mw, check_curve
from strategies.market.rules import MarketRules
from strategies.operation import Observed, OperatingProblem, operate
from strategies.registry import STRATEGIES, default_strategy
from strategies.scenarios.tree import ScenarioTree
from tests.strategies.invented import farm_problem

IDA = Auction(name="ida3", gate="D 10:00", results="D 10:20", from_hour=12)
HELD, FORECAST = np.array([50.0, 50, 50, 0]), np.array([30.0, 50, 70, 40])
CURTAILABLE = {"curtailable": True, "marginal_cost": 3.0}


def later(scheme="single", unit=None, settings=None, held_mw=HELD, **rules):
    settings = {"long_penalty": 4, "short_penalty": 4} | (settings or {})
    rules = MarketRules(imbalance=scheme, band=0.1, **rules)
    return farm_problem(rules, unit, settings, FORECAST, auction=IDA, held_mw=held_mw)


def bid_of(problem):
    return STRATEGIES[default_strategy("wind", problem.rules)].bid(problem)


def position(bid, price):
    return accepted_mw(bid.curves, np.full(4, float(price))).tolist()


@pytest.mark.parametrize("scheme", ["single", "dual"])
def test_it_trades_the_change_in_the_forecast_but_not_at_any_price(scheme):
    bid = bid_of(later(scheme))
    assert position(bid, 40) == FORECAST.tolist()
    assert position(bid, 900) == [50, 50, 70, 40] and position(bid, -300) == [30, 50, 50, 0]


def test_the_gain_is_the_penalty_saved():
    """Against the normal distribution's mean distance from a point."""
    z = np.random.default_rng(0).normal(FORECAST, 12, (200_000, 4))
    saved = 4 * (np.abs(z - HELD) - np.abs(z - FORECAST)).mean(axis=0).sum()
    assert bid_of(later("dual")).expected_gain == pytest.approx(saved, rel=0.1)


def test_a_fee_leaves_a_small_change_untraded():
    problem = later("dual", held_mw=FORECAST + np.array([1, -1, 20, -20]), trade_fee_per_mwh=1)
    step = 12 * 0.3186  # the 5/8 quantile
    assert position(bid_of(problem), 40) == pytest.approx([31, 49, 70 + step, 40 - step], abs=0.1)


@pytest.mark.parametrize(("price", "output"), [(2.99, [0, 0, 0, 0]), (40, [60, 60, 60, 60])])
def test_below_its_cost_it_buys_back_all_and_stands_still(price, output):
    problem = later(unit=CURTAILABLE)
    bid, day_ahead = bid_of(problem), np.full((1, 4), 40.0)
    day = OperatingProblem(
        plant=problem.plant,
        rules=problem.rules,
        labels=problem.labels,
        sold_mw=np.array(position(bid, price)),
        tree=ScenarioTree(np.ones(1), day_ahead, np.ones((1, 1)), day_ahead[:, None]),
        policy=bid.policy,
    )
    weather = Observed(day_ahead[0], {"farm": np.full(4, 60.0)})
    delivery = operate(STRATEGIES["single-price"].operator(day), day, problem.state, weather)
    assert delivery.output["farm"].tolist() == output


def test_an_outage_is_bought_back():
    problem = replace(later(unit=CURTAILABLE), conditions=Conditions({"farm": np.array([0, 10.0, 100, 100])}))
    assert position(bid_of(problem), 40) == [0, 10, 70, 40]


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from(["single", "dual", "band-dual", "single-dual"]),
    st.sampled_from([None, CURTAILABLE, {"curtailable": True, "marginal_cost": 5000}]),
    st.sampled_from([0, 0.3]),
    st.sampled_from([0, 0, 0, 0.5]),
    st.lists(st.sampled_from([-3, 0, 12.34, 100]), min_size=4, max_size=4),
)
def test_every_curve_conforms_and_holds_the_position_or_moves_inside_the_limits(
    scheme, unit, impact, risk, held
):
    settings = {"price_impact": impact, "risk_weight": risk}
    problem = later(scheme, unit, settings, np.array(held, float), max_points=12, trade_fee_per_mwh=0.1)
    bid = bid_of(problem)
    for curve, mw in zip(bid.curves, held, strict=True):
        check_curve(curve, problem.rules)
        assert min(mw, 0) <= curve.mw[0] and curve.mw[-1] <= 100
    assert np.isfinite([bid.objective, bid.expected.profit, bid.expected_gain]).all()
