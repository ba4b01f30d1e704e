"""The real `desk run`, killed with SIGKILL at random moments, against a twin that is never killed."""

import random
import subprocess
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial
from pathlib import Path

import psutil
from sqlalchemy import func
from sqlmodel import select

from benchmarks.unattended.world import File, World, day_ahead_settings, duplicates, net_ledger
from desk.automation.runner import Runner
from desk.intervals import days_between, utc
from desk.jobs.bidding.bid import bid
from desk.store.orders.offers import version_in_force
from desk.store.tables import Observation, TaskKey, TaskType
from desk.store.tasks import has_events, request, tasks
from desk.workspace import Workspace, open_desk

_DAY = timedelta(days=1)
_TRADED_DAYS = 3
_PATIENCE_SECONDS = 600.0


@dataclass
class KillResults:
    kills: Counter[str] = field(default_factory=Counter)  # by the work that was next
    differences: list[str] = field(default_factory=list)
    duplicates: int = 0
    ledger_entries: int = 0


def early_morning_zone() -> str:
    """A time zone in which it is now between 03:00 and 04:00, far from midnight and from the gate."""
    return f"Etc/GMT{(datetime.now(UTC).hour - 3 + 12) % 24 - 12:+d}"


def kill_and_restart(folder: Path, kills: int) -> KillResults:
    chance, findings = random.Random(0), KillResults()
    text = day_ahead_settings(early_morning_zone())
    with _prepare(folder / "killed", text) as desk, _prepare(folder / "twin", text) as twin:
        world, today = World(desk.config), desk.market.date_at(time.time())
        working_seconds = None  # of processor time, learned from a first round without a kill
        for number in range(1, 4 * kills + 2):
            files = world.forecasts(today + _DAY, today + _DAY, time.time() - 1)
            files += world.meters(today - _TRADED_DAYS * _DAY, revision=number)
            for target in (desk, twin):
                _deliver(target, files)
            limit = chance.uniform(0, working_seconds) if working_seconds else None
            used = _run_and_kill(desk, limit, once=number % 2 == 1)
            working_seconds = working_seconds or used
            if limit is not None and (work := _outstanding(desk)):
                findings.kills[work] += 1
            for target in (desk, twin):
                _restart(target)
            states = [_state(target, today + _DAY) for target in (desk, twin)]
            findings.differences += [
                f"round {number}: {key}" for key in states[0] if states[0][key] != states[1][key]
            ]
            if findings.kills.total() == kills:
                break
        findings.duplicates, findings.ledger_entries = duplicates(desk), len(net_ledger(desk))
    return findings


def _prepare(folder: Path, text: str) -> Workspace:
    """A desk with live bids for the last few days, all settled."""
    folder.mkdir()
    (folder / "desk.toml").write_text(text, encoding="utf-8")
    desk = open_desk(folder)
    world, today = World(desk.config), desk.market.date_at(time.time())
    world.import_history(desk, today)
    for day in days_between(today - _TRADED_DAYS * _DAY, today - _DAY):
        moment = desk.market.day(day).gate_closure - 3600
        for file in world.forecasts(day, day, moment) + world.meters(day):
            file.import_by_hand(desk)
        if failures := bid(Workspace(folder, desk.config, desk.store, partial(utc, moment)), day).failures:
            raise RuntimeError(failures)
    _restart(desk)
    return desk


def _deliver(desk: Workspace, files: list[File]) -> None:
    for file in files:
        file.drop(desk)
    with desk.store.writing() as session:  # rather than wait for the next minute
        request(session, TaskKey(TaskType.POLL, "inbox"), 0.0)


def _restart(desk: Workspace) -> None:
    with Runner(desk.folder) as runner:
        if failed := [
            attempt for attempt in runner.run_once(_PATIENCE_SECONDS) if attempt.outcome == "failed"
        ]:
            raise RuntimeError(failed)


def _run_and_kill(desk: Workspace, limit: float | None, once: bool) -> float:
    """Kills after `limit` seconds of processor time, counted from when the first file is taken."""
    command = [sys.executable, "-m", "desk", "run", "--desk", str(desk.folder), *(["--once"] if once else [])]
    dropped = list((desk.folder / "inbox").glob("*.csv"))
    child = subprocess.Popen(command, stderr=subprocess.DEVNULL)
    try:
        meter, used = psutil.Process(child.pid), 0.0
        while all(path.exists() for path in dropped):
            if child.poll() is not None:
                raise RuntimeError(f"desk run ended with {child.returncode} before it took a file")
            time.sleep(0.002)
        began, looked = sum(meter.cpu_times()[:2]), time.monotonic()
        while child.poll() is None and (limit is None or used < limit):
            used = sum(meter.cpu_times()[:2]) - began
            time.sleep(0.002)
            if time.monotonic() - looked > 0.25:
                if not _outstanding(desk):
                    break
                looked = time.monotonic()
        return float(used)
    finally:
        child.kill()
        child.wait()


def _outstanding(desk: Workspace) -> str | None:
    with desk.store.reading() as session:
        due = {task.kind for task in tasks(session, due_by=time.time())}
        if has_events(session):
            due.add("events")
    inbox = desk.folder / "inbox"
    if not [*inbox.glob("*.csv"), *inbox.glob("reading/*.csv")]:
        due.discard("poll")  # an empty poll is no work
    return next((kind for kind in ("poll", "export", "bid", "settlement", "events") if kind in due), None)


def _state(desk: Workspace, day: date) -> dict[str, object]:
    with desk.store.reading() as session:
        offers = [
            offer.steps if (offer := version_in_force(session, day, asset)) else None
            for asset in desk.config.assets
        ]
        values = session.exec(select(func.count()).select_from(Observation)).one()
    if None in offers:
        raise RuntimeError(f"A bid for {day} is missing in {desk.folder}.")
    return {
        "stored values": values,
        "offers in force": offers,
        "order files": {path.name: path.read_bytes() for path in (desk.folder / "outbox").glob("[!.]*")},
        "files read": len(list((desk.folder / "inbox" / "done").iterdir())),
        "ledger": net_ledger(desk),
    }
