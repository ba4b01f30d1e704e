"""The parts of the farm's model, each against a second way to the same numbers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from strategies.scenarios.statistics import normal_score
from strategies.scenarios.weather.features import Hours, features_of, with_wind_vectors
from strategies.scenarios.weather.forest import grow_forest
from strategies.scenarios.weather.model import WeatherModel, fit_farm_model
from strategies.scenarios.weather.shaping import LEVELS, given_latest_error, within_hours


def hours_of(days):
    index = np.arange(24 * days)
    return Hours(3600 * index, index // 24 * 24 + 23)


def test_a_wind_from_the_west_is_the_same_in_either_form():
    by_parts = with_wind_vectors({"u100": np.array([5.0]), "v100": np.array([0.0])})
    by_angle = with_wind_vectors({"speed100": np.array([5.0]), "direction100": np.array([270.0])})
    for found in (by_parts, by_angle):
        assert [found[name][0] for name in ("speed100", "east100", "north100")] == pytest.approx([5, 1, 0])


@pytest.mark.parametrize(("name", "is_solar"), [("speed100", False), ("radiation", True), ("other", False)])
def test_no_day_s_features_depend_on_the_next_day(name, is_solar):
    values = np.random.default_rng(0).uniform(2, 20, 72)
    first, second = (
        features_of(hours_of(3), {name: weather}, [], is_solar).table
        for weather in (values, np.append(values[:48], values[48:] + 1))
    )
    assert (first[:48] == second[:48]).all()


def test_the_forest_weighs_the_hours_that_share_a_leaf_and_can_leave_out_a_fold():
    table = np.random.default_rng(0).uniform(size=(90, 2)).astype(np.float32)
    folds = np.arange(90) % 3
    forest = grow_forest(table, (table[:, 0] > 0.5).astype(float), folds, [np.arange(2)])
    rows, hours, weights = forest.neighbors(table)
    assert np.bincount(rows, weights) == pytest.approx(len(forest.roots))
    assert (np.bincount(rows[rows == hours]) == len(forest.roots)).all()  # the same leaves as scikit-learn's
    rows, hours, _ = forest.neighbors(table, folds)
    assert (folds[rows] != folds[hours]).all()


def test_a_solar_model_finds_known_quantiles_and_survives_being_stored():
    random, hours = np.random.default_rng(0), hours_of(80)
    sun = np.maximum(-np.cos(np.arange(1920) / 12 * np.pi), 0) * random.uniform(400, 900, 80).repeat(24)
    features = features_of(hours, {"radiation": sun}, [], True)
    model = fit_farm_model(
        features, (sun / 1000 * random.uniform(0.5, 1, 1920)) + [*[0] * 1680, *[np.nan] * 240]
    )
    later = np.arange(1680, 1920)
    found = model.quantiles(features, later)
    assert np.abs(found - sun[later, None] / 1000 * (0.5 + LEVELS / 2)).mean() < 0.015
    assert (found[sun[later] <= 1] == 0).all()
    assert (np.diff(found) >= 0).all()
    stored = {name: np.asarray(value) for name, value in model.to_arrays().items()}
    assert (WeatherModel.from_arrays(stored).quantiles(features, later) == found).all()


def test_the_correction_is_the_conditional_normal_distribution():
    (found,) = given_latest_error(50 + 10 * normal_score(LEVELS)[None], 1.0, np.array([0.6]))
    assert found[5:90] == pytest.approx(56 + 8 * normal_score(LEVELS)[5:90], abs=0.1)


@given(st.lists(st.floats(0, 1), min_size=1, max_size=8))
def test_quarter_hours_keep_each_hour_s_mean_and_range(shares):
    course = within_hours(np.array(shares), 4)
    assert course.reshape(-1, 4).mean(axis=1) == pytest.approx(shares, abs=1e-9)
    assert ((course >= 0) & (course <= 1)).all()


def test_a_ramp_has_no_steps():
    assert np.diff(within_hours(np.linspace(0.2, 0.6, 5), 4)[4:-4]) == pytest.approx(0.025)
