"""Against Mazzi's Beta forecast, (5.2) and table 5.1, and against brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import betainc, betaincinv

from strategies.market.cash import market_cash
from strategies.market.prices import Prices
from strategies.market.rules import MarketRules
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics import even_levels
from strategies.units.renewable import bidding
from strategies.units.renewable.closed_form import OutputPaths, Penalties, best_offer_mw
from tests.strategies.invented import farm_problem, top_mw

BEST_OFFERS = {  # for means of 0.2, 0.5 and 0.8
    ("dual", 0.5): [0.2360, 0.6113, 0.9054],
    ("dual", 2): [0.0636, 0.3887, 0.7599],
    ("band-dual", 0.5): [0.3038, 0.6115, 0.7652],
    ("band-dual", 2): [0.1288, 0.4925, 0.7531],
    ("single-dual", 0.5): [0.4626, 0.9213, 1.0000],
    ("single-dual", 2): [0.1087, 0.4156, 0.6786],
}
STRATEGIES = {"dual": bidding.newsvendor, "band-dual": bidding.band_dual, "single-dual": bidding.single_dual}


class Beta:
    def __init__(self, mean):
        size = np.maximum(mean * (1 - mean) / (4 * mean**0.8 * (1 - mean**0.8) * 0.05) - 1, 1e-3)
        self.mean, self.a, self.b = mean, mean * size, (1 - mean) * size

    def quantile(self, level):
        return betaincinv(self.a, self.b, level)

    def cdf(self, mw):
        return betainc(self.a, self.b, np.clip(mw, 0, 1))

    def mean_distance(self, mw):
        return mw * (2 * self.cdf(mw) - 1) + self.mean * (1 - 2 * betainc(self.a + 1, self.b, mw))


@pytest.mark.parametrize(("scheme", "psi"), BEST_OFFERS)
def test_the_table_of_best_offers(scheme, psi):
    levels = even_levels(1500)
    forecast = QuantileForecast(levels, 100 * Beta(np.array([[0.2], [0.5], [0.8]])).quantile(levels), 100)
    problem = farm_problem(
        MarketRules(imbalance=scheme, band=0.3, lot_mw=0.0001),
        settings={"long_penalty": 10, "short_penalty": 10 * psi},
        mean_mw=(20, 50, 80),
        forecasts={"farm": forecast},
    )
    assert top_mw(STRATEGIES[scheme](problem)) / 100 == pytest.approx(BEST_OFFERS[scheme, psi], abs=5.1e-5)


@pytest.mark.parametrize(
    ("scheme", "psi", "band", "percent"),
    [
        ("band-dual", 0.5, 0.2, 7.6),
        ("band-dual", 0.5, 0.5, 21.9),
        ("single-dual", 0.5, 0.5, 416),
        ("band-dual", 1, 0.3, 5.4),
        ("single-dual", 1, 0.5, 14.3),
        ("band-dual", 2, 0.3, -6.7),
        ("band-dual", 2, 0.5, -4.2),
    ],
)
def test_how_a_band_changes_the_expected_imbalance(scheme, psi, band, percent):
    """Section 5.5.2, recomputed from (5.51) and table 5.1: the text's own sizes do not follow from them."""
    output = Beta(betaincinv(1.22, 3.86, even_levels(500)))

    def imbalance(width):
        rules = MarketRules(imbalance=scheme, band=width)
        mw = best_offer_mw(output, Penalties(1, psi, psi - 1), rules, np.zeros(500), np.ones(500))
        return output.mean_distance(mw).mean()

    change = 100 * (imbalance(band) / imbalance(0) - 1)
    assert change == pytest.approx(percent, abs=0.5 if percent > 100 else 0.05)


@given(
    st.sampled_from(["single", "dual", "band-dual", "single-dual"]),
    st.sampled_from([0, 0.1, 0.5]),
    st.lists(st.sampled_from([0.0, 0.3, 2.0, 9.0]), min_size=4, max_size=4),
    st.integers(0, 999),
)
def test_no_quantity_settles_better(scheme, band, money, seed):
    down, up, trade_fee, imbalance_fee = money
    rules = MarketRules(
        imbalance=scheme, band=band, trade_fee_per_mwh=trade_fee, imbalance_fee_per_mwh=imbalance_fee
    )
    random = np.random.default_rng(seed)
    output = OutputPaths(random.dirichlet(np.ones(9)), random.uniform(0, 100, (9, 1)))
    prices = Prices.from_balancing(np.array(40.0), 40 + 2 * np.array([[[-down]], [[up]]]), scheme)

    def profit(mw):
        return output.probabilities @ market_cash(rules, prices, mw, output.mw).net.mean(axis=0)

    best = best_offer_mw(output, Penalties(down, up, up - down), rules, np.zeros(1), np.full(1, 100.0))
    assert profit(best)[0] >= profit(np.linspace(0, 100, 1001)).max() - 1e-5
