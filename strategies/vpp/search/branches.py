"""Day-ahead branches as small programs of their own. Only the curve's order and CVaR tie them together."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components

from strategies.arrays import Floats, Indices
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError
from strategies.solver.arrays import Arrays
from strategies.solver.program import AT_LOWER, BASIC, Program, approximate
from strategies.vpp.offering.model import TreeModel

_APPROXIMATE_FROM_ROWS = 3100
_ACTIVE_ABOVE = 0.12  # the share of the plant's range that the relaxation offers as regulation
_FIRMNESS = 200.0  # times the largest gain, as the reward for keeping an interval active


@dataclass(eq=False)
class Branch:
    """One day-ahead branch's linear program. A mode is an interval's choice of active or passive."""

    rows: Indices  # in the whole model
    columns: Indices
    modes: Indices  # among `columns`; empty where the strategy has no choice
    regulation: Indices  # [j, interval], likewise
    span_mw: float
    arrays: Arrays
    program: Program
    relaxed: Floats = field(init=False)  # the values of the relaxation

    def relax(self, deadline: Deadline) -> float:
        """Solve the relaxation, and return its bound on the branch's share of expected profit."""
        large = len(self.rows) > _APPROXIMATE_FROM_ROWS
        if large and (found := approximate(self.arrays, deadline)) and np.isfinite(found.bound):
            self.relaxed = found.values
            return found.bound
        if (value := self.program.solve_afresh(deadline)) == -np.inf:
            raise InfeasibleError
        self.relaxed = self.program.values()
        return value

    @property
    def wanted_modes(self) -> NDArray[np.bool_]:
        """Where the relaxation offers enough regulation to count as active."""
        return np.abs(self.relaxed[self.regulation]).max(axis=0) > _ACTIVE_ABOVE * self.span_mw

    def round_modes(self, deadline: Deadline) -> Floats:
        """After `relax`, fix the modes and solve exactly. Intervals that must deviate stay passive."""
        active = self.wanted_modes
        self.program.fix(self.modes, active)
        value = self.program.solve_afresh(deadline)
        if value == -np.inf and active.any():
            active = self._firm_among(active, deadline)
            value = self.value_with(active.astype(float), deadline)
        if value == -np.inf:
            raise InfeasibleError
        return active.astype(float)

    def _firm_among(self, wanted: NDArray[np.bool_], deadline: Deadline) -> NDArray[np.bool_]:
        """Those of the `wanted` intervals in which the plant can do without deviating."""
        self.program.set_limits(self.modes, 0.0, wanted)
        self.program.set_gains(self.modes, _FIRMNESS * np.abs(self.arrays.gains).max())
        feasible = self.program.solve_afresh(deadline) > -np.inf
        firm = self.program.values()[self.modes] > 1 - 1e-9 if feasible else np.zeros_like(wanted)
        self.program.set_gains(self.modes, 0.0)
        return firm

    def value_with(self, modes: Floats, deadline: Deadline, above: float = -np.inf) -> float:
        self.program.fix(self.modes, modes)
        return self.program.solve(deadline, above=above)

    def set_gains(self, gains: Floats) -> None:
        """Take the branch's objective coefficients from those of the whole model."""
        self.arrays = self.arrays.with_gains(gains[self.columns])
        self.program.set_gains(np.arange(len(self.columns)), self.arrays.gains)


def split(tree_model: TreeModel, arrays: Arrays, shared: Sequence[int] = ()) -> tuple[list[Branch], Indices]:
    """The branches, and the rows that link them. The first gets the `shared` columns, which all have."""
    neutral, offered = tree_model.objective.risk_neutral, tree_model.offer.mw.columns
    linking = np.diff(arrays.matrix[:, offered.ravel()].indptr) > 1
    linking[neutral.row_count :] = True
    own = np.flatnonzero(~linking)
    row_owner, column_owner = _owners(arrays.matrix[own][:, : neutral.variable_count], offered, shared)

    branches, regulation = [], tree_model.regulation
    for i in range(len(offered)):
        rows, columns = own[row_owner == i], np.flatnonzero(column_owner == i)
        modes = np.searchsorted(columns, [] if tree_model.active is None else tree_model.active.columns[i])
        called = regulation.mw.columns[i] if regulation and modes.size else np.zeros((1, 0))
        part, own_calls = arrays.part(rows, columns), np.searchsorted(columns, called)
        branches.append(Branch(rows, columns, modes, own_calls, tree_model.span_mw, part, Program(part)))
    return branches, np.flatnonzero(linking)


def _owners(matrix: csr_array, offered: Indices, shared: Sequence[int]) -> list[Indices]:
    """The branch of each row, and of each column: that of the offer which they are connected to."""
    (row, column), rows = matrix.nonzero(), matrix.shape[0]
    is_own = ~np.isin(column, shared)
    row, column = row[is_own], column[is_own]
    graph = coo_array((np.ones(len(row)), (row, rows + column)), shape=(sum(matrix.shape),) * 2)
    count, component = connected_components(graph, directed=False)
    owner = np.zeros(count, dtype=int)
    owner[component[rows + offered]] = np.arange(len(offered))[:, None]
    return np.split(owner[component], [rows])


def join(branches: list[Branch], arrays: Arrays) -> Program:
    """The whole program, starting from the branches' optima, so that only the links are left to mend."""
    columns, rows = (
        np.full(len(arrays.lower), AT_LOWER, object),
        np.full(len(arrays.row_lower), BASIC, object),
    )
    for branch in branches:
        columns[branch.columns], rows[branch.rows] = branch.program.basis()
    program = Program(arrays)
    program.start_from(list(columns), list(rows))
    return program
