"""Solves a tree model: branches apart, then joined, then improved for as long as the work allowed lasts.

Work is counted in pivots, not read from the clock, and branches never see each other's progress. So the
result is the same on any number of cores, unless the deadline cuts in.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy.optimize import isotonic_regression

from strategies.arrays import Floats, Indices
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, TimeLimitError
from strategies.market.curves import PRICE_NOISE
from strategies.solver import Solution
from strategies.solver.arrays import Arrays, gains_of
from strategies.solver.diving import dive
from strategies.solver.program import approximate, first_mixed_plan, solve_mixed
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.model import TreeModel
from strategies.vpp.search.branches import Branch, join, split

Result = TypeVar("Result")
GAP = 1e-6
_SCREENING_SHARE = 0.5  # of the work that is left; confirming takes the rest
_NEARBY_INTERVALS = 4
_BOX_SHARE = 0.003  # of the offer's range, either way


class Search:
    """The state of the search: the branches, the whole program, and the best plan so far.

    Values are money times the number of scenarios, which suits the solver's tolerances.
    """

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
        self._proves = not objective.settings.risk_weight  # else bounds do not limit the mean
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
        """An upper bound on expected profit."""
        return min(float(self._bound / self._scale + self._constant), self.tree_model.crude_bound)

    @property
    def risk_adjusted(self) -> float:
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
        """The solution without the solver's noise."""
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
        """Solve the tree with its offer in a narrow box. Returns the modes, or None if that is infeasible."""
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

    def _tighten(self, bound: float) -> None:
        if self._proves:
            self._bound = min(self._bound, bound)


def solve_in_corridors(day: PlantDay, search: Search) -> Solution:
    """After `search.relax`, solve a large tree branch by branch, each within a corridor of sales.

    The corridors lie around a rough solution of the whole tree, and keep the curve in order.
    """
    tree_model, deadline = search.tree_model, search.deadline
    if (around_mw := search.rough_offer_mw()) is None:  # then around what each branch would sell on its own
        search.each_branch(lambda _, branch: branch.round_modes(deadline))
        around_mw = search.branch_values()[tree_model.offer.mw.columns]
    (lower, upper), values = corridors_mw(day, around_mw), np.zeros(len(search.arrays.gains))

    def solve(i: int, branch: Branch) -> None:
        offered = np.searchsorted(branch.columns, tree_model.offer.mw.columns[i])
        branch.program.set_limits(offered, lower[i], upper[i])
        branch.round_modes(deadline)
        if not dive(branch.program, tree_model.choices, branch.columns, deadline):
            raise InfeasibleError("No plan was found within the corridors.")
        values[branch.columns] = branch.program.values()

    search.each_branch(solve)
    return search.tidied(values)


def corridors_mw(day: PlantDay, sold_mw: Floats) -> tuple[Floats, Floats]:
    """The least and the most sale of each branch. Neighbors in price meet halfway, and equal prices tie."""
    prices, weights = day.tree.day_ahead_prices, np.maximum(day.tree.day_ahead_probabilities, 1e-9)
    lower, upper, (low_mw, high_mw) = np.empty_like(sold_mw), np.empty_like(sold_mw), day.offer_range_mw
    for k in range(prices.shape[1]):
        order = np.argsort(prices[:, k], kind="stable")
        step = np.cumsum(np.diff(prices[order, k], prepend=-np.inf) > PRICE_NOISE) - 1
        weight = np.bincount(step, weights[order])
        wanted = np.bincount(step, (weights * sold_mw[:, k])[order]) / weight
        mw = np.clip(isotonic_regression(wanted, weights=weight).x, low_mw[k], high_mw[k])
        edges = np.concatenate([[low_mw[k]], (mw[:-1] + mw[1:]) / 2, [high_mw[k]]])
        alone = np.bincount(step) == 1
        lower[order, k], upper[order, k] = (
            np.where(alone, edge, mw)[step] for edge in (edges[:-1], edges[1:])
        )
    return lower, upper


def improve_modes(search: Search, work_seconds: float, width: int = 1) -> None:
    """Local search: flip the modes of `width` neighboring intervals, until no gain or no work is left.

    A flip is screened in its own branch, and confirmed in the whole tree.
    """
    flips = range(search.mode_columns.shape[1] - width + 1)
    pending = [list(flips) for _ in search.branches]
    while any(pending) and search.work_seconds < work_seconds:
        modes = np.rint(search.values[search.mode_columns])
        share = _SCREENING_SHARE * (work_seconds - search.work_seconds) / sum(map(bool, pending))
        for i, first in _promising_flips(search, modes, pending, width, share):
            if search.work_seconds >= work_seconds:
                return
            trial = modes.copy()
            trial[i] = _flip(modes[i], first, width)
            if search.attempt(search.mode_columns.ravel(), trial.ravel()):
                modes = trial
                pending[i] += [
                    k for k in flips if 0 < abs(k - first) <= _NEARBY_INTERVALS and k not in pending[i]
                ]


def _flip(modes: Floats, first: int, width: int) -> Floats:
    trial = modes.copy()
    trial[first : first + width] = 1 - trial[first : first + width]
    return trial


def _promising_flips(
    search: Search, modes: Floats, pending: Sequence[list[int]], width: int, work_seconds: float
) -> list[tuple[int, int]]:
    """Branch and interval of the flips that may gain, best first. Takes those it tries off `pending`."""

    def screen(i: int, branch: Branch) -> list[tuple[float, int, int]]:
        if not pending[i]:
            return []
        base, found = branch.value_with(modes[i], search.deadline), []
        end = branch.program.work_seconds + work_seconds
        while pending[i] and branch.program.work_seconds <= end:
            first = pending[i].pop(0)
            value = branch.value_with(_flip(modes[i], first, width), search.deadline, base + search.noise)
            if value > -np.inf:
                found.append((base - value, i, first))
        return found

    search.price_links()
    return [
        (i, first) for _, i, first in sorted(flip for found in search.each_branch(screen) for flip in found)
    ]
