"""Cutting a back-test into stretches, running them, and storing each as it ends."""

import time
from bisect import bisect_right
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import accumulate

from adapters.series import Timing, is_sold, timing_of
from desk.cores import usable_cores
from desk.errors import DeskError, UsageError
from desk.intervals import days_between
from desk.jobs.backtest.pooling import partners, pooled
from desk.jobs.backtest.replay import DayResult, Stretch, timed_replay, timed_replays
from desk.jobs.backtest.results import TrialResult
from desk.jobs.backtest.trials import Sweeps, Trial, fingerprint, plan_trials
from desk.jobs.backtest.workers import cluster, local_pool
from desk.jobs.book.stored import knowledge_for, reach_end
from desk.jobs.inputs.forecasts import REAL_ACTIVATION
from desk.jobs.inputs.history import history_start, knowledge_window, with_long_history
from desk.jobs.settling.account import Account
from desk.outcomes import Progress, no_progress
from desk.store.backtests import store_days, stored_days
from desk.store.knowledge import Knowledge
from desk.workspace import Workspace

_STRETCH_SECONDS = 1.0  # long enough to be worth sending, short enough to lose little and to end evenly
_LONGEST_STRETCH_DAYS = 90
_WARM_UP_SECONDS = 0.3  # the first moments go on imports, and say little about the rest
_WORTH_A_POOL_SECONDS = 4.0  # starting workers takes a second or two
_NOT_ALL_NETTED = "Imbalance is not netted with the assets of the portfolio that were not replayed."


@dataclass(eq=False)
class _Run:
    trial: Trial
    key: str
    knowledge: Knowledge
    results: dict[date, DayResult]
    waiting: list[date]
    running: int = 0
    day_seconds: float | None = None

    @property
    def is_ready(self) -> bool:
        """Days that carry a state stay in order."""
        return bool(self.waiting) and not (self.running and self.trial.asset.has_state)

    def can_join(self, other: "_Run") -> bool:
        """A run with a state goes alone, since its days cannot be spread over cores in any other way."""
        if self.trial.asset.has_state or self.knowledge is not other.knowledge:
            return self is other
        return bool(self.trial.config.document["market"] == other.trial.config.document["market"])

    def take(self, last: date, known: Knowledge, at_gates: dict[int, Knowledge]) -> Stretch:
        count, trial = bisect_right(self.waiting, last), self.trial
        days, self.waiting = tuple(self.waiting[:count]), self.waiting[count:]
        before = self.results.get(days[0] - timedelta(days=1))
        self.running += 1
        return Stretch(
            trial.config, trial.asset.name, trial.strategy, days, known, before, trial.in_portfolio, at_gates
        )


_Batch = dict[_Run, Stretch]


def _next_batch(kin: list[_Run]) -> _Batch:
    """The same days for several runs, which share their forecasts. Those behind catch up with the others."""
    first = min(run.waiting[0] for run in kin)
    behind = [run for run in kin if run.waiting[0] == first]
    seconds = list(accumulate(run.day_seconds or _STRETCH_SECONDS for run in behind))
    size = max(bisect_right(seconds, _STRETCH_SECONDS), 1)
    count = min(max(int(_STRETCH_SECONDS / seconds[size - 1]), 1), _LONGEST_STRETCH_DAYS)
    ahead = (run.waiting[0] - timedelta(days=1) for run in kin if run.waiting[0] > first)
    last, config = min([behind[0].waiting[:count][-1], *ahead]), behind[0].trial.config
    known = knowledge_window(config, behind[0].knowledge, first, reach_end(config, last))
    at_gates: dict[int, Knowledge] = {}
    return {run: run.take(last, known, at_gates) for run in behind[:size]}


@dataclass
class _Backtest:
    desk: Workspace
    runs: list[_Run]
    total: int
    progress: Progress
    running: dict[Future[list[tuple[list[DayResult], float]]], _Batch] = field(default_factory=dict)

    def finish(self, run: _Run, stretch: Stretch, results: list[DayResult], seconds: float) -> None:
        by_day = dict(zip(stretch.days, results, strict=True))
        with self.desk.store.writing() as session:
            store_days(session, run.key, by_day, self.desk.now())
        run.results |= by_day
        run.running -= 1
        if scored := sum("account" in result for result in results):
            run.day_seconds = max(seconds / scored, 1e-4)
        self.progress(sum(len(run.results) for run in self.runs), self.total)

    def next_run(self) -> _Run | None:
        """The one with most left to do, so that all end together."""
        ready = [run for run in self.runs if run.is_ready]
        return max(ready, key=lambda run: len(run.waiting) * (run.day_seconds or 1.0), default=None)

    def next_batch(self, run: _Run) -> _Batch:
        return _next_batch([one for one in self.runs if one.is_ready and one.can_join(run)])

    def work_here(self, until_worth_a_pool: bool) -> None:
        began = time.perf_counter()
        while run := self.next_run():
            for one, stretch in self.next_batch(run).items():
                self.finish(one, stretch, *timed_replay(stretch))
            left = sum(len(one.waiting) * (one.day_seconds or run.day_seconds or 0) for one in self.runs)
            divisible = (
                sum(min(len(one.waiting), 1 if one.trial.asset.has_state else 2) for one in self.runs) > 1
            )
            if (
                until_worth_a_pool
                and divisible
                and left > _WORTH_A_POOL_SECONDS
                and time.perf_counter() - began > _WARM_UP_SECONDS
            ):
                return

    def work_on(self, executor: Executor, slots: int) -> None:
        while True:
            while len(self.running) < 2 * slots and (run := self.next_run()):
                batch = self.next_batch(run)
                self.running[executor.submit(timed_replays, list(batch.values()))] = batch
            if not self.running:
                return
            for future in wait(self.running, return_when=FIRST_COMPLETED).done:
                for (run, stretch), done in zip(
                    self.running.pop(future).items(), future.result(), strict=True
                ):
                    self.finish(run, stretch, *done)


def backtest(
    desk: Workspace,
    first: date,
    last: date,
    strategies: Sequence[str] = (),
    *,
    asset: str | None = None,
    sweeps: Sweeps | None = None,
    time_limit: float | None = None,
    reject_blocks: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> list[TrialResult]:
    """Days already stored for the same settings, data and code are not computed again."""
    if last < first:
        raise UsageError(f"The last day, {last}, is before the first, {first}.")
    days = days_between(first, last)
    fixed = {"time_limit_seconds": time_limit, "market.rejected_block_share": reject_blocks}
    runs = _resume(desk, plan_trials(desk.config, asset, strategies, sweeps or {}, first, fixed), days)
    test = _Backtest(desk, runs, len(days) * len(runs), progress)
    workers = workers or usable_cores()
    if scheduler:
        with cluster(scheduler) as (executor, slots):
            test.work_on(executor, slots)
    else:
        test.work_here(until_worth_a_pool=workers > 1)
    if test.next_run():
        try:
            with local_pool(workers) as executor:
                test.work_on(executor, workers)
        except BrokenExecutor:
            raise DeskError(
                "A worker process died. The finished days are stored: run the same command to go on. "
                "In a script, call backtest under `if __name__ == '__main__':`, or with workers=1."
            ) from None
    return _results(desk, runs, days)


def _results(desk: Workspace, runs: list[_Run], days: list[date]) -> list[TrialResult]:
    trials, results = [run.trial for run in runs], []
    by_portfolio: dict[tuple[int, ...], dict[date, dict[str, Account]]] = {}
    for run, trial in zip(runs, trials, strict=True):
        name, beside = trial.asset.name, partners(trial, trials)
        if beside not in by_portfolio:
            members = {trials[k].asset.name: runs[k].results for k in beside}
            by_portfolio[beside] = {
                day: pooled(
                    trial.config.market, day, run.knowledge, {key: one[day] for key, one in members.items()}
                )
                for day in days
            }
        size = len(desk.config.members(trial.asset.portfolio))
        accounts = {
            day: replace(found[name], notes=found[name].notes + [_NOT_ALL_NETTED] * (len(found) < size))
            for day, found in by_portfolio[beside].items()
            if name in found
        }
        skipped = {day: run.results[day]["skipped"] for day in days if day not in accounts}
        results.append(TrialResult(name, trial.strategy, trial.settings, accounts, skipped))
    return results


def _for_replay(known: Knowledge) -> Knowledge:
    """What was really sold, called and charged belongs to the real bids, not to the replayed ones."""
    series = {
        key._replace(name=REAL_ACTIVATION) if key.name == "activation" else key: rows
        for key, rows in known.series.items()
        if not is_sold(key.name) and timing_of(key.name) is not Timing.LEVEL
    }
    return replace(known, series=series, trades=())


def _resume(desk: Workspace, trials: list[Trial], days: list[date]) -> list[_Run]:
    runs, loaded = [], {}
    with desk.store.reading() as session:
        for trial in trials:
            name, market = trial.asset.name, trial.config.market
            reach = (name, history_start(trial.config, days[0]), market.day(days[-1]).grid.end)
            if reach not in loaded:
                known = knowledge_for(session, trial.config, [name], days[0], days[-1])
                loaded[reach] = _for_replay(with_long_history(session, trial.config, known, days[0]))
            key = fingerprint(trial, days[0], loaded[reach])
            results = {day: result for day, result in stored_days(session, key).items() if day <= days[-1]}
            runs.append(_Run(trial, key, loaded[reach], results, [day for day in days if day not in results]))
    return runs
