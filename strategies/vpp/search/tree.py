"""Solves a tree model: branches apart, then joined, then improved for as long as the work allowed lasts.

Work is counted in pivots, not read from the clock, and branches never see each other's progress. So the
result is the same on any number of cores, unless the deadline cuts in.
"""

from collections.abc import Callable
from concurrent.futures import Executor, wait
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, TimeLimitError
from strategies.solver import Solution
from strategies.solver.arrays import Arrays, gains_of
from strategies.solver.diving import dive
from strategies.solver.program import approximate, first_mixed_plan, solve_mixed
from strategies.vpp.offering.model import TreeModel
from strategies.vpp.search.branches import Branch, join, split

Result = TypeVar("Result")
GAP = 1e-6
_BOX_SHARE = 0.003  # of the offer's range, either way


class Search:
    """Values are kept in money times the number of scenarios, which suits the solver's tolerances."""

    def __init__(self, tree_model: TreeModel, pool: Executor, deadline: Deadline) -> None:
        self.tree_model, self.deadline, self._pool = tree_model, deadline, pool
        model, objective = tree_model.model, tree_model.objective
        self._scale = objective.probabilities.size
        arrays = Arrays.of(model)
        self.arrays = arrays.with_gains(arrays.gains * self._scale)
        mean = objective.risk_neutral.objective
        self._mean_gains, self._constant = gains_of(mean, model.variable_count) * self._scale, mean.constant
        self.branches, self._links = split(tree_model, arrays.with_gains(self._mean_gains))
        self.integers = np.flatnonzero(model.integer)
        self.mode_columns = np.array([branch.columns[branch.modes] for branch in self.branches])
        self._proves = not objective.settings.risk_weight  # a bound on another aim does not limit the mean
        self._bound = np.inf  # on the mean
        self.value, self.values, self._duals = -np.inf, np.zeros(0), np.zeros(0)
        self.is_whole = False  # whether `values` has whole numbers for all binaries

    def each_branch(self, task: Callable[[int, Branch], Result]) -> list[Result]:
        futures = [self._pool.submit(task, i, branch) for i, branch in enumerate(self.branches)]
        wait(futures)  # also when one fails: no program may be touched while it is being solved
        return [future.result() for future in futures]

    @property
    def work_seconds(self) -> float:
        return self.whole.work_seconds + sum(branch.program.work_seconds for branch in self.branches)

    @property
    def bound(self) -> float:
        """On expected profit."""
        return min(float(self._bound / self._scale + self._constant), self.tree_model.crude_bound)

    @property
    def aim(self) -> float:
        return self.value / self._scale + float(self.tree_model.model.objective.constant)

    @property
    def noise(self) -> float:
        return GAP * max(abs(self.value), self._scale)

    @property
    def is_proven(self) -> bool:
        return self.is_whole and self._proves and self._bound - self.value <= self.noise

    def solution(self) -> Solution | None:
        return self.tidied(self.values) if self.is_whole else None

    def tidied(self, values: Floats) -> Solution:
        """Without the solver's noise. Read the money from the objective's expressions."""
        return Solution(self.arrays.tidied(values, self.integers))

    def branch_values(self) -> Floats:
        values = np.zeros(len(self.arrays.gains))
        for branch in self.branches:
            values[branch.columns] = branch.program.values()
        return values

    def relax(self) -> None:
        self._bound = sum(self.each_branch(lambda _, branch: branch.relax(self.deadline)))

    def restart(self) -> None:
        """Undo all fixing in the branches."""
        for branch in self.branches:
            branch.program.set_limits(
                np.arange(len(branch.columns)), branch.arrays.lower, branch.arrays.upper
            )

    def restrict(self, columns: Indices, values: Floats) -> None:
        """Fix some variables for good. What is proven after `relax` is then no bound any more."""
        self._proves = False
        self.arrays.lower[columns] = self.arrays.upper[columns] = values
        for branch in self.branches:
            own = np.flatnonzero(np.isin(branch.columns, columns))
            lower, upper = branch.arrays.lower, branch.arrays.upper
            lower[own] = upper[own] = self.arrays.lower[branch.columns[own]]
            branch.program.fix(own, lower[own])

    def rough_offer_mw(self) -> Floats | None:
        """After `relax`: [i, interval], near the best for the whole tree with the modes that are wanted."""
        lower, upper, modes = self.arrays.lower.copy(), self.arrays.upper.copy(), self.mode_columns.ravel()
        lower[modes] = upper[modes] = np.ravel([branch.wanted_modes for branch in self.branches])
        found = approximate(replace(self.arrays, lower=lower, upper=upper), self.deadline)
        if found and not modes.size:
            self._tighten(found.bound)
        return found.values[self.tree_model.offer.mw.columns] if found else None

    def start(self, near_mw: Floats | None = None) -> None:
        """After `relax`: choose modes and solve the whole tree, with the other binaries still relaxed.

        Mending the links takes a pivot for every kink on the way, so it is quicker from `near_mw`.
        """
        offered, arrays = self.tree_model.offer.mw.columns, self.arrays
        modes = None if near_mw is None else self._start_near(near_mw)
        if modes is None:
            self.restart()
            modes = self._round_modes()
            self.whole = join(self.branches, arrays)
        self.whole.set_limits(offered.ravel(), arrays.lower[offered].ravel(), arrays.upper[offered].ravel())
        if not any(self.attempt(self.mode_columns.ravel(), choice) for choice in (modes, 0 * modes)):
            raise InfeasibleError
        self.is_whole = not self.tree_model.choices.columns.size
        if not self.mode_columns.size and self._proves:
            self._bound = self.value

    def _round_modes(self) -> Floats:
        return np.ravel(self.each_branch(lambda _, branch: branch.round_modes(self.deadline)))

    def _start_near(self, near_mw: Floats) -> Floats | None:
        """Solves the tree with its offer in a narrow box. The modes, or None if a branch finds no plan."""
        offered = self.tree_model.offer.mw.columns
        lower, upper = self.arrays.lower.copy(), self.arrays.upper.copy()
        width = _BOX_SHARE * (upper[offered] - lower[offered])
        box = np.clip([near_mw - width, near_mw + width], lower[offered], upper[offered])
        lower[offered], upper[offered] = box
        for branch in self.branches:
            branch.program.set_limits(
                np.arange(len(branch.columns)), lower[branch.columns], upper[branch.columns]
            )
        try:
            modes = self._round_modes()
        except InfeasibleError:
            return None
        lower[self.mode_columns.ravel()] = upper[self.mode_columns.ravel()] = modes
        self.whole = join(self.branches, replace(self.arrays, lower=lower, upper=upper))
        self.whole.solve(self.deadline)
        self.restart()
        return modes

    def attempt(self, columns: Indices, values: Floats) -> bool:
        """Fix these binaries, and keep the plan if it is better."""
        self.whole.fix(columns, values)
        value = self.whole.solve(
            self.deadline, above=self.value + self.noise if self.values.size else -np.inf
        )
        if value > -np.inf:
            self.value, self.values, self._duals = value, self.whole.values(), self.whole.duals()
        return value > -np.inf

    def price_links(self) -> None:
        """Move the links into the branches' gains, at their duals in the best plan (Lagrangian relaxation).

        No change within a branch can then gain more in the whole tree than it gains in the branch.
        """
        gains = self.arrays.gains - self._duals[self._links] @ self.arrays.matrix[self._links]
        for branch in self.branches:
            branch.set_gains(gains)

    def make_whole(self) -> None:
        """Round the binaries other than modes. At a dead end, branch and bound takes over."""
        if self.is_whole:
            return
        modes = self.mode_columns.ravel()
        self.whole.fix(modes, self.values[modes])
        self.whole.solve(self.deadline)
        rounded = dive(self.whole, self.tree_model.choices, np.arange(len(self.values)), self.deadline)
        found = (
            self.whole.values() if rounded else first_mixed_plan(self.arrays, self.integers, self.deadline)
        )
        self.value, self.values = -np.inf, np.zeros(0)
        if not self.attempt(self.integers, np.rint(found[self.integers])):
            raise InfeasibleError
        self.is_whole = True
        for branch in self.branches:
            own = self.tree_model.model.integer[branch.columns]
            branch.program.fix(np.flatnonzero(own), np.rint(found[branch.columns][own]))

    def branch_and_bound_apart(self, nodes: int) -> None:
        """Solve each branch with priced links. That tightens the bound and suggests better binaries."""
        self.price_links()
        is_integer, start = self.tree_model.model.integer, self.values

        def solve(_: int, branch: Branch) -> tuple[Floats | None, float]:
            integers, own = np.flatnonzero(is_integer[branch.columns]), start[branch.columns]
            values, bound = solve_mixed(branch.arrays, integers, own, self.deadline, nodes=nodes, gap=GAP)
            return values, max(bound - float(branch.arrays.gains @ own), 0.0)

        results = self.each_branch(solve)
        self._tighten(self.value + sum(room for _, room in results))
        for branch, (values, room) in zip(self.branches, results, strict=True):
            if values is not None and room > self.noise:
                trial = self.values.copy()
                trial[branch.columns] = values
                self.attempt(self.integers, np.rint(trial[self.integers]))

    def branch_and_bound(self, nodes: int) -> None:
        values, bound = solve_mixed(
            self.arrays, self.integers, self.values, self.deadline, nodes=nodes, gap=GAP
        )
        self._tighten(bound)
        if values is not None:
            with suppress(TimeLimitError):
                self.attempt(self.integers, np.rint(values[self.integers]))

    def _tighten(self, bound_on_aim: float) -> None:
        if self._proves:
            self._bound = min(self._bound, bound_on_aim)
