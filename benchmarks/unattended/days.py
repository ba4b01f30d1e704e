"""Days of `desk run` on a controlled clock, with faults injected, against the same days by hand."""

import re
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from datetime import date, datetime
from multiprocessing import get_context
from pathlib import Path

from sqlmodel import col, select

from benchmarks.unattended import faults
from benchmarks.unattended.by_hand import Record, run_by_hand
from benchmarks.unattended.faults import DESK, EXCHANGE, SERVICE, Plan
from benchmarks.unattended.process import RunnerProcess, runner_process
from benchmarks.unattended.stage import Service, Stage, staged
from benchmarks.unattended.world import File, duplicates, net_ledger
from desk.config.delivery_day import DeliveryDay
from desk.intervals import utc
from desk.jobs.submitting.states import order_states
from desk.outcomes import Progress, no_progress
from desk.store.orders.offers import regulation_in_force
from desk.store.tables import OrderVersion

VERDICTS = MET, MISSED_UP, MISSED_DOWN = "met", "missed while up", "missed while down"
_ALERT_SECONDS = 3600  # after a fault's end, within which its alert may come
_BAD_EDIT = "\n[automation\n"


@dataclass
class TrialResults:
    gates: Counter[tuple[str, str]] = field(default_factory=Counter)  # by market and verdict
    orders: Counter[str] = field(default_factory=Counter)  # at the exchange's gates, by kind
    ledger: Counter[str] = field(default_factory=Counter)  # entries, by kind
    faults: Counter[str] = field(default_factory=Counter)
    restarts: int = 0
    alerts: int = 0
    memory_mb: list[float] = field(default_factory=list)  # the most of each day
    cpu_seconds: float = 0.0
    wrongs: dict[str, list[str]] = field(default_factory=dict)  # by check; empty where it passes


def simulate(
    folder: Path,
    first: date,
    days: int,
    plan: Plan,
    database: str | None = None,
    progress: Progress = no_progress,
) -> TrialResults:
    """The twin runs meanwhile in another process, and always on SQLite."""
    with (
        ProcessPoolExecutor(1, mp_context=get_context("spawn")) as elsewhere,
        staged(folder / "unattended", first, days, plan, database) as stage,
        Service() as webhook,
        runner_process(stage.desk.folder, webhook.url) as runner,
    ):
        by_hand = elsewhere.submit(run_by_hand, folder / "by-hand", first, days, plan)
        trial, begun = _Trial(stage, runner), 0
        for files in stage.ticks():
            trial.tick(files)
            if len(trial.found.memory_mb) > begun:
                progress(begun := begun + 1, days + 1)
        trial.judge_alerts([alert for post in webhook.posts for alert in post["alerts"]])
        trial.judge_books(by_hand.result())
        return trial.found


class _Trial:
    def __init__(self, stage: Stage, runner: RunnerProcess) -> None:
        self.stage, self.runner, self.found, self.record = stage, runner, TrialResults(), Record()
        self._missed: list[str] = []
        self._failures: list[str] = []
        self._doubled: list[str] = []
        self.found.wrongs = {
            "Gates missed while up": self._missed,
            "Failed tasks that no fault explains": self._failures,
            "Duplicate orders at the exchange": self._doubled,
        }
        self.found.faults.update(fault.name for _, fault in stage.plan if fault != faults.UNIT_IN_SERVICE)
        self._is_running = False

    def tick(self, files: list[File]) -> None:
        stage, found = self.stage, self.found
        for file in files:
            file.drop(stage.desk.folder)
        self._make_mistakes()
        day = (stage.today - stage.days[0]).days
        is_stopped = not stage.is_up(DESK) and day not in faults.DAYS_WITHOUT_RESTART
        if self._is_running and (is_stopped or stage.has(faults.RESTART)):
            self.runner.stop()
            self._is_running, found.restarts = False, found.restarts + 1
        if stage.is_up(DESK):
            self._is_running = True
            self._failures += [
                failure for failure in self.runner.run_once(stage.now) if not self._is_explained(failure)
            ]
        found.memory_mb += [0.0] * (day + 1 - len(found.memory_mb))
        found.memory_mb[day] = max(found.memory_mb[day], self.runner.memory_mb)
        found.cpu_seconds = self.runner.cpu_seconds
        self.record.note_orders(stage)
        for auction in stage.closing():
            self._judge_gate(auction)
        if stage.is_regulating():
            self._judge_balancing_gate(stage.now + 35 * 60)

    def _make_mistakes(self) -> None:
        """And mends them when their time is over."""
        stage, folder = self.stage, self.stage.desk.folder
        if not stage.has(faults.BAD_FILE):
            for path in folder.glob("inbox/failed/*_cut.csv*"):
                path.unlink()
        elif stage.desk.market.local(stage.now).hour in (5, 17):
            File(f"meter_farm_{stage.today}_cut.csv", "start,outp\n2", "").drop(folder)
        text = (folder / "desk.toml").read_text(encoding="utf-8")
        if text.endswith(_BAD_EDIT) != stage.has(faults.BAD_EDIT):
            edited = text + _BAD_EDIT if stage.has(faults.BAD_EDIT) else text.removesuffix(_BAD_EDIT)
            (folder / "desk.toml").write_text(edited, encoding="utf-8")

    def _is_explained(self, failure: str) -> bool:
        is_out = not (self.stage.is_up(SERVICE) and self.stage.is_up(EXCHANGE))
        return (is_out and "HTTP 503" in failure) or (
            self.stage.has(faults.BAD_EDIT) and "old settings" in failure
        )

    def _count(self, market: str, what: str, is_met: bool, is_up: bool) -> None:
        verdict = MET if is_met else MISSED_UP if is_up else MISSED_DOWN
        self.found.gates[market, verdict] += 1
        self._missed += [f"{market} {what}"] * (verdict == MISSED_UP)

    def _judge_gate(self, auction: DeliveryDay) -> None:
        """Each portfolio's whole order in force is in the outbox, or confirmed by the exchange."""
        stage, is_sent = self.stage, not auction.auction.is_capacity
        held = [(portfolio, kind) for portfolio, kind, _ in stage.orders_held(auction)] if is_sent else []
        self.found.orders.update(kind for _, kind in held)
        self._doubled += [f"{auction.market} {auction.date}"] * (len(held) - len(set(held)))
        is_up = stage.is_up(DESK) and (stage.is_up(EXCHANGE) or not is_sent)
        for state in order_states(stage.desk, auction):
            if state.portfolio == "unit" and not stage.has(faults.UNIT_IN_SERVICE):
                continue
            is_met = state.state == ("confirmed" if is_sent else "exported")
            self._count(auction.market, f"{auction.date} {state.portfolio}: {state.state}", is_met, is_up)

    def _judge_balancing_gate(self, start: int) -> None:
        desk = self.stage.desk
        with desk.store.reading() as session:
            has_offer = bool(regulation_in_force(session, start, start + 1, "unit", paper=False))
        has_file = (desk.folder / "outbox" / f"regulation-{utc(start):%Y%m%dT%H%MZ}.csv").exists()
        self._count("regulation", f"{utc(start)}", has_offer and has_file, self.stage.is_up(DESK))

    def judge_alerts(self, alerts: list[dict[str, str]]) -> None:
        """An alert belongs to the fault in whose time it comes and whose words it has."""
        spans = [span for span in self.stage.spans if span[2].alert]
        raised: dict[object, list[str]] = {span: [] for span in [*spans, None]}
        for alert in alerts:
            sent, message = datetime.fromisoformat(alert["time"]).timestamp(), alert["message"]
            timely = (span for span in spans if span[0] <= sent <= span[1] + _ALERT_SECONDS)
            cause = next((span for span in timely if re.search(span[2].alert or "", message)), None)
            raised[cause].append(f"{alert['time']} {message}")
        self.found.alerts = len(alerts)
        self.found.wrongs |= {
            "Further alerts for one fault": [alert for span in spans for alert in raised[span][1:]],
            "Alerts without a fault": raised[None],
            "Faults that need a person and raised no alert": [
                f"{utc(span[0])} {span[2].name}" for span in spans if not raised[span]
            ],
        }

    def judge_books(self, by_hand: Record) -> None:
        desk, orders = self.stage.desk, self.record.orders
        ledger, expected = net_ledger(desk), by_hand.ledger
        with desk.store.reading() as session:
            live = session.exec(
                select(OrderVersion.market, col(OrderVersion.day), OrderVersion.created_at).where(
                    ~col(OrderVersion.paper)
                )
            ).all()
        self.found.ledger.update(kind for _, _, kind in expected)
        self.found.wrongs |= {
            "Late bids passed off as live": [
                f"{market} {day}"
                for market, day, made in live
                if made.timestamp() >= desk.market.day(day, market).gate_closure
            ],
            "Duplicate offers, settlements or ledger lines": ["a duplicate"] * duplicates(desk),
            "Auctions whose orders differ from those by hand": [
                name for name in orders if orders[name] != by_hand.orders[name]
            ],
            "Ledger entries unlike those by hand": [
                f"{utc(key[1])} {key[0]} {key[2]}: {ledger.get(key)} against {expected.get(key)}"
                for key in sorted(ledger | expected, key=lambda key: key[1])
                if ledger.get(key) != expected.get(key)
            ],
        }
