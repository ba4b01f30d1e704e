"""The commands `desk run` and `desk status` on the controlled clock. The runner has a process of its own."""

import io
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import replace
from multiprocessing import get_context
from multiprocessing.connection import Connection
from pathlib import Path
from unittest import mock

import psutil

from desk.automation.runner import Runner
from desk.cli.main import main
from desk.intervals import utc
from desk.workspace import Workspace

_PATIENCE_SECONDS = 600.0  # the controlled clock stands still while a worker works


@contextmanager
def _command(now: Callable[[], int], *arguments: object) -> Iterator[None]:
    """Sets the clock and the arguments that the command line will find."""
    clock = type("Clock", (), {"now": staticmethod(lambda zone: utc(now()))})
    with mock.patch("desk.workspace.datetime", clock), mock.patch("sys.argv", ["desk", *map(str, arguments)]):
        yield


def ask_status(desk: Workspace, now: int) -> tuple[int, list[str]]:
    """The exit code of `desk status`, and the concerns on which someone must act.

    The command is lent the open database, whose compiled queries are half of its time.
    """
    printed, errors, code = io.StringIO(), io.StringIO(), 0
    with (
        _command(lambda: now, "status", "--json", "--desk", desk.folder),
        mock.patch("desk.workspace.open_store", lambda *_: replace(desk.store, scope=None)),
    ):
        try:
            with redirect_stdout(printed), redirect_stderr(errors):
                main()
        except SystemExit as end:
            code = int(end.code or 0)
    concerns = json.loads(printed.getvalue() or "{}").get("concerns", [])
    return code, [concern["message"] for concern in concerns if concern["must_act"]] or [errors.getvalue()]


class RunnerProcess:
    """One life of `desk run`, which makes a pass whenever it is told the time. It logs to run.log."""

    def __init__(self, folder: Path, webhook: str, now: int) -> None:
        self._pipe, theirs = get_context("spawn").Pipe()
        self._process = get_context("spawn").Process(target=_run, args=(theirs, folder, webhook, now))
        self._process.start()
        theirs.close()
        self._meter = psutil.Process(self._process.pid)

    def begin_pass(self, now: int) -> None:
        self._pipe.send(now)

    def has_ended_pass(self, wait_seconds: float | None = None) -> bool:
        return self._pipe.poll(wait_seconds)

    def failures(self) -> list[str]:
        """Waits for the pass to end."""
        return list(self._pipe.recv())

    def kill_at_work(self, now: int, cpu_seconds: float) -> bool:
        """Begins a pass, and sends SIGKILL after so much work. Returns whether the pass was unfinished."""
        until = self.cpu_seconds + cpu_seconds
        self.begin_pass(now)
        while self.cpu_seconds < until and not self.has_ended_pass(0.005):
            pass
        is_unfinished = not self.has_ended_pass(0)
        self.stop(kill=True)
        return is_unfinished

    def stop(self, kill: bool = False) -> None:
        """Sends SIGTERM, on which it must exit with 0, or else SIGKILL."""
        self._process.kill() if kill else self._process.terminate()
        self._process.join()
        self._pipe.close()
        if self._process.exitcode and not kill:
            raise RuntimeError(f"desk run ended with {self._process.exitcode} on SIGTERM")

    @property
    def memory_mb(self) -> float:
        return float(self._meter.memory_info().rss / 2**20)

    @property
    def cpu_seconds(self) -> float:
        return float(sum(self._meter.cpu_times()[:2]))


def _run(pipe: Connection, folder: Path, webhook: str, now: int) -> None:
    """The real command, with passes on request in place of its scheduler."""

    def serve(runner: Runner) -> None:
        nonlocal now
        while not runner.stopping.is_set():
            if pipe.poll(0.2):
                now = pipe.recv()
                print(f"--- {utc(now)}", file=sys.stderr, flush=True)
                done = runner.run_once(_PATIENCE_SECONDS)
                failures = [f"{tried.task}: {tried.remark}" for tried in done if tried.outcome == "failed"]
                troubles = [alert.message for zone in runner.zones for alert in zone.own_alerts.values()]
                pipe.send(failures + troubles)

    os.environ["DESK_WEBHOOK_URL"] = webhook
    with (
        (folder / "run.log").open("a", encoding="utf-8") as log,
        redirect_stderr(log),
        mock.patch("desk.automation.service.run_until_stopped", serve),
        _command(lambda: now, "run", "--desk", folder),
    ):
        main()
