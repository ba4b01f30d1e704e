from itertools import product

import numpy as np
import pytest

from strategies.deadline import Deadline
from strategies.errors import StrategyError, TimeLimitError, UnboundedError
from strategies.solver import Model
from strategies.solver.arrays import Arrays
from strategies.solver.diving import Choices, solve_by_diving
from strategies.solver.program import Program, approximate, dual_bound, solve_mixed


def knapsack():
    model = Model()
    taken = model.binaries(3)
    model.add((taken * [4, 3, 2]).sum() <= 6)
    model.maximize(taken * [12, 6, 3])
    return Arrays.of(model)


def test_a_program_follows_changes_of_limits_and_gains():
    program, first = Program(knapsack()), np.array([0])
    assert program.solve() == pytest.approx(16) and program.duals() == pytest.approx([2])
    program.fix(first, 0)
    assert program.solve(above=10) == -np.inf and program.solve() == pytest.approx(9)
    program.set_limits(first, 0, 1)
    program.set_gains(first, 4)
    assert program.solve() == pytest.approx(10) and program.values() == pytest.approx([0.25, 1, 1])
    program.fix(np.arange(3), 1)
    assert program.solve() == -np.inf


def test_a_change_that_the_solver_refuses_is_an_error():
    with pytest.raises(StrategyError, match="refused"):
        Program(knapsack()).fix(np.array([1, 1]), 0)


@pytest.mark.parametrize("presolve", [True, False])
def test_an_unbounded_program_is_told_from_an_infeasible_one(presolve):
    model = Model()
    mw = model.variables(2)
    model.add(mw[0] - mw[1] == 1)
    model.maximize(mw)
    program = Program(Arrays.of(model), presolve=presolve)
    with pytest.raises(UnboundedError):
        program.solve()
    program.fix(np.array([0]), 0)
    assert program.solve() == -np.inf


def test_a_passed_deadline_ends_a_solve():
    with pytest.raises(TimeLimitError):
        Program(knapsack()).solve(Deadline(0))


def test_branch_and_bound():
    values, bound = solve_mixed(knapsack(), np.arange(3), None, Deadline(60), nodes=100, gap=0)
    assert values == pytest.approx([1, 0, 1]) and bound == pytest.approx(15)


def test_a_rough_solve_comes_near_the_optimum_and_its_bound_is_never_below():
    random, model = np.random.default_rng(0), Model()
    mw = model.variables(30, upper=5.0)
    model.add(mw.dot(random.normal(size=(30, 20))).between(-3, random.uniform(1, 4, 20)))
    model.maximize(mw * random.normal(size=30))
    arrays = Arrays.of(model)
    optimum, found = Program(arrays).solve(), approximate(arrays, Deadline(60))
    assert optimum - 1e-9 <= found.bound <= 1.01 * optimum
    assert arrays.gains @ found.values == pytest.approx(optimum, rel=0.01)
    assert dual_bound(arrays, random.normal(size=20)) >= optimum


@pytest.mark.parametrize("seed", range(12))
def test_a_dive_is_trusted_only_at_the_optimum(seed):
    random, model = np.random.default_rng(seed), Model()
    (weights, gains), taken = random.integers(1, 5, (2, 5)), model.binaries(5)
    model.add((taken * weights).sum() <= 6)
    model.maximize((taken * gains).sum() + 7)
    best = max(gains @ own for own in product((0, 1), repeat=5) if weights @ own <= 6)
    for choices in (Choices([(taken, taken - 0.5)]), Choices()):
        solution = solve_by_diving(model, choices)
        assert (solution.objective, gains @ solution.value(taken)) == pytest.approx((best + 7, best))
