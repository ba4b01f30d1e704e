"""A diving heuristic: round the binaries of one interval in the LP relaxation, solve again, and go on."""

from collections.abc import Iterable, Iterator

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.deadline import Deadline
from strategies.solver import solve
from strategies.solver.arrays import Arrays
from strategies.solver.expression import Expression, Solution
from strategies.solver.model import Model, Variables
from strategies.solver.program import Program

WHOLE = 1e-6
_AT_BOUND = 1e-7


class Choices:
    """The binaries that a dive rounds. A fractional one becomes 1 where its `leaning` is positive, else 0."""

    def __init__(self, with_leanings: Iterable[tuple[Variables, Expression]] = ()) -> None:
        self.columns: Indices = np.zeros(0, dtype=np.intp)
        self._intervals: Indices = np.zeros(0, dtype=np.intp)
        self._leanings: list[Expression] = []
        for binaries, leaning in with_leanings:
            self.add(binaries, leaning=leaning)

    def add(self, binaries: Variables, *, leaning: Expression, intervals: Indices | None = None) -> None:
        """Add binaries. `intervals` gives each one's interval, by default its position on the last axis."""
        when = np.indices(binaries.shape)[-1] if intervals is None else intervals
        self.columns = np.append(self.columns, binaries.columns)
        self._intervals = np.append(self._intervals, when)
        self._leanings.append(leaning)

    @property
    def variable_count(self) -> int:
        """The number of the model's columns that the binaries and their leanings span."""
        return max([self.columns.max(initial=0) + 1, *(term.matrix.shape[1] for term in self._leanings)])

    def by_interval(self, among: Indices) -> Iterator[Indices]:
        """For each interval in turn, the positions in `columns` of its binaries that are `among` these."""
        chosen = np.isin(self.columns, among)
        return (np.flatnonzero(chosen & (self._intervals == k)) for k in np.unique(self._intervals[chosen]))

    def rounded(self, values: Floats) -> Floats:
        solution, relaxed = Solution(values), values[self.columns]
        leaning = np.concatenate([solution.value(term).ravel() for term in self._leanings])
        return np.where(np.abs(relaxed - np.rint(relaxed)) < WHOLE, np.rint(relaxed), leaning > 0)


def dive(program: Program, choices: Choices, held: Indices, deadline: Deadline) -> bool:
    """Fix every binary of a solved program. Returns False if that leaves it infeasible.

    The program may be a part of the model: `held` lists the model's columns that it has, in rising order.
    """
    everything = np.zeros(max(choices.variable_count, held[-1] + 1))
    stale = True
    for group in choices.by_interval(held):
        if stale:
            everything[held] = values = program.values()
            rounded = choices.rounded(everything)
        columns, wanted = np.searchsorted(held, choices.columns[group]), rounded[group]
        settled = np.abs(values[columns] - wanted) < WHOLE
        program.fix(columns[settled], wanted[settled])
        stale = not settled.all()
        if stale and not _fix_feasibly(program, columns[~settled], wanted[~settled], deadline):
            return False
    return program.solve(deadline) > -np.inf


def solve_by_diving(model: Model, choices: Choices, time_limit_seconds: float | None = None) -> Solution:
    """The model's optimum: by a dive if that reaches the LP's bound, or else by branch and bound."""
    arrays, integers = Arrays.of(model), np.flatnonzero(model.integer)
    program = Program(arrays)
    if (bound := program.solve()) > -np.inf and dive(
        program, choices, np.arange(model.variable_count), Deadline(np.inf)
    ):
        values = program.values()
        is_whole = (np.abs(values[integers] - np.rint(values[integers])) < WHOLE).all()
        if is_whole and arrays.gains @ values > bound - _AT_BOUND:
            objective = float(arrays.gains @ values + model.objective.constant)
            return Solution(arrays.tidied(values, integers), objective, objective)
    return solve(model, time_limit_seconds=time_limit_seconds)


def _fix_feasibly(program: Program, columns: Indices, wanted: Floats, deadline: Deadline) -> bool:
    """Fix the columns as `wanted`, flipping those that make the LP infeasible, found by bisection."""
    program.fix(columns, wanted)
    if program.solve(deadline) > -np.inf:
        return True
    if len(columns) <= 1:
        program.fix(columns, 1 - wanted)
        return program.solve(deadline) > -np.inf
    program.set_limits(columns, 0.0, 1.0)
    halves = np.array_split(np.arange(len(columns)), 2)
    return all(_fix_feasibly(program, columns[half], wanted[half], deadline) for half in halves)
