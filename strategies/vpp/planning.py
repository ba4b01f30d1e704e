"""The order of the search for each strategy, and how much work each stage may take."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from strategies.errors import InfeasibleError, TimeLimitError
from strategies.solver import Deadline
from strategies.vpp.day import Day
from strategies.vpp.flipping import improve_modes
from strategies.vpp.infeasibility import explain_infeasible, require_firm_output
from strategies.vpp.model import Participation, build
from strategies.vpp.plan import Plan, read_plan
from strategies.vpp.search import Search

_WORK_SHARE = 0.6  # of the time limit, so that one core gets through it with time to spare
_DAILY_PROOF_SHARE = 1 / 60  # a sampled tree is far less exact than what a proof would add
_MOST_NODES = 100_000


@dataclass(frozen=True)
class Planner:
    day: Day
    pool: Executor
    deadline: Deadline  # for improving on a plan
    last_call: Deadline  # for finding one at all

    def pure(self, participation: Participation) -> tuple[Plan, float]:
        """The best plan found, and a bound on expected profit."""
        try:
            if participation == "active":
                require_firm_output(self.day, self.last_call)
            search = self._relaxed(participation, self.last_call)
            return self._finish(search), search.bound
        except InfeasibleError as error:
            raise explain_infeasible(self.day, participation, self.last_call) from error

    def active_passive(self) -> tuple[Plan, float]:
        """Starts from both pure strategies, so that it cannot end below either."""
        plans = [self.pure("passive")[0]]
        search = Search(build(self.day, "active-passive"), self.pool, self.deadline)
        with suppress(TimeLimitError):
            search.relax()
            search.start()
        with suppress(TimeLimitError, InfeasibleError):
            require_firm_output(self.day, self.deadline)
            to_beat = max(plans[0].aim, solution.objective if (solution := search.solution()) else -np.inf)
            if (active := self._relaxed("active", self.deadline)).bound > to_beat:
                plans.append(self._finish(active))
        if search.values.size:
            with suppress(TimeLimitError):
                self._improve(search, max(plans, key=lambda plan: plan.aim))
        if solution := search.solution():
            plans.insert(0, read_plan(search.tree_model, solution))
        return max(plans, key=lambda plan: plan.aim), search.bound

    def _relaxed(self, participation: Participation, deadline: Deadline) -> Search:
        search = Search(build(self.day, participation), self.pool, deadline)
        search.relax()
        return search

    def _finish(self, search: Search) -> Plan:
        search.start()
        search.make_whole()
        search.deadline = self.deadline
        with suppress(TimeLimitError):
            self._prove(search)
        solution = search.solution()
        assert solution is not None
        return read_plan(search.tree_model, solution)

    def _improve(self, search: Search, rival: Plan) -> None:
        work_seconds = _WORK_SHARE * self.day.problem.settings.time_limit_seconds
        if rival.aim > search.aim:
            search.attempt(search.mode_columns.ravel(), rival.active.ravel())
        if not search.is_proven:
            share = 1.0 if search.is_whole else 0.5  # rounding is still to come
            improve_modes(search, share * work_seconds)
            if search.work_seconds < share * work_seconds / 3:
                improve_modes(search, share * work_seconds, width=2)
                improve_modes(search, share * work_seconds)
        search.make_whole()
        self._prove(search)

    def _prove(self, search: Search) -> None:
        """Branch and bound, on the whole tree if it is small enough, or else on each branch."""
        problem = self.day.problem
        seconds = _WORK_SHARE * problem.settings.time_limit_seconds - search.work_seconds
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
