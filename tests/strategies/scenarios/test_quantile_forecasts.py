import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr, ndtri

from strategies.errors import InvalidInputError
from strategies.scenarios.history import ForecastHistory
from strategies.scenarios.production import (
    correlation_hours,
    median_level,
    quantiles_from_errors,
    recalibrated,
)
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.statistics import correlated_scores, even_levels, normal_level, normal_score
from tests.strategies.invented import normal_forecast

THREE = np.array([0.1, 0.5, 0.9])
NOTHING = ForecastHistory(np.full((60, 3), np.nan), np.full((60, 3), np.nan))


def test_the_normal_distribution_equals_scipy():
    scores = np.linspace(-4, 4, 777)
    assert normal_level(scores) == pytest.approx(ndtr(scores), abs=1e-6)
    assert normal_score(ndtr(scores)) == pytest.approx(scores, abs=1e-5)


@given(st.lists(st.integers(0, 1000), min_size=3, max_size=3))
def test_quantiles_are_as_given_in_order_and_inverted_by_the_cdf(tenths):
    forecast = QuantileForecast(THREE, np.array([tenths]) / 10, 100)
    assert [forecast.quantile(level)[0] for level in THREE] == [each / 10 for each in sorted(tenths)]
    levels = even_levels(2000)[:, None]
    mw = forecast.quantile(levels)
    assert mw.min() >= 0 and mw.max() <= 100 and np.diff(mw, axis=0).min() >= -1e-12
    assert (forecast.cdf(mw + 1e-9) >= levels - 1e-9).all() and (forecast.cdf(mw - 1e-6) <= levels).all()
    assert forecast.mean_mw == pytest.approx(mw.mean(), abs=0.01)


def test_three_quantiles_of_a_normal_give_its_tails_and_night_stays_zero():
    forecast = QuantileForecast(THREE, np.array([50 + 10 * ndtri(THREE), [0, 0, 0]]), 100)
    assert forecast.quantile(0.995) == pytest.approx([75.76, 0], abs=0.01)
    assert forecast.mean_mw == pytest.approx([50, 0])


@pytest.mark.parametrize(
    ("levels", "mw", "message"),
    [
        ([0, 0.5], [1, 2], "between 0 and 100"),
        ([0.5, 0.5], [1, 2], "repeat"),
        ([0.5], [1, 2], "one column"),
        ([0.5], [np.nan], "finite"),
    ],
)
def test_bad_quantiles_are_refused(levels, mw, message):
    with pytest.raises(InvalidInputError, match=message):
        QuantileForecast(np.array(levels), np.array([mw]), 100)


def test_errors_depend_on_the_forecast_level():
    random = np.random.default_rng(0)
    past = random.uniform(0, 80, (200, 24))
    history = ForecastHistory(past, past * (0.9 + 0.1 * random.standard_normal(past.shape)))
    forecast, assumed = quantiles_from_errors(np.array([0.0, 20.0, 60.0]), history, 100)
    assert not assumed
    for level in (0.1, 0.5, 0.9):
        assert forecast.quantile(level) == pytest.approx(
            np.array([0, 20, 60]) * (0.9 + 0.1 * ndtri(level)), abs=1
        )


def test_without_past_errors_it_says_what_it_assumed():
    forecast, assumed = quantiles_from_errors(np.array([0.0, 50.0]), NOTHING, 100)
    assert "15% of capacity" in assumed[0]
    assert forecast.quantile(0.85) == pytest.approx([0, 50 + 15 * ndtri(0.85)], abs=0.01)
    assert correlation_hours(NOTHING, 1.0) == 7


@pytest.mark.parametrize(("hours", "true_range"), [(1.0, 3.0), (0.25, 3.0), (1.0, 10.0)])
def test_the_copulas_range_is_recovered_in_hours(hours, true_range):
    random = np.random.default_rng(1)
    errors = correlated_scores(600, int(24 / hours), hours, true_range, random)
    lag = int(2 / hours)
    correlation = np.corrcoef(errors[:, lag:].ravel(), errors[:, :-lag].ravel())[0, 1]
    assert correlation == pytest.approx(np.exp(-2 / true_range), abs=0.03)
    past = random.uniform(30, 70, errors.shape)
    production = np.where(random.random(errors.shape) < 0.1, np.nan, past + 5 * errors)
    assert correlation_hours(ForecastHistory(past, production), hours) == pytest.approx(true_range, rel=0.2)


def test_quantiles_that_ran_high_are_lowered_by_their_bias():
    past = np.full((60, 24), 50.0)
    noise = 12 * np.random.default_rng(0).standard_normal(past.shape)
    level = median_level(ForecastHistory(past, past - 6 + noise, past), 100)
    corrected = recalibrated(normal_forecast([50]), level)
    for quantile in (0.2, 0.5, 0.8):
        assert corrected.quantile(quantile) == pytest.approx(44 + 12 * ndtri(quantile), abs=0.7)
    assert median_level(ForecastHistory(past, past + noise, past), 100) == pytest.approx(0.5, abs=0.01)


def test_a_median_at_night_or_at_capacity_is_no_evidence_of_bias():
    medians = np.tile([0.0, 100.0], (60, 1))
    assert median_level(ForecastHistory(medians, np.tile([0.0, 95.0], (60, 1)), medians), 100) == 0.5
