import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.errors import InvalidInputError
from strategies.expectation import conditional_value_at_risk
from strategies.market.cash import market_cash
from strategies.market.curves import OfferCurve, check_curve, conforming_curve
from strategies.market.prices import Prices
from strategies.market.regulation import RegulationOffer
from strategies.market.rules import MarketRules


@pytest.mark.parametrize(
    ("scheme", "balancing", "output", "revenue"),
    [
        ("single", 20, 150, 50 * 20),
        ("single", 20, 50, -50 * 20),
        ("dual", 20, 150, 50 * 20),
        ("dual", 20, 50, -50 * 40),
        ("dual", 70, 150, 50 * 40),
        ("dual", 70, 50, -50 * 70),
        ("band-dual", 20, 150, 30 * 40 + 20 * 20),
        ("band-dual", 70, 50, -30 * 40 - 20 * 70),
        ("band-dual", 70, 90, -10 * 40),
        ("single-dual", 70, 150, 30 * 70 + 20 * 40),
        ("single-dual", 20, 50, -30 * 20 - 20 * 40),
        ("single", -500, 110, -5000),
    ],
)
def test_imbalance_on_100_mw_sold_at_40(scheme, balancing, output, revenue):
    rules = MarketRules(imbalance=scheme, band=0.3, interval_hours=0.25)
    prices = Prices.from_balancing(np.array([40.0]), np.array([balancing]), scheme)
    cash = market_cash(rules, prices, np.array([100.0]), np.array([output]))
    assert cash.imbalance_revenue[0] == pytest.approx(revenue / 4)
    assert cash.day_ahead_revenue[0] == 1000


def test_regulation_is_called_by_price_and_paid_by_the_rule():
    offer = RegulationOffer(up=((45, 10), (60, 25)), down=((35, 5), (10, 20)))
    assert [offer.activation_mw(40, price) for price in (44, 45, 70, 40, 35, 5)] == [0, 10, 25, 0, -5, -20]
    assert offer.activation_mw(50, 47) == 0  # the system is long, so nothing is called upward
    assert offer.revenue_per_hour(25, 70, "uniform") == 25 * 70
    assert offer.revenue_per_hour(20, 70, "pay-as-bid") == 10 * 45 + 10 * 60
    assert offer.revenue_per_hour(-22, 5, "pay-as-bid") == -(5 * 35 + 15 * 10 + 2 * 5)


@given(
    st.lists(st.tuples(st.floats(-900, 5000), st.floats(-50, 200)), min_size=1, max_size=30),
    st.sampled_from([4, 9, 200]),
)
def test_any_steps_become_a_curve_that_the_exchange_takes(steps, max_points):
    rules = MarketRules(max_points=max_points)
    prices, mw = np.sort(np.array(steps), axis=0).T
    curve = conforming_curve(prices, mw, rules, low=-20.05, high=150.07)
    check_curve(curve, rules)
    assert min(curve.mw) >= -20.05 and max(curve.mw) <= 150.07
    if max_points == 200:
        inside = (prices >= rules.price_floor) & (prices <= rules.price_cap)
        assert (curve.accepted_mw(prices) >= np.clip(mw, -20, 150) - 0.0501)[inside].all()


@pytest.mark.parametrize(
    ("prices", "mw", "cause"),
    [
        ((0.0,), (5.0,), "floor"),
        ((-500, 4001), (0, 5), "cap"),
        ((-500, 10), (5, 4), "cannot fall"),
        ((-500, 10.005), (0, 5), "tick"),
        ((-500, 10), (0, 5.05), "lot"),
        ((-500,), (np.nan,), "finite"),
    ],
)
def test_a_bad_curve_is_refused_by_cause(prices, mw, cause):
    with pytest.raises(InvalidInputError, match=cause):
        check_curve(OfferCurve(prices, mw), MarketRules())


def test_cvar_takes_part_of_the_outcome_on_the_edge():
    profit, weights = np.array([100.0, -50.0, 10.0]), np.array([0.7, 0.1, 0.2])
    assert conditional_value_at_risk(profit, weights, 0.8) == pytest.approx((-50 + 10) / 2)
