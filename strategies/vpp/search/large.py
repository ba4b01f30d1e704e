"""Solving and rounding the relaxation of a daily model with regulation that is too large to branch on."""

from concurrent.futures import Executor
from contextlib import suppress

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.errors import TimeLimitError
from strategies.solver.arrays import Arrays
from strategies.solver.diving import WHOLE, dive
from strategies.solver.program import Program, solve_mixed
from strategies.vpp.offering.model import TreeModel
from strategies.vpp.search.branches import join, split

_NODES, _GAP, _FLIPS = 50, 0.01, 24
_PASSIVE_BELOW = 0.35  # of a relaxed mode


def program_from_branches(
    tree_model: TreeModel, arrays: Arrays, pool: Executor, deadline: Deadline
) -> Program:
    """The whole LP, to start from the branches' own optima. That takes a third of the time from scratch."""
    schedules = [part.mw for part in tree_model.units.parts.values() if part.mw.shape[0] == 1]
    branches, _ = split(tree_model, arrays, [int(column) for mw in schedules for column in mw.matrix.indices])
    values = list(pool.map(lambda branch: branch.program.solve(deadline), branches))
    if -np.inf in values:  # a branch needs its storage
        return Program(arrays)
    program = join(branches, arrays)
    program.price_by_devex()
    return program


def round_large(program: Program, tree_model: TreeModel, arrays: Arrays, deadline: Deadline) -> Floats | None:
    """The values of a plan near the solved relaxation in `program`. None at a dead end."""
    modes = np.zeros(0, int) if tree_model.active is None else tree_model.active.columns.ravel()
    relaxed_value = program.solve(deadline)
    _fix_commitments(program, tree_model, arrays, deadline)
    relaxed_modes = program.values()[modes]
    # A dive makes an interval active for any regulation at all, whatever the room for the weather costs.
    room_costs = arrays.matrix[:, modes].multiply(program.duals()[:, None]).maximum(0).sum(axis=0)
    is_free = arrays.lower[modes] < arrays.upper[modes]
    program.fix(modes[is_free & (relaxed_modes < _PASSIVE_BELOW) & (room_costs > WHOLE)], 0.0)
    if program.solve(deadline) == -np.inf or not dive(
        program, tree_model.choices, np.arange(len(arrays.gains)), deadline
    ):
        return None
    value, values = program.solve(deadline), program.values()
    if relaxed_value - value <= _GAP * abs(relaxed_value):
        return values
    # Flip the modes whose rounding seems to have cost the most.
    regrets = program.reduced_gains()[modes] * (relaxed_modes - values[modes]) * is_free
    with suppress(TimeLimitError):
        for mode in modes[np.argsort(-regrets, kind="stable")[: min(_FLIPS, (regrets > 0).sum())], None]:
            program.fix(mode, 1 - np.rint(values[mode]))
            if (better := program.solve(deadline, above=value)) > value:
                value, values = better, program.values()
            program.fix(mode, np.rint(values[mode]))
    return values


def _fix_commitments(program: Program, tree_model: TreeModel, arrays: Arrays, deadline: Deadline) -> None:
    """In a solved program, fix each unit's commitment at the nearest that keeps its minimum times.

    Rounding an interval at a time cannot see that a start forces others, in later hours and dearer branches.
    A unit for which the result is infeasible, as by its ramps, is left relaxed.
    """
    shares = np.flatnonzero((arrays.lower >= 0) & (arrays.upper <= 1))  # on, start and stop among them
    is_among_shares = np.diff(arrays.matrix[:, shares].indptr) == np.diff(arrays.matrix.indptr)
    logic = arrays.part(np.flatnonzero(is_among_shares), shares)
    for on, _ in tree_model.units.commitments:
        columns, gains = on.columns.ravel(), np.zeros(len(shares))
        if on.shape[0] == 1:  # one schedule for all branches, which a dive rounds well
            continue
        own = np.searchsorted(shares, columns)
        gains[own] = program.values()[columns] - 0.5
        nearest, _ = solve_mixed(logic.with_gains(gains), own, None, deadline, nodes=_NODES, gap=_GAP)
        if nearest is not None:
            program.fix(columns, np.rint(nearest[own]))
            if program.solve(deadline) == -np.inf:
                program.set_limits(columns, arrays.lower[columns], arrays.upper[columns])
                program.solve(deadline)
