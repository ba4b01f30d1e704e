"""The operators of the three strategies."""

import numpy as np

from strategies.operation import OperatingProblem, Operator
from strategies.vpp.dispatch.operator import PlantOperator
from strategies.vpp.policy import meant_active


def passive(problem: OperatingProblem) -> Operator:
    return PlantOperator(problem, np.zeros(len(problem.sold_mw), dtype=bool), may_deviate=True)


def active(problem: OperatingProblem) -> Operator:
    return PlantOperator(problem, np.ones(len(problem.sold_mw), dtype=bool), may_deviate=False)


def active_passive(problem: OperatingProblem) -> Operator:
    offering = meant_active(problem.policy, problem.tree.day_ahead_prices[0])
    return PlantOperator(problem, offering, may_deviate=True)
