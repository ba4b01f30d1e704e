"""Building a model of 100,000 variables, beside MathOpt's own one-variable-at-a-time interface."""

from collections.abc import Callable
from time import perf_counter

import numpy as np
from ortools.math_opt.python import mathopt

from benchmarks.measure import print_table
from strategies.solver.model import Model
from strategies.solver.solving import model_proto

PRICES = np.random.default_rng(0).uniform(-20, 80, (1000, 100))


def by_arrays() -> None:
    model = Model()
    mw = model.variables(PRICES.shape, upper=120)
    model.add(mw[:, 1:] - mw[:, :-1] <= 40)
    model.add(mw.sum(axis=1) <= 6000)
    model.maximize(mw * PRICES)
    model_proto(model)


def one_at_a_time() -> None:
    model = mathopt.Model()
    for prices in PRICES.tolist():
        mw = [model.add_variable(lb=0, ub=120) for _ in prices]
        for k, price in enumerate(prices):
            model.objective.set_linear_coefficient(mw[k], price)
            if k:
                model.add_linear_constraint(mw[k] - mw[k - 1] <= 40)
        model.add_linear_constraint(mathopt.fast_sum(mw) <= 6000)
    model.export_model()


def seconds(build: Callable[[], None]) -> float:
    began = perf_counter()
    build()
    return perf_counter() - began


def main() -> None:
    print_table(
        f"Building {PRICES.size:,} variables and as many constraints, up to the solver's input",
        ["Way", "Seconds", "Target"],
        [["Arrays", seconds(by_arrays), 0.5], ["MathOpt, one at a time", seconds(one_at_a_time), "-"]],
    )


if __name__ == "__main__":
    main()
