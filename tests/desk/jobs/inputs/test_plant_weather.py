from datetime import timedelta

import numpy as np
import pytest

from desk.jobs.bidding.scenarios import scenario_trees
from tests.desks import BATTERY, DAY, FARM, MARKET, make_desk, only, put

PLANT = '[assets.plant]\nkind = "vpp"\n' + (FARM + BATTERY).replace("[assets.", "[assets.plant.units.")


def test_a_plant_s_tree_knows_what_its_wind_does_to_both_prices(tmp_path):
    random, past = np.random.default_rng(0), (DAY - timedelta(days=40), DAY - timedelta(days=1))
    forecast, error = random.uniform(20, 80, (40, 1)).repeat(24), random.normal(0, 5, 960)
    prices = 90 - 0.5 * forecast + random.normal(0, 2, 960)
    with make_desk(tmp_path, MARKET.replace("dual", "single") + PLANT) as desk:
        put(desk, "day-ahead-price", prices, *past)
        put(desk, "imbalance-price", prices - 4 * error, *past)
        put(desk, "forecast", forecast, *past, issued="D-1 10:00")
        put(desk, "production", forecast + error, *past, asset="plant/farm")
        put(desk, "forecast", 80, issued="D-1 10:00")
        tree = only(scenario_trees(desk, DAY)).tree
    assert (tree.day_ahead_probabilities @ tree.day_ahead_prices).mean() == pytest.approx(50, abs=5)
    mw = 100 * tree.production.share("farm")
    assert tree.production.imbalance_shift == pytest.approx(
        -4 * (mw - tree.production.probabilities @ mw), rel=0.05
    )
