"""The operators of the three strategies."""

from strategies.operation import OperatingProblem, Operator
from strategies.vpp.dispatch.operator import PlantOperator


def passive(problem: OperatingProblem) -> Operator:
    return PlantOperator(problem, "passive")


def active(problem: OperatingProblem) -> Operator:
    return PlantOperator(problem, "active")


def active_passive(problem: OperatingProblem) -> Operator:
    return PlantOperator(problem, "active-passive")
