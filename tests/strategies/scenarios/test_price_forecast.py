from datetime import date

import numpy as np
import pytest

from strategies.market.rules import MarketRules
from strategies.scenarios.forecast.auctions import hourly_record
from strategies.scenarios.forecast.days import Calendar
from strategies.scenarios.forecast.paths import ForecastRecord, measured_outlook, shaped_outlook
from strategies.scenarios.forecast.ridge import backtest_cache, cached_fit, k_fold_ridge, leave_one_out_ridge
from strategies.scenarios.reduction import reduce_paths

RULES = MarketRules()


def refitted(terms, targets, weights, penalty):
    """Ridge as plain least squares on extra rows."""
    roots, width = np.sqrt(weights), terms.shape[1]
    rows = np.vstack([terms * roots[:, None], penalty**0.5 * np.eye(width)])
    return np.linalg.lstsq(rows, np.append(targets * roots, np.zeros(width)), rcond=None)[0]


def test_the_closed_form_equals_fitting_again_without_each_day():
    random = np.random.default_rng(0)
    terms, targets, weights = (
        random.normal(size=(2, 20, 30)),
        random.normal(size=(2, 20, 1)),
        random.random(20),
    )
    weights[-1] = 0
    found = leave_one_out_ridge(terms, targets, weights, 0.7, 6)
    for model, day in np.ndindex(2, 6):
        others = np.where(np.arange(20) == 14 + day, 0, weights)
        expected = terms[model, 14 + day] @ refitted(terms[model], targets[model, :, 0], others, 0.7)
        assert found[model, day, 0] == pytest.approx(expected)


def test_a_day_of_many_intervals_is_predicted_without_its_own_fold():
    random = np.random.default_rng(0)
    terms, targets, weights = (
        random.normal(size=(30, 4, 5)),
        random.normal(size=(30, 4)),
        random.random((30, 4)),
    )
    weights[-1] = 0
    found = k_fold_ridge(np.moveaxis(terms, -1, 0), targets, weights, 0.7, 25)
    for day in range(5, 30):
        others = weights.copy()
        others[[one for one in range(5, 29) if day < 29 and (one - day) % 10 == 0]] = 0
        fit = refitted(terms.reshape(-1, 5), targets.ravel(), others.ravel(), 0.7)
        assert found[day - 5] == pytest.approx(terms[day] @ fit)


@pytest.mark.parametrize(("days", "most"), [(7, 9.0), (30, 4.0), (200, 2.5)])
def test_a_driver_is_learned_from_a_week_and_better_from_more(days, most):
    random = np.random.default_rng(1)
    wind = 30 * random.random((days + 1, 1)) + 10 * random.random((days + 1, 24))
    wind[-1] = np.linspace(25, 38, 24)
    truth = 90 + 15 * np.sin(np.arange(24) / 4) - 1.5 * wind
    prices = np.vstack([truth[:-1] + random.normal(0, 2, (days, 24)), np.full(24, np.nan)])
    told, untold = (
        np.abs(hourly_record(prices, drivers, Calendar.plain(2, days + 1)).forecasts[-1] - truth[-1]).mean()
        for drivers in (wind[None], wind[None][:0])
    )
    assert told < most and untold > 12


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fault", ["spike", "wild driver", "constant driver", "new driver"])
def test_one_bad_day_does_not_carry_the_forecast_away(fault):
    random = np.random.default_rng(2)
    load = 50 + 10 * random.normal(size=(91, 1)) + random.normal(size=(91, 24))
    prices = np.vstack([load[:-1] + random.normal(0, 3, (90, 24)), np.full(24, np.nan)])
    expected, within = load[-1].mean(), 6
    if fault == "spike":
        prices[-2, 17:20] = 3000
    elif fault == "wild driver":
        load[-1], within = 1000 * load[-1], 100
    elif fault == "constant driver":
        load[:], expected = 7, 50
    else:
        load[:-15] = np.nan
    forecast = hourly_record(prices, load[None], Calendar.plain(2, 91)).forecasts[-1]
    assert np.abs(forecast - expected).mean() < within


def test_a_holiday_is_a_sunday_and_the_friday_after_it_a_quiet_day():
    ascension = np.arange(9) == 4  # of 25 May to 2 June 2025
    terms = Calendar(date(2025, 6, 1).weekday(), ascension, np.zeros(9, bool)).terms(4)
    assert terms[:, :7].argmax(axis=1).tolist() == [6, 4, 5, 6]
    assert terms[:, -1].tolist() == [0, 1, 0, 0]


def record_of(errors, forecasts=50.0):
    forecasts = forecasts + np.zeros((len(errors) + 1, errors.shape[1]))
    return ForecastRecord(forecasts, forecasts + np.vstack([errors, np.full(errors.shape[1], np.nan)]))


def test_each_path_is_the_error_of_the_day_that_it_names():
    errors = np.random.default_rng(0).normal(0, 5, (150, 24))
    errors[-3] = np.nan
    outlook = measured_outlook(np.full(24, 70.0), record_of(errors), RULES, 0)
    assert sorted(outlook.days_ago) == [1, 2, *range(4, 122)]
    assert outlook.paths.mean(axis=0) == pytest.approx(70)
    assert np.corrcoef(outlook.paths.ravel(), errors[-outlook.days_ago].ravel())[0, 1] > 0.99


def test_paths_widen_where_and_when_errors_have_lately_grown():
    errors = np.random.default_rng(0).normal(0, 2, (120, 24))
    errors[-20:, 10:16] *= 6
    widths = measured_outlook(np.zeros(24), record_of(errors), RULES, 0).paths.std(axis=0)
    assert widths[12] > 1.5 * errors[:, 12].std() and widths[0] < widths[12] / 3


def test_paths_stop_where_prices_do():
    random = np.random.default_rng(0)
    expected = random.uniform(-20, 80, (121, 24))
    prices = np.maximum(expected + random.normal(0, 15, expected.shape), 0)
    record = record_of((prices - np.maximum(expected, 0))[:-1], np.maximum(expected, 0))
    plain = measured_outlook(record.forecasts[-1], record, RULES, 0).paths
    assert (shaped_outlook(record, RULES, 0).paths < -3).mean() < (plain < -3).mean() / 3


def test_the_reduced_paths_are_worth_as_much_to_storage_and_to_a_unit():
    random = np.random.default_rng(0)
    paths = 50 + random.normal(0, 10, (120, 1)) + random.normal(0, 8, (120, 24))
    weights, few = reduce_paths(paths, np.full(120, 1 / 120), 10, by_level=True)

    def spread(prices):
        ordered = np.sort(prices)
        return ordered[:, -4:].sum(axis=1) - ordered[:, :4].sum(axis=1)

    for worth in (spread, lambda prices: np.maximum(prices.mean(axis=1) - 50, 0)):
        assert weights @ worth(few) == pytest.approx(worth(paths).mean(), rel=0.04)


def test_only_a_replay_keeps_more_than_a_few_fits():
    def fits_in_two_passes(days):
        made = []
        for day in [*days, *days]:
            assert cached_fit(lambda day=day: made.append(day) or np.full(1, day), day) == day
        return len(made)

    with backtest_cache():
        assert fits_in_two_passes(range(400)) == 400
    assert fits_in_two_passes(range(400, 403)) == 3
    assert fits_in_two_passes(range(30)) == 60


def record_with_a_spike_yesterday(spike, forecast_today=80.0):
    forecasts = np.full((121, 24), 80.0)
    outcomes = forecasts + np.random.default_rng(0).normal(0, 10, forecasts.shape)
    forecasts[-2, 17:20], forecasts[-1, 17:20] = 100.0, forecast_today
    outcomes[-2, 17:20] += spike
    outcomes[-1] = np.nan
    return ForecastRecord(forecasts, outcomes)


def test_a_wild_day_hardly_widens_the_other_paths():
    def width(spike):
        record = record_with_a_spike_yesterday(spike)
        return np.ptp(np.quantile(measured_outlook(record.forecasts[-1], record, RULES, 0).paths, [0.1, 0.9]))

    assert width(2000) < 1.25 * width(20)


def test_a_spike_comes_back_on_one_path_and_only_on_a_day_as_tight_as_its_own():
    calm, tight = (shaped_outlook(record_with_a_spike_yesterday(800, price), RULES, 0) for price in (80, 110))
    assert calm.paths.max() < 250
    assert (tight.paths.max(axis=1) > 600).sum() == 1
