import itertools

import numpy as np
import pytest

from strategies.errors import InfeasibleError, InvalidInputError, StrategyError, TimeLimitError
from strategies.solver import Model, Solution, concatenate, solve

WEIGHTS = np.arange(12.0).reshape(4, 3) % 5


@pytest.mark.parametrize(
    "formula",
    [
        lambda x, y: 2 * x - y / 4 + 1,
        lambda x, y: np.arange(4.0) * x[:, None, :] - y[0],
        lambda x, y: 3 - (x + y).sum(axis=0),
        lambda x, y: (x * np.arange(3.0)[:, None]).sum(),
        lambda x, y: (x + 1)[np.eye(3, 4, dtype=bool)],
        lambda x, y: (x - 2).transpose(1, 0).reshape(2, 6)[:, ::-1],
        lambda x, y: (x + 2).dot(WEIGHTS),
        lambda x, y: x[:, :0].sum(axis=-1) - y[1],
    ],
)
def test_expressions_follow_numpy(formula):
    model = Model()
    x, y = model.variables((3, 4)), model.variables(4)
    point = Solution(np.random.default_rng(0).normal(size=16))
    assert point.value(formula(x, y)) == pytest.approx(formula(point.value(x), point.value(y)))


def test_concatenate_mixes_numbers_and_variables():
    x = Model().variables((2, 2))
    joined = concatenate([np.full((2, 1), 9.0), x])
    assert Solution(np.arange(4.0)).value(joined).tolist() == [[9, 0, 1], [9, 2, 3]]


def test_a_linear_program_follows_the_merit_order_and_is_its_own_bound():
    model = Model()
    mw = model.variables(3, upper=[10, 10, np.inf])
    model.add(mw.sum() == 15)
    model.add(mw <= np.inf)
    model.maximize(-np.array([20, 30, 40]) * mw)
    solution = solve(model)
    assert solution.value(mw) == pytest.approx([10, 5, 0])
    assert (solution.objective, solution.bound) == pytest.approx((-350, -350))


def knapsack(items, limits):
    random = np.random.default_rng(1)
    worth, size = random.uniform(1, 2, items), random.uniform(1, 9, (limits, items))
    model = Model()
    taken = model.binaries(items)
    model.add((size * taken).sum(axis=1) <= 2.0 * items)
    model.maximize(worth * taken)
    return model, taken, worth, size


def test_integers_match_brute_force_and_can_be_fixed_or_relaxed(capfd):
    model, taken, worth, size = knapsack(10, 2)
    choices = np.array(list(itertools.product([0, 1], repeat=10)))
    best = (choices @ worth)[(choices @ size.T <= 20).all(axis=1)].max()
    solution = solve(model)
    assert solution.objective == pytest.approx(best)
    fixed, relaxed = model.copy(), model.copy()
    fixed.fix(taken, solution.value(taken))
    relaxed.relax()
    assert (solve(fixed).objective, solve(fixed).bound) == pytest.approx((best, best))
    assert solve(relaxed).objective > best + 1e-3
    assert solve(model, hint=[(taken, solution.value(taken))]).objective == pytest.approx(best)
    assert capfd.readouterr().out == ""


def test_a_time_limit_returns_a_feasible_plan_and_a_bound():
    model, taken, worth, size = knapsack(300, 30)
    solution = solve(model, time_limit_seconds=0.3, hint=[(taken, np.arange(300) < 50)])
    assert worth[:50].sum() - 1e-9 <= solution.objective < solution.bound
    assert (size @ solution.value(taken) <= 600 + 1e-6).all()


def test_no_plan_in_time():
    model, taken, _, size = knapsack(300, 30)
    model.add((size * taken).sum(axis=1) >= 599.999)
    with pytest.raises(TimeLimitError):
        solve(model, time_limit_seconds=0.05)


def test_errors_are_the_strategies_own():
    model = Model()
    x = model.variables(2)
    model.maximize(x)
    with pytest.raises(StrategyError):
        solve(model)
    model.add(x.sum() <= -1)
    with pytest.raises(InfeasibleError, match="No plan meets"):
        solve(model)
    model.maximize(x * np.nan)
    with pytest.raises(InvalidInputError, match="finite"):
        solve(model)
    with pytest.raises(TypeError):
        model.add(0 <= x <= 1)


@pytest.mark.filterwarnings("error")
def test_an_infinite_limit_leaves_its_row_free():
    model = Model()
    x = model.variables(2)
    model.add(x <= np.array([3.0, np.inf]))
    model.add(x >= np.array([-np.inf, 1.0]))
    _, lower, upper = model.rows()
    assert lower.tolist() == [-np.inf, -np.inf, -np.inf, 1]
    assert upper.tolist() == [3, np.inf, np.inf, np.inf]
