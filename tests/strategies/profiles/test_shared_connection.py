"""Sun and a battery behind one connection, against a MILP that shares no code with the strategy."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.plants.connection import Site, position_of
from strategies.assets.plant import Plant
from strategies.profiles.bidding import profiles
from strategies.scenarios.tree import ProductionScenarios
from strategies.units.renewable.unit import Renewable
from tests.strategies.profiles.cases import BATTERY, price_paths, problem_of

SHARE = np.round(np.maximum(np.sin((np.arange(24) - 5) * np.pi / 15), 0), 1)


def problem_for(site, paths):
    units = {"sun": Renewable(capacity_mw=30, curtailable=True), "battery": BATTERY}
    plant = Plant("vpp", units, site.export_mw, site.import_mw, site.import_fee)
    return problem_of(plant, paths, production=ProductionScenarios(np.ones(1), {"sun": SHARE[None]}))


def site_of(random):
    limits = {"export_mw": random.choice([8, 15, 35]), "import_mw": random.choice([0, 4, 8])}
    return replace(Site(10, 20, import_fee=random.choice([0, 25])), **limits)


@pytest.mark.parametrize("seed", range(10))
def test_with_known_prices_the_bid_earns_the_optimum(seed):
    site, prices = site_of(np.random.default_rng(seed)), price_paths(1, seed=seed, spread=40)[0] - 90 * SHARE
    bid = profiles(problem_for(site, prices[None]))
    earned = site.profit(prices, 30 * SHARE, position_of(bid, prices))
    assert earned == pytest.approx(site.profit(prices, 30 * SHARE), abs=40)  # a few lots


@pytest.mark.parametrize("seed", range(4))
def test_whatever_clears_can_be_delivered(seed):
    site = site_of(np.random.default_rng(seed))
    bid = profiles(problem_for(site, price_paths(12, seed=seed) - 80 * SHARE))
    for prices in price_paths(6, seed=seed + 9, spread=80) - 80 * SHARE:
        assert site.profit(prices, 30 * SHARE, position_of(bid, prices)) > -np.inf
