import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.prices.scoring import covered, crps
from strategies.scenarios.production import production_scenarios
from strategies.scenarios.quantiles import QuantileForecast
from strategies.scenarios.reduction import forward_selection, reduce_paths
from tests.strategies.invented import LEVELS, normal_forecast


@given(st.integers(0, 999), st.integers(1, 6))
def test_forward_selection_equals_the_printed_algorithm(seed, count):
    random = np.random.default_rng(seed)
    paths, weights = random.standard_normal((12, 3)), random.dirichlet(np.ones(12))

    def cost(i, j):
        return np.linalg.norm(paths[i] - paths[j])

    chosen = []
    for _ in range(count):
        left = [
            sum(weights[i] * min(cost(i, j) for j in [*chosen, new]) for i in range(12)) for new in range(12)
        ]
        chosen.append(int(np.argmin(left)))
    nearest = np.array([min(chosen, key=lambda j: cost(i, j)) for i in range(12)])
    rows, probabilities = forward_selection(paths, weights, count)
    assert rows.tolist() == chosen
    assert probabilities == pytest.approx([weights[nearest == j].sum() for j in chosen])


def test_equal_paths_are_not_chosen_twice():
    rows, probabilities = forward_selection(
        np.array([[1.1, 2], [1.1, 2], [1.1, 2], [5, 7]]), np.full(4, 0.25), 4
    )
    assert len(rows) == 2 and probabilities.tolist() == [0.75, 0.25]


@given(st.integers(0, 999), st.integers(1, 12))
def test_reduction_keeps_the_mean_and_the_range(seed, count):
    paths = np.random.default_rng(seed).exponential(size=(40, 6)) ** 2
    probabilities, reduced = reduce_paths(paths, np.full(40, 1 / 40), count)
    assert probabilities @ reduced == pytest.approx(paths.mean(axis=0))
    assert (reduced >= paths.min(axis=0)).all() and (reduced <= paths.max(axis=0)).all()


def test_production_scenarios_keep_the_forecasts_mean_and_spread():
    night = np.arange(24) < 6
    sun = QuantileForecast(LEVELS, normal_forecast(np.full(24, 30), 6, 50).mw * ~night[:, None], 50)
    forecasts = {"wind": normal_forecast(np.full(24, 50)), "sun": sun}
    scenarios = production_scenarios(forecasts, {"wind": "wind", "sun": "solar"}, 1.0, 7.0, 5, 0)
    wind_mw = 100 * scenarios.share("wind")
    assert scenarios.probabilities @ wind_mw == pytest.approx(50, abs=0.01)
    assert (scenarios.probabilities @ np.abs(wind_mw - 50)).mean() == pytest.approx(
        12 * (2 / np.pi) ** 0.5, rel=0.02
    )
    assert not scenarios.share("sun")[:, night].any()


@pytest.mark.parametrize(("kind", "correlation"), [("wind", 0.7), ("solar", 0.0)])
def test_only_farms_of_one_kind_share_their_errors(kind, correlation):
    forecasts = dict.fromkeys("ab", normal_forecast(np.full(24, 50)))
    shares = production_scenarios(forecasts, {"a": "wind", "b": kind}, 1.0, 1.0, 100, 0).per_unit
    assert np.corrcoef(shares["a"].ravel(), shares["b"].ravel())[0, 1] == pytest.approx(correlation, abs=0.08)


def test_crps_equals_its_definition():
    random = np.random.default_rng(0)
    values, chances, outcome = (
        random.standard_normal((7, 3)),
        random.dirichlet(np.ones(7)),
        np.array([-3, 0, 1]),
    )
    between = np.einsum("i,j,ijk->k", chances, chances, np.abs(values[:, None] - values))
    assert crps(values, chances, outcome) == pytest.approx(chances @ np.abs(values - outcome) - between / 2)


def test_coverage_is_of_the_central_interval():
    values, outcome = np.tile(np.arange(100.0)[:, None], 4), np.array([9, 10, 89, 90])
    assert covered(values, np.full(100, 0.01), outcome, 0.8).tolist() == [False, True, True, False]
