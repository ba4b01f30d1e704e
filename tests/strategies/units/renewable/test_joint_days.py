"""A world in which the system is long when the farm is."""

from dataclasses import replace

import numpy as np
import pytest

from strategies.market.rules import MarketRules
from strategies.plan import tree_scenarios
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.joint import with_imbalance_shift
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree
from strategies.units.renewable.bidding import single_price
from tests.strategies.invented import farm_problem, history_of, top_mw

SHAPE = (60, 6)


def world(seed=0, bias=0.0, lean=0.0, **more):
    random = np.random.default_rng(seed)
    errors = random.normal(0, 12, (30, 6))
    errors = random.permutation(np.vstack([errors, -errors]))
    spread = -3 * errors + lean * 3 * errors.mean(axis=1).std() / 60**0.5  # `lean` standard errors
    farm = ForecastHistory(np.full(SHAPE, 50.0), 50 + bias + errors, **more)
    history = history_of(np.full(SHAPE, 40.0), spread, "single", farm=farm)
    points = {"farm": np.full(6, 51.0)}
    return farm_problem(
        MarketRules(imbalance="single"), mean_mw=[50] * 6, history=history, point_forecasts=points
    )


def imbalance_cost(bid):
    return bid.expected.market_value - bid.expected.profit


def test_expected_profit_counts_the_covariance_of_error_and_spread():
    problem = world()
    bid = single_price(problem)
    assert imbalance_cost(bid) == pytest.approx(6 * 3 * 12**2, rel=0.1)
    assert bid.objective == pytest.approx(bid.expected.profit) and bid.expected.helping_mwh < 1
    apart = single_price(replace(problem, history=replace(problem.history, farm=None)))
    assert imbalance_cost(apart) == pytest.approx(0, abs=1e-6)


def test_expected_profit_counts_the_shape_inside_an_interval():
    shaped = single_price(world(shape_cash=np.full(SHAPE, -7.0)))
    assert imbalance_cost(shaped) - imbalance_cost(single_price(world())) == pytest.approx(6 * 7)


def test_expected_output_follows_the_measured_errors():
    assert single_price(world(bias=-6)).expected.output_mw == pytest.approx(51 - 6, abs=1.5)


@pytest.mark.parametrize(("lean", "mw"), [(1.5, 51), (-1.5, 51), (4, 47), (-4, 53)])
def test_it_leaves_the_point_forecast_only_on_clear_evidence(lean, mw):
    assert top_mw(single_price(world(lean=lean))).tolist() == [mw] * 6


def test_in_a_tree_the_weather_moves_the_imbalance_price_but_not_regulation():
    history, prices = world().history, np.full((1, 6), 40.0)
    weather = ProductionScenarios(np.full(2, 0.5), {"farm": np.repeat([[0.4], [0.6]], 6, axis=1)})
    weather = with_imbalance_shift(weather, {"farm": 100}, {"farm": history.farm}, history.prices)
    tree = ScenarioTree(np.ones(1), prices, np.ones((1, 1)), prices[:, None], weather)
    seen = tree_scenarios(tree, MarketRules(imbalance="single"), weather.probabilities).prices
    assert seen.long[0, 0, :, 0] == pytest.approx([40 + 30, 40 - 30], abs=0.5) and (seen.up == 40).all()
