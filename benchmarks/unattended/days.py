"""Days of `desk run` on a controlled clock, with faults injected; then the same days by hand."""

import csv
import gc
import logging
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from pathlib import Path

import psutil

from benchmarks.unattended.world import ASSETS, File, World, duplicates, net_ledger, settings
from desk.automation.log import log
from desk.automation.runner import Runner
from desk.config.load import load_config
from desk.intervals import days_between, local_moment, utc
from desk.jobs.bidding.bid import bid
from desk.jobs.operating.balance import balance
from desk.jobs.settling.settle import settle
from desk.store.orders.offers import offer_in_force, regulation_in_force
from desk.workspace import Desk, open_desk

TIMEZONE = "Europe/Copenhagen"
_DAY = timedelta(days=1)
_TICK_SECONDS = 1800  # at five and at thirty-five past; the first is ten minutes before a balancing gate
_PATIENCE_SECONDS = 600.0  # the controlled clock stands still while a lane works
FAULTS = (
    "late forecast",
    "revision",
    "night outage",
    "no forecast",
    "late meters",
    "late auction",
    "bad file",
)
LONG_OUTAGE, OUTAGE_AT_FINAL_BID = "outage over a gate", "outage at the final bid"


@dataclass
class Script:
    """What arrives when, and when the process is down."""

    world: World
    days: list[date]
    files: dict[int, list[File]] = field(default_factory=lambda: defaultdict(list))
    outages: list[tuple[int, int]] = field(default_factory=list)
    now: int = 0

    def clock(self) -> datetime:
        return utc(self.now)

    def ticks(self) -> Iterator[tuple[bool, list[File]]]:
        """Sets the clock. Yields whether the process is up, and if so the files that wait for it."""
        waiting: list[File] = []
        for now in range(_at(self.days[0], "08:05"), _at(self.days[-1] + _DAY, "01:00"), _TICK_SECONDS):
            self.now = now
            waiting += self.files.get(self.now, [])
            if any(start <= self.now < end for start, end in self.outages):
                yield False, []
            else:
                yield True, waiting
                waiting = []


def _at(day: date, clock: str) -> int:
    return local_moment(day, time.fromisoformat(clock), TIMEZONE)


def write_script(world: World, first: date, faults_by_day: list[tuple[str, ...]]) -> Script:
    script = Script(world, days_between(first, first + (len(faults_by_day) - 1) * _DAY))
    for day, faults in zip(script.days, faults_by_day, strict=True):
        files, tomorrow = script.files, day + _DAY
        if "no forecast" not in faults:
            arrival = _at(day, "11:35" if "late forecast" in faults else "09:05")
            files[arrival] += world.forecasts(tomorrow, tomorrow + _DAY, arrival - 300)
        files[_at(day, "17:35" if "late auction" in faults else "13:05")].append(
            world.auction(tomorrow, tomorrow)
        )
        files[_at(tomorrow, "00:35")].append(world.imbalance(day, day))
        files[_at(tomorrow, "15:35" if "late meters" in faults else "00:35")] += world.meters(day)
        if "revision" in faults:
            files[_at(day, "16:35")] += world.meters(day - 2 * _DAY, revision=1)
        if "quick revision" in faults:
            files[_at(day, "16:35")] += world.meters(day - _DAY, revision=2)
        if "bad file" in faults:
            files[_at(day, "08:35")].append(File(f"meter_farm_{day}_cut.csv", "start,outp\n2", "unreadable"))
        if "night outage" in faults:
            script.outages.append((_at(day, "03:20"), _at(day, "06:50")))
        if OUTAGE_AT_FINAL_BID in faults:
            script.outages.append((_at(day, "08:50"), _at(day, "11:20")))
        if LONG_OUTAGE in faults:
            script.outages.append((_at(day, "11:50"), _at(tomorrow, "12:20")))
    return script


def sixty_days() -> list[tuple[str, ...]]:
    faults = [(FAULTS[day % len(FAULTS)],) if day > 2 and day < 58 else () for day in range(60)]
    for day, outage in {
        13: LONG_OUTAGE,
        20: OUTAGE_AT_FINAL_BID,
        41: LONG_OUTAGE,
        47: OUTAGE_AT_FINAL_BID,
    }.items():
        faults[day] += (outage,)
    return faults


@dataclass
class Findings:
    gates: Counter[str] = field(
        default_factory=Counter
    )  # by "met", "missed while up" and "missed while down"
    balancing_gates: Counter[str] = field(default_factory=Counter)
    late_bids_passed_as_live: int = 0
    duplicates: int = 0
    ledger_entries: int = 0
    ledger_differences: int = 0
    restarts: int = 0
    alerts: list[str] = field(default_factory=list)
    failed_tasks: list[str] = field(default_factory=list)
    memory_mb: list[float] = field(default_factory=list)  # at each noon


class _AlertsHeard(logging.Handler):
    def __init__(self, alerts: list[str]) -> None:
        super().__init__()
        self._alerts = alerts

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage().startswith("ALERT"):
            self._alerts.append(record.getMessage())


def simulate(
    folder: Path, first: date, faults_by_day: list[tuple[str, ...]], elsewhere: Executor | None = None
) -> Findings:
    """The days by hand run afterwards, or meanwhile if they can run `elsewhere`."""
    unattended, by_hand, findings = folder / "unattended", folder / "by-hand", Findings()
    promised = elsewhere.submit(_ledger_by_hand, by_hand, first, faults_by_day) if elsewhere else None
    desk, script = _new_desk(unattended, first, faults_by_day)
    listener = _AlertsHeard(findings.alerts)
    log.addHandler(listener)
    try:
        with desk:
            _run_unattended(desk, script, findings)
            ledger, findings.duplicates = net_ledger(desk), duplicates(desk)
    finally:
        log.removeHandler(listener)
    expected = promised.result() if promised else _ledger_by_hand(by_hand, first, faults_by_day)
    findings.ledger_entries = len(expected)
    findings.ledger_differences = sum(ledger.get(key) != expected.get(key) for key in ledger | expected)
    return findings


def _new_desk(folder: Path, first: date, faults_by_day: list[tuple[str, ...]]) -> tuple[Desk, Script]:
    folder.mkdir()
    (folder / "desk.toml").write_text(settings(TIMEZONE), encoding="utf-8")
    script = write_script(World(load_config(folder).market), first, faults_by_day)
    script.now = _at(first, "08:00")
    desk = open_desk(folder, clock=script.clock)
    script.world.import_history(desk, first)
    return desk, script


def _ledger_by_hand(
    folder: Path, first: date, faults_by_day: list[tuple[str, ...]]
) -> dict[tuple[str, int, str], int]:
    desk, script = _new_desk(folder, first, faults_by_day)
    with desk:
        _run_by_hand(desk, script)
        return net_ledger(desk)


def _run_unattended(desk: Desk, script: Script, findings: Findings) -> None:
    runner, was_up_for = None, set()
    for is_up, files in script.ticks():
        local = desk.market.local(script.now)
        if runner and (not is_up or (local.weekday(), local.hour, local.minute) == (6, 14, 5)):
            runner.close()
            runner, findings.restarts = None, findings.restarts + 1
        if is_up:
            for file in files:
                file.drop(desk.folder)
            runner = runner or Runner(desk.folder, script.clock)
            attempts = runner.run_once(_PATIENCE_SECONDS)
            findings.failed_tasks += [
                f"{one.task}: {one.remark}" for one in attempts if one.outcome == "failed"
            ]
            findings.failed_tasks += [trouble.message for trouble in runner.troubles.values()]
            was_up_for.add(local.date() + (1 + (local.hour >= 12)) * _DAY)
        if local.minute == 5:
            _judge_balancing_gate(desk, script.now + 55 * 60, is_up, findings)
        if (local.hour, local.minute) == (11, 35):  # the last tick before the gate
            day = local.date() + _DAY
            missed = "missed while up" if day in was_up_for else "missed while down"
            findings.gates.update("met" if _is_exported(desk, day, asset) else missed for asset in ASSETS)
            gc.collect()
            findings.memory_mb.append(psutil.Process().memory_info().rss / 2**20)
    if runner:
        runner.close()
    with desk.store.reading() as session:
        for day in (day + _DAY for day in script.days):
            for offer in filter(None, (offer_in_force(session, day, asset) for asset in ASSETS)):
                is_late = offer.created_at.timestamp() >= desk.market.day(day).gate_closure
                has_file = (desk.folder / "outbox" / f"day-ahead-{day}-{offer.asset}.csv").exists()
                findings.late_bids_passed_as_live += is_late and (has_file or not offer.paper)


def _is_exported(desk: Desk, day: date, asset: str) -> bool:
    """The order file holds the live offer in force, step for step."""
    path = desk.folder / "outbox" / f"day-ahead-{day}-{asset}.csv"
    with desk.store.reading() as session:
        offer = offer_in_force(session, day, asset)
    if offer is None or offer.paper or not path.exists():
        return False
    rows = csv.DictReader(path.read_text(encoding="utf-8").splitlines())
    steps = [step for curve in offer.steps for step in curve]
    return [[float(row["price"]), float(row["mw"])] for row in rows] == steps


def _judge_balancing_gate(desk: Desk, start: int, is_up: bool, findings: Findings) -> None:
    has_file = (desk.folder / "outbox" / f"regulation-{utc(start):%Y%m%dT%H%MZ}.csv").exists()
    with desk.store.reading() as session:
        for asset in ("unit", "plant"):
            if (offer := offer_in_force(session, desk.market.date_at(start), asset)) and not offer.paper:
                is_met = has_file and regulation_in_force(session, start, start + 1, asset, paper=False)
                findings.balancing_gates[
                    "met" if is_met else f"missed while {'up' if is_up else 'down'}"
                ] += 1


def _run_by_hand(desk: Desk, script: Script) -> None:
    """A trader who is away when the process is down, and knows nothing of events or tasks."""
    bid_for: set[date] = set()
    for is_up, files in script.ticks():
        if not is_up:
            continue
        local = desk.market.local(script.now)
        today, kinds = local.date(), {file.series for file in files}
        for file in (file for file in files if file.series != "unreadable"):
            file.import_by_hand(desk)
        if (local.hour >= 11 and today not in bid_for) or (local.hour == 11 and "forecast" in kinds):
            bid(desk, today + _DAY)
            bid_for.add(today)
        if local.minute == 5:
            with desk.store.reading() as session:
                offer = offer_in_force(session, desk.market.date_at(script.now + 55 * 60), "unit")
            if offer and not offer.paper:
                balance(desk)
        if "production" in kinds and today > script.days[1]:
            settle(desk, today - 3 * _DAY, today - _DAY)
    settle(desk, script.days[0], script.days[-1])
