"""The runner in a process of its own, so that the memory measured is its alone."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path

import psutil

from desk.automation.log import log
from desk.automation.runner import Runner
from desk.intervals import utc

_PATIENCE_SECONDS = 600.0  # the controlled clock stands still while a lane works


@dataclass(frozen=True)
class RunnerProcess:
    """A handle on the runner's process, which outlives each restart of the runner so that leaks show."""

    _pipe: Connection
    _process: psutil.Process

    def run_once(self, now: int) -> list[str]:
        """Starts a runner if there is none. Returns the failures."""
        self._pipe.send(now)
        return list(self._pipe.recv())

    def stop(self) -> None:
        self._pipe.send(None)

    @property
    def memory_mb(self) -> float:
        return float(self._process.memory_info().rss / 2**20)

    @property
    def cpu_seconds(self) -> float:
        return float(sum(self._process.cpu_times()[:2]))


@contextmanager
def runner_process(folder: Path, webhook: str) -> Iterator[RunnerProcess]:
    ours, theirs = get_context("spawn").Pipe()
    process = get_context("spawn").Process(target=_serve, args=(theirs, folder, webhook))
    process.start()
    theirs.close()
    try:
        yield RunnerProcess(ours, psutil.Process(process.pid))
    finally:
        process.kill()
        process.join()
        ours.close()


def _serve(pipe: Connection, folder: Path, webhook: str) -> None:
    os.environ["DESK_WEBHOOK_URL"] = webhook
    log.addHandler(logging.NullHandler())
    runner, clock = None, [0]
    while True:
        if now := pipe.recv():
            clock[0] = now
            runner = runner or Runner(folder, lambda: utc(clock[0]))
            attempts = runner.run_once(_PATIENCE_SECONDS)
            failures = [
                f"{attempt.task}: {attempt.remark}" for attempt in attempts if attempt.outcome == "failed"
            ]
            pipe.send(failures + [alert.message for alert in runner.own_alerts.values()])
        elif runner:
            runner.close()
            runner = None
