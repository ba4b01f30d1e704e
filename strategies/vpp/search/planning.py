"""The order of the search for each strategy, and how much work each stage may take."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, TimeLimitError
from strategies.vpp.day import PlantDay
from strategies.vpp.offering.infeasibility import explain_infeasible, require_firm_output
from strategies.vpp.offering.model import build, build_schedules
from strategies.vpp.offering.plan import SolvedPlan, read_plan
from strategies.vpp.offering.regulating import build_regulating, in_every_weather
from strategies.vpp.policy import Participation
from strategies.vpp.search.corridors import solve_in_corridors
from strategies.vpp.search.deadlines import Deadlines
from strategies.vpp.search.flipping import improve_modes
from strategies.vpp.search.tree import Search
from strategies.vpp.search.whole import solve_whole

# Shares of the time limit, such that one core gets through the work with time to spare. A daily bid gets
# less than a study of a supplied tree: its own tree is a sample, far less exact than what the rest would add.
_STUDY_SHARE, _DAILY_SHARE, _DAILY_PROOF_SHARE = 0.6, 0.3, 1 / 60
_SMALL_TREE_ROWS, _LARGE_TREE_ROWS = 6_000, 25_000
_MOST_NODES = 100_000
_CENT = 0.01
_MORE_TIME = "Raise the time limit."


@dataclass(frozen=True)
class Outcome:
    plan: SolvedPlan
    bound: float  # on expected profit
    note: str = ""  # where time ran out


@dataclass(frozen=True)
class Planner:
    day: PlantDay
    pool: Executor
    deadlines: Deadlines
    sold_mw: Floats | None = None  # [i, interval], where the curves are already chosen

    def best(self, participation: Participation) -> Outcome:
        """There is always a plan: one schedule for all prices takes a small fraction of the time."""
        if self.sold_mw is not None and not self.day.deviates_by_choice:
            participation = "active"  # storage on its own then has no deviation to give up
        try:
            if participation != "passive" and self._plans_at_mean_weather:
                outcome = self._regulating(participation)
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

    def _regulating(self, participation: Participation) -> Outcome:
        day, always = self.day, participation == "active"
        rival = None if always else self.pure("passive")
        tree_model = build_regulating(day, always=always)
        try:
            if always:
                require_firm_output(day, self.deadlines.last_call)
            plan, bound = solve_whole(
                tree_model, self.deadlines.last_call if always else self.deadlines.regulating
            )
        except InfeasibleError as error:
            raise explain_infeasible(day, participation, self.deadlines.last_call) from error
        except TimeLimitError:
            if rival is None:
                raise
            note = f"Time ran out, so these curves keep no room for regulation. {_MORE_TIME}"
            return Outcome(rival.plan, max(rival.bound, tree_model.crude_bound), note)
        if rival is None or plan.aim >= rival.plan.aim:
            return Outcome(in_every_weather(day, plan), max(bound, rival.bound if rival else bound))
        return Outcome(rival.plan, max(bound, rival.bound))

    def _one_schedule(self, participation: Participation) -> Outcome:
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
        return Outcome(plan, unsolved.crude_bound, note)

    def pure(self, participation: Participation) -> Outcome:
        try:
            if participation == "active":
                require_firm_output(self.day, self.deadlines.last_call)
            elif self.day.problem.open_ended and self.sold_mw is None:
                return Outcome(*solve_whole(build_schedules(self.day), self.deadlines.last_call))
            search = self._relaxed(participation, self.deadlines.last_call)
            return Outcome(self._finish(search), search.bound)
        except InfeasibleError as error:
            raise explain_infeasible(self.day, participation, self.deadlines.last_call) from error

    def active_passive(self) -> Outcome:
        """Weighs its plan against both pure strategies, so that it cannot end below either."""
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
                rival, mixed.aim if mixed else search.aim if search.is_whole else -np.inf
            )
        if search.is_whole:
            search.deadline = self.deadlines.improving
            with suppress(TimeLimitError):
                self._improve(search, rival)
        if solution := search.solution():
            mixed = read_plan(search.tree_model, solution)
        note = f"Time ran out before the modes were mixed, so this is a pure strategy. {_MORE_TIME}"
        return Outcome(
            mixed if mixed and mixed.aim >= rival.aim else rival, search.bound, "" if mixed else note
        )

    def _adopt_commitment(self, search: Search, passive: SolvedPlan) -> None:
        """Beyond small trees, rounding it for every balancing scenario is slow and full of dead ends."""
        if len(search.arrays.row_lower) > _SMALL_TREE_ROWS:
            for (on, _), values in zip(search.tree_model.units.commitments, passive.commitments, strict=True):
                search.restrict(on.columns.ravel(), np.rint(np.broadcast_to(values, on.shape)).ravel())

    def _active_if_better(self, rival: SolvedPlan, aim_in_hand: float) -> SolvedPlan:
        require_firm_output(self.day, self.deadlines.improving)
        search = self._relaxed("active", self.deadlines.improving)
        if search.bound <= max(rival.aim, aim_in_hand):
            return rival
        return max(rival, self._finish(search), key=lambda plan: plan.aim)

    def _relaxed(self, participation: Participation, deadline: Deadline) -> Search:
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
        """None where the whole tree can be solved in time, or must be because the corridors hold no plan."""
        rows, intervals, problem = len(search.arrays.row_lower), self.day.tree.intervals, self.day.problem
        whole_seconds = 3.2 * (rows / 40_000) ** 2.2 * max(intervals / 24, 1)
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
        if rival.aim > search.aim:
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
        apart_seconds = count * _root_seconds(rows / count)
        if count > 1 and apart_seconds < seconds < 10 * _root_seconds(rows):
            search.branch_and_bound_apart(_nodes(rows / count, (seconds - apart_seconds) / count / 2))
            seconds -= 2 * apart_seconds
        if not search.is_proven and 2 * _root_seconds(rows) < seconds:
            search.branch_and_bound(_nodes(rows, seconds - _root_seconds(rows)))


def _root_seconds(rows: float) -> float:
    """About what HiGHS takes before it begins to branch."""
    return 0.03 + (rows / 2000) ** 2


def _nodes(rows: float, seconds: float) -> int:
    return int(np.clip(seconds / (rows * 1e-5), 1, _MOST_NODES))
