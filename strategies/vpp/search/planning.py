"""The order of the search for each strategy, and how much work each stage may take."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, TimeLimitError
from strategies.solver import Solution
from strategies.solver.arrays import Arrays, gains_of
from strategies.solver.diving import dive
from strategies.solver.program import Program, first_mixed_plan, solve_mixed
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.infeasibility import explain_infeasible, require_firm_output
from strategies.vpp.offering.model import SolvedPlan, TreeModel, build, build_schedules, read_plan
from strategies.vpp.offering.regulating import build_regulating, in_every_weather
from strategies.vpp.policy import Participation
from strategies.vpp.search.large import program_from_branches, round_large
from strategies.vpp.search.tree import Search, improve_modes, solve_in_corridors
from strategies.vpp.timing import Deadlines, affordable_nodes, root_seconds, whole_tree_seconds

# Shares of the time limit, such that one core gets through the work with time to spare. A daily bid gets
# less than a study of a supplied tree: its own tree is a sample, far less exact than what the rest would add.
_STUDY_SHARE, _DAILY_SHARE, _DAILY_PROOF_SHARE = 0.6, 0.3, 1 / 60
_SMALL_TREE_ROWS, _LARGE_TREE_ROWS = 6_000, 25_000
_LARGE_TREE_PRICES = 2_000  # balancing prices in all: the default tree, in less than hourly intervals
_GOOD_ENOUGH = 0.003  # of the bound: a tree of ten branches is far less exact than this
_PROOF_ROWS, _PROOF_NODES = 4000, 30
_CENT = 0.01
_MORE_TIME = "Raise the time limit."


@dataclass(frozen=True)
class SearchResult:
    """The best plan found, with an upper bound."""

    plan: SolvedPlan
    bound: float  # on expected profit
    note: str = ""  # where time ran out


@dataclass(frozen=True)
class Planner:
    """Finds a strategy's best plan within the deadlines."""

    day: PlantDay
    pool: Executor
    deadlines: Deadlines
    sold_mw: Floats | None = None  # [i, interval], where the curves are already chosen

    def best(self, participation: Participation) -> SearchResult:
        """The best plan, or if time runs out, one schedule for all prices."""
        if self.sold_mw is not None and not self.day.deviates_by_choice:
            participation = "active"  # storage on its own then has no deviation to give up
        try:
            if participation != "passive" and self._plans_at_mean_weather:
                outcome = self._plan_regulation(participation)
            else:
                both = participation == "active-passive"
                outcome = self.active_passive() if both else self.pure(participation)
        except TimeLimitError:
            return self._one_schedule(participation)
        if self.deadlines.improving.passed and not outcome.note and outcome.bound - outcome.plan.mean > _CENT:
            return replace(
                outcome, note=f"Time ran out, so this is the best plan found by then. {_MORE_TIME}"
            )
        return outcome

    @property
    def _plans_at_mean_weather(self) -> bool:
        return self.day.problem.open_ended and self.sold_mw is None and not self.day.deviates_by_choice

    def _plan_regulation(self, participation: Participation) -> SearchResult:
        """The better of the daily model with regulation and the passive plan."""
        day, always = self.day, participation == "active"
        passive = None if always else self.pool.submit(self.pure, "passive")
        is_large = day.tree.balancing_prices.size >= _LARGE_TREE_PRICES
        if passive and not (is_large and day.problem.workers > 1):
            passive.result()  # the plan to fall back on shares no core
        tree_model = build_regulating(day, always=always, tight=is_large)
        try:
            if always:
                require_firm_output(day, self.deadlines.last_call)
            deadline = self.deadlines.last_call if always else self.deadlines.regulating
            plan, bound = solve_whole(tree_model, deadline, pool_if_large=self.pool if is_large else None)
        except InfeasibleError as error:
            raise explain_infeasible(day, participation, self.deadlines.last_call) from error
        except TimeLimitError:
            if passive is None:
                raise
            rival = passive.result()
            note = f"Time ran out, so these curves keep no room for regulation. {_MORE_TIME}"
            return SearchResult(rival.plan, max(rival.bound, tree_model.crude_bound), note)
        if passive:
            rival = passive.result()
            bound = max(bound, rival.bound)
            if plan.risk_adjusted < rival.plan.risk_adjusted:
                return SearchResult(rival.plan, bound)
        return SearchResult(in_every_weather(day, plan), bound)

    def _one_schedule(self, participation: Participation) -> SearchResult:
        try:
            plan, _ = solve_whole(build_schedules(self.day, flat=True), Deadline(np.inf), prove=False)
        except InfeasibleError as error:
            raise explain_infeasible(self.day, "passive", self.deadlines.last_call) from error
        note = f"Time ran out, so this is a simple plan: one schedule for all likely prices. {_MORE_TIME}"
        if not self._plans_at_mean_weather:
            unsolved = build(self.day, participation)
        elif participation == "passive":
            unsolved = build_schedules(self.day)
        else:
            unsolved = build_regulating(self.day, always=False)
        return SearchResult(plan, unsolved.crude_bound, note)

    def pure(self, participation: Participation) -> SearchResult:
        """The plan of `passive` or of `active`."""
        try:
            if participation == "active":
                require_firm_output(self.day, self.deadlines.last_call)
            elif self.day.problem.open_ended and self.sold_mw is None:
                return SearchResult(*solve_whole(build_schedules(self.day), self.deadlines.last_call))
            search = self._relaxed_search(participation, self.deadlines.last_call)
            return SearchResult(self._finish(search), search.bound)
        except InfeasibleError as error:
            raise explain_infeasible(self.day, participation, self.deadlines.last_call) from error

    def active_passive(self) -> SearchResult:
        """The best of the mixed plan and both pure ones."""
        rival, mixed = self.pure("passive").plan, None
        search = Search(build(self.day, "active-passive"), self.pool, self.deadlines.regulating)
        with suppress(TimeLimitError):
            self._relax(search)
            self._adopt_commitment(search, rival)
            if not (mixed := self._in_corridors(search)):
                self._start(search)
                search.make_whole()
        with suppress(TimeLimitError, InfeasibleError):
            rival = self._active_if_better(
                rival, mixed.risk_adjusted if mixed else search.risk_adjusted if search.is_whole else -np.inf
            )
        if search.is_whole:
            search.deadline = self.deadlines.improving
            with suppress(TimeLimitError):
                self._improve(search, rival)
        if solution := search.solution():
            mixed = read_plan(search.tree_model, solution)
        note = f"Time ran out before the modes were mixed, so this is a pure strategy. {_MORE_TIME}"
        return SearchResult(
            mixed if mixed and mixed.risk_adjusted >= rival.risk_adjusted else rival,
            search.bound,
            "" if mixed else note,
        )

    def _adopt_commitment(self, search: Search, passive: SolvedPlan) -> None:
        """Fix commitment at the passive plan's, in all but small trees: rounding it is slow."""
        if len(search.arrays.row_lower) > _SMALL_TREE_ROWS:
            for (on, _), values in zip(search.tree_model.units.commitments, passive.commitments, strict=True):
                search.restrict(on.columns.ravel(), np.rint(np.broadcast_to(values, on.shape)).ravel())

    def _active_if_better(self, rival: SolvedPlan, best_in_hand: float) -> SolvedPlan:
        require_firm_output(self.day, self.deadlines.improving)
        search = self._relaxed_search("active", self.deadlines.improving)
        if search.bound <= max(rival.risk_adjusted, best_in_hand):
            return rival
        return max(rival, self._finish(search), key=lambda plan: plan.risk_adjusted)

    def _relaxed_search(self, participation: Participation, deadline: Deadline) -> Search:
        search = Search(build(self.day, participation), self.pool, deadline)
        self._relax(search)
        return search

    def _relax(self, search: Search) -> None:
        if self.sold_mw is not None:
            offered = search.tree_model.offer.mw.columns
            search.restrict(offered.ravel(), np.broadcast_to(self.sold_mw, offered.shape).ravel())
        search.relax()

    def _start(self, search: Search) -> None:
        large = len(search.arrays.row_lower) > _LARGE_TREE_ROWS and self.sold_mw is None
        search.start(search.rough_offer_mw() if large else None)

    def _in_corridors(self, search: Search) -> SolvedPlan | None:
        """The plan found branch by branch. None if there is none, or the whole tree can be solved in time."""
        rows, intervals, problem = len(search.arrays.row_lower), self.day.tree.intervals, self.day.problem
        whole_seconds = whole_tree_seconds(rows, intervals)
        share = 0.05 if problem.open_ended and not problem.settings.risk_weight else 0.5
        if not search.tree_model.deviation:
            share = 2.0  # a plant that may not deviate often finds no room in them
        if self.sold_mw is not None or whole_seconds < max(share * problem.settings.time_limit_seconds, 1):
            return None
        try:
            solution = solve_in_corridors(self.day, search)
            return replace(read_plan(search.tree_model, solution), in_corridors=True)
        except InfeasibleError:
            search.restart()
            return None

    def _finish(self, search: Search) -> SolvedPlan:
        if plan := self._in_corridors(search):
            return plan
        self._start(search)
        search.make_whole()
        search.deadline = self.deadlines.improving
        with suppress(TimeLimitError):
            self._prove(search)
        return read_plan(search.tree_model, search.tidied(search.values))

    @property
    def _work_seconds(self) -> float:
        problem = self.day.problem
        return (_DAILY_SHARE if problem.open_ended else _STUDY_SHARE) * problem.settings.time_limit_seconds

    def _improve(self, search: Search, rival: SolvedPlan) -> None:
        if rival.risk_adjusted > search.risk_adjusted:
            search.attempt(search.mode_columns.ravel(), rival.active.ravel())
        if not search.is_proven:
            improve_modes(search, self._work_seconds)
            if search.work_seconds < self._work_seconds / 3:
                improve_modes(search, self._work_seconds, width=2)
                improve_modes(search, self._work_seconds)
        self._prove(search)

    def _prove(self, search: Search) -> None:
        """Branch and bound, on the whole tree if it is small enough, or else on each branch."""
        problem, seconds = self.day.problem, self._work_seconds - search.work_seconds
        if problem.open_ended:
            seconds = min(seconds, _DAILY_PROOF_SHARE * problem.settings.time_limit_seconds)
        if search.is_proven or not search.integers.size:
            return
        rows, count = len(search.arrays.row_lower), len(search.branches)
        apart_seconds = count * root_seconds(rows / count)
        if count > 1 and apart_seconds < seconds < 10 * root_seconds(rows):
            search.branch_and_bound_apart(
                affordable_nodes(rows / count, (seconds - apart_seconds) / count / 2)
            )
            seconds -= 2 * apart_seconds
        if not search.is_proven and 2 * root_seconds(rows) < seconds:
            search.branch_and_bound(affordable_nodes(rows, seconds - root_seconds(rows)))


def solve_whole(
    tree_model: TreeModel, deadline: Deadline, *, prove: bool = True, pool_if_large: Executor | None = None
) -> tuple[SolvedPlan, float]:
    """Solve a daily model by relaxation, a dive and brief branching. Returns the plan and a bound."""
    model, objective = tree_model.model, tree_model.objective
    arrays, mean = Arrays.of(model), objective.risk_neutral.objective
    columns, integers = np.arange(model.variable_count), np.flatnonzero(model.integer)
    neutral = arrays.with_gains(gains_of(mean, len(columns)))
    if pool_if_large:
        program = program_from_branches(tree_model, neutral, pool_if_large, deadline)
    else:
        program = Program(neutral)
    if (bound := program.solve(deadline)) == -np.inf:
        raise InfeasibleError
    if objective.settings.risk_weight:
        program.set_gains(columns, arrays.gains)
        program.solve(deadline)
    if pool_if_large:
        values = round_large(program, tree_model, arrays, deadline)
    else:
        values = program.values() if dive(program, tree_model.choices, columns, deadline) else None
    if values is None:
        values = first_mixed_plan(arrays, integers, deadline)
    gap = (bound - float(arrays.gains @ values)) / max(abs(bound + float(mean.constant)), 1.0)
    if prove and not objective.settings.risk_weight and gap > _GOOD_ENOUGH and model.row_count < _PROOF_ROWS:
        better, proven = solve_mixed(arrays, integers, values, deadline, nodes=_PROOF_NODES, gap=_GOOD_ENOUGH)
        values, bound = values if better is None else better, min(bound, proven)
    solution = Solution(arrays.tidied(values, integers))
    return read_plan(tree_model, solution), bound + float(mean.constant)
