import numpy as np
import pytest
from scipy.optimize import brentq

from strategies.scenarios.fundamental import FundamentalMarket, fundamental_paths, fundamental_tree
from tests.strategies.invented import normal_forecast

MARKET = FundamentalMarket()
WIND = normal_forecast(np.full(24, 40))


def test_prices_lie_on_the_supply_and_demand_curves():
    def supply(mw, curvature):
        return 1e-4 * mw + curvature * mw**2

    price = supply(brentq(lambda mw: supply(mw - 8000, 2e-8) - (444 - 6.67e-3 * mw), 8000, 1e5) - 8000, 2e-8)
    assert MARKET.day_ahead_price(10.5, 0.4, 2e-8) == pytest.approx(price)
    scheduled = brentq(lambda mw: supply(mw, 8e-8) - 20 - price, 0, 1e5)
    balancing = MARKET.balancing_price(price, np.array([-0.1, 0, 9]), 2e-8)
    assert balancing == pytest.approx([supply(scheduled + 2000, 8e-8) - 20, price, -20])


def test_a_surplus_of_wind_lowers_the_balancing_price():
    paths = fundamental_paths(MARKET, WIND, 1.0, 200, 0)
    assert np.array_equal(paths.balancing < paths.day_ahead, paths.wind_share > WIND.mean_mw / 100)
    windier = fundamental_paths(FundamentalMarket(wind_capacity_mw=30_000), WIND, 1.0, 200, 0)
    assert (windier.day_ahead < paths.day_ahead).all()


def test_the_reduced_tree_has_the_mean_of_the_paths_at_any_interval_length():
    tree = fundamental_tree(MARKET, normal_forecast(np.full(96, 40)), 0.25, 5, 3, 0, samples=100)
    assert tree.balancing_prices.shape == (5, 3, 96)
    mean = fundamental_paths(MARKET, WIND, 1.0, 500, 1).day_ahead.mean()
    assert (tree.day_ahead_probabilities @ tree.day_ahead_prices).mean() == pytest.approx(mean, rel=0.03)
