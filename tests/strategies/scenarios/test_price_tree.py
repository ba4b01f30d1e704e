from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.errors import InvalidInputError
from strategies.market.rules import MarketRules
from strategies.scenarios.history import ScenarioSettings
from strategies.scenarios.price_tree import price_tree
from strategies.scenarios.statistics import correlated_scores, credibility
from tests.strategies.invented import history_of, noisy_history

RULES, SETTINGS = MarketRules(), ScenarioSettings()


def mean_prices(history):
    tree, _ = price_tree(history, RULES, SETTINGS)
    return tree.day_ahead_probabilities @ tree.day_ahead_prices


def spreads_of(tree):
    return tree.balancing_prices - tree.day_ahead_prices[:, None]


@pytest.mark.parametrize(("weekday", "price"), [(0, 50), (4, 50), (5, 40), (6, 30)])
def test_each_type_of_day_has_its_own_prices(weekday, price):
    levels = np.array([50.0, 50, 50, 50, 50, 40, 30])[(weekday + np.arange(-60, 0)) % 7]
    history = history_of(np.tile(levels[:, None], 24), weekday=weekday)
    assert mean_prices(history) == pytest.approx(price, abs=0.8)


def test_the_level_follows_a_lasting_change():
    prices = noisy_history(24).prices.day_ahead + 60 * (np.arange(60) >= 50)[:, None]
    assert mean_prices(history_of(prices)).mean() == pytest.approx(100, abs=6)


def test_the_tree_is_centered_on_a_price_forecast_and_as_wide_as_the_past():
    forecast = np.linspace(-20, 200, 24)
    tree, assumed = price_tree(noisy_history(24, price_forecast=forecast), RULES, SETTINGS)
    assert not assumed and tree.balancing_prices.shape == (10, 6, 24)
    assert tree.day_ahead_probabilities @ tree.day_ahead_prices == pytest.approx(forecast)
    deviation = tree.day_ahead_probabilities @ np.abs(tree.day_ahead_prices - forecast)
    assert deviation.mean() == pytest.approx(8 * (2 / np.pi) ** 0.5, rel=0.15)
    alone, _ = price_tree(noisy_history(24, price_forecast=forecast), RULES, replace(SETTINGS, day_ahead=1))
    assert alone.day_ahead_prices.tolist() == [forecast.tolist()]


def test_every_branch_and_interval_has_the_true_balancing_means():
    spread = spreads_of(price_tree(noisy_history(96, up=12, down=3), RULES, SETTINGS)[0])
    assert np.maximum(spread, 0).mean(axis=1) == pytest.approx(4, rel=0.25)
    assert np.maximum(-spread, 0).mean(axis=1) == pytest.approx(1, rel=0.25)
    assert (spread == 0).mean() == pytest.approx(1 / 3, abs=0.04)


def test_balancing_prices_depend_on_the_day_ahead_price_where_they_did():
    past = noisy_history(24).prices
    spread = past.balancing - past.day_ahead
    history = history_of(past.day_ahead, np.where(spread < 0, spread * (past.day_ahead / 40) ** 3, spread))
    tree, _ = price_tree(history, RULES, SETTINGS)
    down = np.maximum(-spreads_of(tree), 0).mean(axis=1)
    assert down[tree.day_ahead_prices > 45].mean() > 1.8 * down[tree.day_ahead_prices < 35].mean()


def test_regulation_that_lasted_all_day_does_so_in_the_tree():
    spread = np.random.default_rng(0).standard_normal((60, 1))
    tree, _ = price_tree(history_of(noisy_history(24).prices.day_ahead, spread), RULES, SETTINGS)
    assert (
        np.ptp(np.sign(spreads_of(tree)), axis=-1) == 0
    ).mean() >= 5 / 6  # shares differ a little by price


def test_missing_history_is_an_error_or_a_stated_assumption():
    empty = history_of(np.full((60, 24), np.nan))
    with pytest.raises(InvalidInputError, match="day-ahead-price"):
        price_tree(empty, RULES, SETTINGS)
    tree, assumed = price_tree(replace(empty, price_forecast=np.full(24, 80.0)), RULES, SETTINGS)
    assert "25% of their level" in assumed[0] and "penalty of 8.00" in assumed[1]
    assert np.maximum(spreads_of(tree), 0).mean() == pytest.approx(8)


@pytest.mark.parametrize("key", ["day_ahead", "balancing", "seed"])
def test_each_setting_changes_the_tree(key):
    first, again, other = (
        price_tree(noisy_history(24), RULES, settings)[0].balancing_prices
        for settings in (SETTINGS, SETTINGS, replace(SETTINGS, **{key: 3}))
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 999), st.integers(1, 30), st.floats(0, 1), st.integers(1, 12), st.integers(1, 7))
def test_any_gaps_give_a_tree_within_the_limits(seed, days, missing, branches, balancing):
    random, past = np.random.default_rng(seed), noisy_history(23, days=days, seed=seed).prices
    gaps = np.where(random.random((2, days, 23)) < missing, np.nan, 0.0)
    gaps[0, 0, 0] = 0
    history = history_of(past.day_ahead + gaps[0], past.balancing - past.day_ahead + gaps[1])
    settings = ScenarioSettings(day_ahead=branches, balancing=balancing)
    tree, _ = price_tree(history, MarketRules(price_floor=30, price_cap=48), settings)
    assert 1 <= len(tree.day_ahead_prices) <= branches
    for prices in (tree.day_ahead_prices, tree.balancing_prices):
        assert prices.min() >= 30 and prices.max() <= 48


def test_credibility_rises_with_the_evidence_and_falls_with_persistence():
    days = np.tile([2.0, 0.0], 30)
    assert credibility(days) == pytest.approx(1 - 1 / 57)
    assert credibility(np.sort(days)) == credibility(days - 0.9) == credibility(days[:3]) == 0
    noise = correlated_scores(300, 60, 1.0, 2.0, np.random.default_rng(0))
    assert np.mean([credibility(row) for row in noise]) < 0.2
