import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.assets.conditions import Conditions
from strategies.day import Day
from strategies.errors import InvalidInputError
from strategies.market.cash import market_cash
from strategies.market.curves import accepted_mw, check_curve
from strategies.market.rules import MarketRules
from strategies.operation import Observed, OperatingProblem, operate
from strategies.registry import STRATEGIES
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.statistics import correlated_scores
from strategies.scenarios.tree import ProductionScenarios, ScenarioTree
from strategies.units.renewable.bidding import median, newsvendor, point_forecast, single_price
from tests.strategies.invented import farm_problem, history_of, noisy_history, top_mw

NAMES = [name for name, strategy in STRATEGIES.items() if "wind" in strategy.kinds]
MEDIANS = np.array([20, 45, 60, 80])
COSTLY = {"curtailable": True, "marginal_cost": 5.004, "subsidy_per_mwh": 20}


def test_baselines_sell_their_quantity_at_any_price():
    problem = farm_problem(unit=COSTLY, point_forecasts={"farm": np.array([0.04, 33.36, 120, -1])})
    assert [curve.mw for curve in point_forecast(problem).curves] == [(0,), (33.4,), (100,), (0,)]
    assert [curve.mw for curve in median(problem).curves] == [(20,), (45,), (60,), (80,)]


def test_a_curtailable_farm_sells_from_its_cost_less_subsidy_upward():
    bid = newsvendor(farm_problem(unit=COSTLY, settings={"long_penalty": 1, "short_penalty": 1}))
    assert (bid.curves[1].prices, bid.curves[1].mw) == ((-500, -14.99), (0, 45))
    assert "Below -14.99" in bid.reasons[-1]


def test_noise_in_the_penalties_is_shrunk_and_evidence_is_not():
    assert top_mw(newsvendor(farm_problem())) == pytest.approx(MEDIANS, abs=0.5)
    bid = newsvendor(farm_problem(history=noisy_history(up=2, down=10, days=400)))
    assert top_mw(bid) == pytest.approx(MEDIANS + 12 * 0.967, abs=1.2)  # the 5/6 quantile
    assert bid.expected.short_mwh > 5 * bid.expected.long_mwh


@pytest.mark.parametrize(
    ("up", "down", "share", "mw"),
    [(20, 1, 0.2, 57.0), (1, 20, 0.2, 63.0), (1, 20, 0, 60), (20, 1, 1, 0), (1, 20, 1, 100)],
)
def test_a_single_price_offer_stays_in_the_central_interval(up, down, share, mw):
    history = noisy_history(scheme="single", up=up, down=down)
    problem = farm_problem(
        MarketRules(imbalance="single"), settings={"central_interval": share}, history=history
    )
    bid = single_price(problem)
    assert top_mw(bid)[2] == mw and "central_interval" in " ".join(bid.reasons)


def test_with_no_history_it_bids_the_median_and_says_what_it_assumed():
    bid = newsvendor(farm_problem(history=history_of(np.full((60, 4), np.nan))))
    assert top_mw(bid) == pytest.approx(MEDIANS)
    assert "assumes 50 per MWh" in bid.assumptions[0] and "equally likely" in bid.assumptions[-1]


def test_a_negative_penalty_is_refused():
    with pytest.raises(InvalidInputError, match="long_penalty"):
        newsvendor(farm_problem(settings={"long_penalty": -3, "short_penalty": 5}))


def test_the_optimizers_correct_a_biased_forecast_and_the_baselines_do_not():
    past = np.full((60, 4), 50.0)
    record = ForecastHistory(past, past + np.random.default_rng(0).normal(-8, 12, past.shape), past)
    problem = farm_problem(
        history=noisy_history(farm=record), settings={"long_penalty": 1, "short_penalty": 1}
    )
    bid = newsvendor(problem)
    assert top_mw(bid) == pytest.approx(MEDIANS - 8, abs=1.5) and "run high" in bid.reasons[1]
    assert top_mw(median(problem)) == pytest.approx(MEDIANS)


def test_a_windy_day_expects_lower_prices_where_wind_has_lowered_them():
    past = np.random.default_rng(1).uniform(0, 100, (60, 24))
    history = history_of(
        noisy_history(24).prices.day_ahead - 0.4 * (past - 50), farm=ForecastHistory(past, past)
    )
    calm, windy = (newsvendor(farm_problem(history=history, mean_mw=[mw] * 24)) for mw in (30, 70))
    assert calm.expected.day_ahead_prices - windy.expected.day_ahead_prices == pytest.approx(16, abs=2.5)


def test_the_expectation_matches_days_drawn_from_the_same_world():
    rules = MarketRules(trade_fee_per_mwh=1, imbalance_fee_per_mwh=2, production_fee_per_mwh=3)
    problem = farm_problem(rules, {"curtailable": True, "marginal_cost": 30}, mean_mw=[50] * 24)
    bid, prices = newsvendor(problem), noisy_history(24, days=3000, seed=5).prices
    available = 50 + 12 * correlated_scores(3000, 24, 1.0, 7.0, np.random.default_rng(6))
    output = available * (prices.day_ahead >= 33)
    cash = market_cash(rules, prices, accepted_mw(bid.curves, prices.day_ahead), output)
    profit, expected = (cash.net - 30 * output).sum(axis=1), bid.expected
    assert expected.profit == pytest.approx(profit.mean(), rel=0.1)
    assert ((expected.profit_p5 < profit) & (profit < expected.profit_p95)).mean() == pytest.approx(
        0.9, abs=0.06
    )
    assert expected.long_mwh == pytest.approx(np.maximum(cash.imbalance_mw, 0).sum(axis=1).mean(), rel=0.1)
    assert expected.helping_mwh == pytest.approx((expected.long_mwh + expected.short_mwh) / 3, rel=0.1)


def test_expected_profit_follows_the_market_not_the_strategy():
    problem = farm_problem(MarketRules(imbalance="single"), settings={"long_penalty": 4, "short_penalty": 4})
    bid = newsvendor(problem)
    assert bid.expected.profit == pytest.approx(bid.expected.market_value)
    assert bid.objective == pytest.approx(bid.expected.profit - 4 * 4 * 12 * (2 / np.pi) ** 0.5, abs=3)
    assert "market's scheme is single" in bid.reasons[-1]


@pytest.mark.filterwarnings("error")
@given(
    st.sampled_from(NAMES),
    st.sampled_from(["single", "dual", "band-dual", "single-dual"]),
    st.sampled_from([-900, 0, 41.3, 5000]),
    st.integers(1, 20),
    st.sampled_from([0.1, 7.0]),
)
def test_every_curve_conforms_and_keeps_to_the_limits(name, scheme, cost, days, lot):
    rules = MarketRules(imbalance=scheme, band=0.2, lot_mw=lot, tick=0.5, interval_hours=0.25)
    problem = farm_problem(
        rules,
        {"curtailable": True, "marginal_cost": cost},
        grid_limit_mw=55.0,
        conditions=Conditions({"farm": np.array([0, 30, 100, 100])}),
        history=noisy_history(scheme=scheme, up=1, down=9, days=days),
    )
    bid = STRATEGIES[name].bid(problem)
    for curve in bid.curves:
        check_curve(curve, rules)
    assert (top_mw(bid) <= [0, 30, 55, 55]).all() and (
        bid.expected.output_mw <= [0, 30, 55.001, 55.001]
    ).all()
    assert np.isfinite([bid.objective, bid.model_cvar, bid.expected.profit]).all()


@pytest.mark.parametrize(
    ("name", "output", "plan"),
    [("median", [50, 50, 50, 50], [60, 60, 60]), ("newsvendor", [0, 10, 50, 50], [10, 60, 60])],
)
def test_a_farm_curtails_only_what_is_unsold_at_too_low_a_price(name, output, plan):
    problem, prices = farm_problem(unit=COSTLY), np.array([[-15, -15, -14.99, 30]])
    production = ProductionScenarios(np.array([0.5, 0.5]), {"farm": np.array([[0.4] * 4, [0.8] * 4])})
    day = OperatingProblem(
        plant=problem.plant,
        rules=problem.rules,
        labels=problem.labels,
        sold_mw=np.array([0, 10.0, 20, 70]),
        tree=ScenarioTree(np.ones(1), prices, np.ones((1, 1)), prices[:, None], production),
    )
    operator = STRATEGIES[name].operator(day)
    delivery = operate(operator, day, problem.state, Observed(np.full(4, 900.0), {"farm": np.full(4, 50.0)}))
    assert delivery.output["farm"].tolist() == output and not delivery.activation_mw.any()
    assert operator.plan(1, problem.state)["farm"] == pytest.approx(plan)
    unforecast = STRATEGIES[name].operator(replace(day, tree=replace(day.tree, production=None)))
    assert unforecast.plan(0, problem.state)["farm"].tolist() == [0, 10, 20, 70]


def test_the_strategies_load_neither_or_tools_nor_scipy():
    code = "import sys, strategies.units.renewable.bidding\n"
    code += "sys.exit(bool({'ortools', 'scipy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_farm_stands_still_where_the_price_would_not_cover_the_production_fee():
    rules, unit = MarketRules(production_fee_per_mwh=1.6), {"curtailable": True}
    problem = farm_problem(rules, unit=unit, settings={"long_penalty": 1, "short_penalty": 1})
    bid = newsvendor(problem)
    assert (bid.curves[1].prices, bid.curves[1].mw) == ((-500, 1.6), (0, 45))
    prices = np.array([[1.0, 1.59, 1.6, 30.0]])
    day = Day(problem, ScenarioTree(np.ones(1), prices, np.ones((1, 1)), prices[None]))
    operating = day.operating_problem(0, accepted_mw(bid.curves, prices[0]), bid.policy)
    operator, weather = STRATEGIES["newsvendor"].operator(operating), {"farm": np.full(4, 50.0)}
    output = operate(operator, operating, problem.state, Observed(prices[0], weather)).output
    assert output["farm"].tolist() == [0, 0, 50, 50]
