"""Cutting a back-test into stretches, running them, and storing each as it ends."""

import time
from bisect import bisect_right
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import accumulate, groupby
from typing import Any

from adapters.series import Timing, is_sold, timing_of
from desk.errors import DeskError, UsageError
from desk.intervals import days_between
from desk.jobs.backtest.pooling import partners, pooled_accounts
from desk.jobs.backtest.replay import (
    AHEAD,
    DayResult,
    Stretch,
    depends_on_next_day,
    end_value,
    timed_replay,
    timed_replays,
)
from desk.jobs.backtest.results import Replayed, TrialResult
from desk.jobs.backtest.trials import Sweeps, Trial, fingerprint, plan_trials
from desk.jobs.book.stored import knowledge_for, reach_end
from desk.jobs.inputs.history import REAL_ACTIVATION, history_start, knowledge_window, with_long_history
from desk.jobs.settling.account import Account
from desk.outcomes import Progress, no_progress
from desk.store.backtests import store_days, stored_days
from desk.store.knowledge import Knowledge
from desk.workers import cluster, local_pool
from desk.workspace import Workspace, usable_cores

_STRETCH_SECONDS = 1.0  # long enough to be worth sending, short enough to lose little and to end evenly
_LONGEST_STRETCH_DAYS = 90
_WARM_UP_SECONDS = 0.3  # the first moments go on imports, and say little about the rest
_WORTH_A_POOL_SECONDS = 4.0  # starting workers takes a second or two
_NOT_ALL_NETTED = "Imbalance is not netted with the assets of the portfolio that were not replayed."


@dataclass(eq=False)
class _Run:
    """The progress of one trial: its results so far, and the days that are waiting."""

    trial: Trial
    key: str
    knowledge: Knowledge
    results: dict[date, DayResult]
    waiting: list[date]
    last: date  # of the back-test
    running: int = 0
    day_seconds: float | None = None
    ahead: dict[str, Any] = field(default_factory=dict)  # the orders made for the first day that waits

    def key_of(self, day: date) -> str:
        """Where a day is stored. The last has no next day to limit it, so a longer run cannot reuse it."""
        is_apart = day == self.last and depends_on_next_day(self.trial.config, self.trial.asset)
        return f"last{self.key[4:]}" if is_apart else self.key

    @property
    def is_ready(self) -> bool:
        """Whether a stretch can start. Days that carry a state run one after another."""
        return bool(self.waiting) and not (self.running and self.trial.asset.has_state)

    def can_join(self, run: "_Run") -> bool:
        """Whether two runs can share a batch. One with a state goes alone, to get a core of its own."""
        if self.trial.asset.has_state or self.knowledge is not run.knowledge:
            return self is run
        return bool(self.trial.config.document["market"] == run.trial.config.document["market"])

    def take(self, last: date, known: Knowledge, at_gates: dict[int, Knowledge]) -> Stretch:
        """Removes the waiting days up to `last`, and returns them as a stretch."""
        count, trial = bisect_right(self.waiting, last), self.trial
        days, self.waiting = tuple(self.waiting[:count]), self.waiting[count:]
        before = self.results.get(days[0] - timedelta(days=1))
        before = before and before | {AHEAD: self.ahead}
        self.running += 1
        return Stretch(
            trial.config,
            trial.asset.name,
            trial.strategy,
            days,
            known,
            before,
            trial.in_portfolio,
            at_gates,
            self.last,
        )


_Batch = dict[_Run, Stretch]


def _next_batch(runs: list[_Run]) -> _Batch:
    """About a second of work: the same days for several runs, which share forecasts. Laggards go first."""
    first = min(run.waiting[0] for run in runs)
    behind = [run for run in runs if run.waiting[0] == first]
    seconds = list(accumulate(run.day_seconds or _STRETCH_SECONDS for run in behind))
    size = max(bisect_right(seconds, _STRETCH_SECONDS), 1)
    count = min(max(int(_STRETCH_SECONDS / seconds[size - 1]), 1), _LONGEST_STRETCH_DAYS)
    ahead = (run.waiting[0] - timedelta(days=1) for run in runs if run.waiting[0] > first)
    last, config = min([behind[0].waiting[:count][-1], *ahead]), behind[0].trial.config
    known = knowledge_window(config, behind[0].knowledge, first, reach_end(config, last + timedelta(days=1)))
    at_gates: dict[int, Knowledge] = {}
    return {run: run.take(last, known, at_gates) for run in behind[:size]}


@dataclass
class _Backtest:
    """Hands out batches to this process or to an executor, and stores their results."""

    desk: Workspace
    runs: list[_Run]
    total: int
    progress: Progress
    running: dict[Future[list[tuple[list[DayResult], float]]], _Batch] = field(default_factory=dict)

    def finish(self, run: _Run, stretch: Stretch, results: list[DayResult], seconds: float) -> None:
        by_day = dict(zip(stretch.days, results, strict=True))
        for result in results:  # none is stored, and only the last day's are still ahead
            run.ahead = result.pop(AHEAD, {})
        with self.desk.store.writing() as session:
            for key, days in groupby(by_day, run.key_of):
                store_days(session, key, {day: by_day[day] for day in days}, self.desk.now())
        run.results |= by_day
        run.running -= 1
        if scored := sum("account" in result for result in results):
            run.day_seconds = max(seconds / scored, 1e-4)
        self.progress(sum(len(run.results) for run in self.runs), self.total)

    def next_run(self) -> _Run | None:
        """The run with the most work left, so that all end together."""
        ready = [run for run in self.runs if run.is_ready]
        return max(ready, key=lambda run: len(run.waiting) * (run.day_seconds or 1.0), default=None)

    def next_batch(self, run: _Run) -> _Batch:
        return _next_batch([peer for peer in self.runs if peer.is_ready and peer.can_join(run)])

    def work_here(self, until_worth_a_pool: bool) -> None:
        """Replays in this process, until all is done or the rest is worth starting a pool for."""
        began = time.perf_counter()
        while run := self.next_run():
            for peer, stretch in self.next_batch(run).items():
                self.finish(peer, stretch, *timed_replay(stretch))
            left = sum(len(peer.waiting) * (peer.day_seconds or run.day_seconds or 0) for peer in self.runs)
            divisible = (
                sum(min(len(peer.waiting), 1 if peer.trial.asset.has_state else 2) for peer in self.runs) > 1
            )
            if (
                until_worth_a_pool
                and divisible
                and left > _WORTH_A_POOL_SECONDS
                and time.perf_counter() - began > _WARM_UP_SECONDS
            ):
                return

    def work_on(self, executor: Executor, slots: int) -> None:
        """Replays all that is left on an executor with this many slots."""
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
    """Replays each trial over the days. Those stored for the same settings, data and code are reused."""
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
                "A worker process died. The finished days are stored: run the same command to go on."
            ) from None
    return _results(desk, runs, days)


def _results(desk: Workspace, runs: list[_Run], days: list[date]) -> list[TrialResult]:
    """Each trial's accounts, with imbalance netted within its portfolio."""
    trials, results = [run.trial for run in runs], []
    by_portfolio: dict[tuple[int, ...], dict[date, dict[str, Account]]] = {}
    for run, trial in zip(runs, trials, strict=True):
        name, indices = trial.asset.name, partners(trial, trials)
        if indices not in by_portfolio:
            members = {trials[k].asset.name: runs[k].results for k in indices}
            by_portfolio[indices] = {
                day: pooled_accounts(
                    trial.config.market,
                    day,
                    run.knowledge,
                    {key: by_day[day] for key, by_day in members.items()},
                )
                for day in days
            }
        size = len(desk.config.members(trial.asset.portfolio))
        accounts = {
            day: replace(
                netted[name], notes=netted[name].notes + ([_NOT_ALL_NETTED] if len(netted) < size else [])
            )
            for day, netted in by_portfolio[indices].items()
            if name in netted
        }
        skipped = {day: run.results[day]["skipped"] for day in days if day not in accounts}
        gained = end_value(trial.config, trial.asset, run.knowledge, run.results)
        findings = sum(run.results[day]["findings"] for day in accounts)
        replayed = Replayed(trial.config, run.knowledge, run.results)
        results.append(
            TrialResult(name, trial.strategy, trial.settings, accounts, skipped, gained, findings, replayed)
        )
    return results


def _for_replay(known: Knowledge) -> Knowledge:
    """The data without real sales and levels, which belong to the real bids. Activations are renamed."""
    series = {
        key._replace(name=REAL_ACTIVATION) if key.name == "activation" else key: rows
        for key, rows in known.series.items()
        if not is_sold(key.name) and timing_of(key.name) is not Timing.LEVEL
    }
    return replace(known, series=series, trades=())


def _resume(desk: Workspace, trials: list[Trial], days: list[date]) -> list[_Run]:
    """A run for each trial, with its data loaded and its stored days filled in."""
    runs, loaded = [], {}
    with desk.store.reading() as session:
        for trial in trials:
            name, market = trial.asset.name, trial.config.market
            reach = (name, history_start(trial.config, days[0]), market.day(days[-1]).grid.end)
            if reach not in loaded:
                known = knowledge_for(session, trial.config, [name], days[0], days[-1])
                loaded[reach] = _for_replay(with_long_history(session, trial.config, known, days[0]))
            key = fingerprint(trial, days[0], loaded[reach])
            run = _Run(trial, key, loaded[reach], {}, [], days[-1])
            stored = {own: stored_days(session, own) for own in {key, run.key_of(run.last)}}
            run.results = {day: own[day] for day in days if day in (own := stored[run.key_of(day)])}
            run.waiting = [day for day in days if day not in run.results]
            runs.append(run)
    return runs
