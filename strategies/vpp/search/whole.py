"""Solves a model that is small enough as one program: the relaxation, a dive, and then a short proof."""

import numpy as np

from strategies.deadline import Deadline
from strategies.errors import InfeasibleError
from strategies.solver import Solution
from strategies.solver.arrays import Arrays, gains_of
from strategies.solver.diving import dive
from strategies.solver.program import Program, first_mixed_plan, solve_mixed
from strategies.vpp.offering.model import TreeModel
from strategies.vpp.offering.plan import SolvedPlan, read_plan

_GOOD_ENOUGH = 0.003  # of the bound: a tree of ten branches is far less exact than this
_PROOF_ROWS, _PROOF_NODES = 4000, 30


def solve_whole(tree_model: TreeModel, deadline: Deadline, *, prove: bool = True) -> tuple[SolvedPlan, float]:
    """The plan, and a bound on the expected profit of any other."""
    model, objective = tree_model.model, tree_model.objective
    arrays, mean = Arrays.of(model), objective.risk_neutral.objective
    columns, integers = np.arange(model.variable_count), np.flatnonzero(model.integer)
    program = Program(arrays.with_gains(gains_of(mean, len(columns))))
    if (bound := program.solve(deadline)) == -np.inf:
        raise InfeasibleError
    if objective.settings.risk_weight:
        program.set_gains(columns, arrays.gains)
        program.solve(deadline)
    if dive(program, tree_model.choices, columns, deadline):
        values = program.values()
    else:
        values = first_mixed_plan(arrays, integers, deadline)
    gap = (bound - float(arrays.gains @ values)) / max(abs(bound + float(mean.constant)), 1.0)
    if prove and not objective.settings.risk_weight and gap > _GOOD_ENOUGH and model.row_count < _PROOF_ROWS:
        better, proven = solve_mixed(arrays, integers, values, deadline, nodes=_PROOF_NODES, gap=_GOOD_ENOUGH)
        values, bound = values if better is None else better, min(bound, proven)
    solution = Solution(arrays.tidied(values, integers))
    return read_plan(tree_model, solution), bound + float(mean.constant)
