"""Days of `desk run` on a controlled clock, with faults injected, against the same days by hand."""

import csv
import os
import random
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

from sqlmodel import col, select

from benchmarks.unattended import faults
from benchmarks.unattended.by_hand import Trader
from benchmarks.unattended.faults import DESK, EXCHANGE, SERVICE, Plan
from benchmarks.unattended.process import RunnerProcess, ask_status
from benchmarks.unattended.service import Service
from benchmarks.unattended.settings import NORTH
from benchmarks.unattended.stage import DAY, FINAL_BID, Stage, Zone, staged
from benchmarks.unattended.witness import Witness
from benchmarks.unattended.world import File, duplicates, net_ledger
from desk.config.delivery_day import DeliveryDay
from desk.intervals import utc
from desk.jobs.submitting.states import order_states
from desk.store.orders.offers import regulation_in_force
from desk.store.tables import OrderVersion

VERDICTS = MET, MISSED_UP, MISSED_DOWN = "met", "missed while up", "missed while down"
CHECKS = (
    GATES := "Gates missed while up",
    FAILURES := "Failed tasks that no fault explains",
    DOUBLED := "Duplicate orders at the exchange",
    DUPLICATES := "Duplicate offers, settlements or ledger lines",
    LATE := "Late bids passed off as live",
    ORDERS := "Auctions whose orders differ from those by hand",
    QUOTES := "Days whose quotes differ from those by hand",
    LEDGER := "Ledger entries unlike those by hand",
    CALM := "Times that status was wrongly calm",
    REPEATED := "Further alerts for one fault in one zone",
    UNCAUSED := "Alerts without a fault",
    UNTOLD := "Faults that need a person and raised no alert",
)
_ALERT_SECONDS = 3 * 3600  # after a fault's end, within which its alert may come
_BAD_EDIT = "\n[automation\n"
_SETTLED_DAYS = 6  # by then every fault has let go of a day's ledger
_BUSY_LOAD = 3  # from which the twin waits for the runner's pass


@dataclass
class TrialResults:
    gates: Counter[tuple[str, str]] = field(default_factory=Counter)  # by market and verdict
    counts: defaultdict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))  # by subject
    memory_mb: dict[int, float] = field(default_factory=dict)  # the most of each day
    started_on: list[int] = field(default_factory=list)  # the day of each start of the runner
    cpu_seconds: float = 0.0  # of the runner
    wrongs: dict[str, list[str]] = field(default_factory=lambda: {check: [] for check in CHECKS})


def simulate(
    folder: Path,
    first: date,
    days: int,
    plan: Plan,
    database: str | None = None,
    report: Callable[[int, TrialResults], None] = lambda day, found: None,
) -> TrialResults:
    """The twin keeps step with the runner, always on SQLite. `report` gets the results after each day."""
    with (
        staged(folder / "unattended", first, days, plan, database) as stage,
        staged(folder / "by-hand", first, days, plan) as twin,
        Service() as webhook,
    ):
        trial = _Trial(stage, twin, webhook)
        try:
            for files, twin_files in zip(stage.ticks(), twin.ticks(), strict=True):
                for desk, file in files:
                    file.drop(desk)
                for trader in trial.traders:
                    trader.waiting += [file for desk, file in twin_files if desk is trader.zone.desk]
                trial.tick()
                if stage.desk.market.date_at(stage.next_tick) > stage.today:
                    trial.judge_ledger(stage.today - _SETTLED_DAYS * DAY, stage.today - _SETTLED_DAYS * DAY)
                    trial.judge_alerts(stage.now - 3 * 86_400)
                    report(trial.day + 1, trial.found)
            trial.judge_whole()
        finally:
            trial.stop(kill=True)
        return trial.found


class _Trial:
    def __init__(self, stage: Stage, twin: Stage, webhook: Service) -> None:
        self.stage, self.webhook, self.found = stage, webhook, TrialResults()
        self.traders = [Trader(zone) for zone in twin.zones]
        self.witness = Witness(
            stage.gates,
            lambda gate: stage.zone_of(gate.asset).placed_at(gate),
            lambda asset, hour: stage.zone_of(asset).sold_mw(asset, hour),
        )
        self.found.counts["Faults"].update(fault.name for _, fault in stage.plan if "turn" not in fault.name)
        self._runner: RunnerProcess | None = None
        self._cpu_before = 0.0  # of the runners that have ended
        self._missed_at: list[int] = []

    @property
    def day(self) -> int:
        return (self.stage.today - self.stage.days[0]).days

    def _wrong(self, check: str, case: str) -> None:
        self.found.wrongs[check].append(f"{self.stage.clock():%Y-%m-%d %H:%M}Z {case}")

    def tick(self) -> None:
        stage = self.stage
        self._make_mistakes()
        if stage.is_up(DESK):
            self._work()
        elif self.day not in faults.DAYS_WITHOUT_RESTART:
            self.stop(kill=stage.has(faults.NEWS))
        self._judge_status()
        for zone, trader in zip(stage.zones, self.traders, strict=True):
            for auction in zone.closing():
                self._judge_gate(zone, auction, trader.zone)
        if stage.is_regulating():
            self._judge_balancing_gate(stage.now + 35 * 60)
        if stage.is_at(FINAL_BID) and stage.is_up(DESK):
            self._fill_quotes()

    def stop(self, kill: bool) -> None:
        if self._runner:
            self._runner.stop(kill)
        self._runner, self._cpu_before = None, self.found.cpu_seconds

    def _work(self) -> None:
        stage, found = self.stage, self.found
        if self._runner and stage.has(faults.KILL):
            is_cut = self._runner.kill_at_work(stage.now, random.Random(stage.now).uniform(0, 0.3))
            found.counts["Kills"]["in the middle of a pass" if is_cut else "after a pass"] += 1
            self._runner, self._cpu_before = None, found.cpu_seconds
        if self._runner is None:
            self._runner = RunnerProcess(stage.desk.folder, self.webhook.url, stage.now)
            found.started_on.append(self.day)
        self._runner.begin_pass(stage.now)
        if os.getloadavg()[0] >= _BUSY_LOAD:
            self._runner.has_ended_pass()
        for trader in self.traders:
            trader.work()
        for failure in self._runner.failures():
            if not self._is_explained(failure):
                self._wrong(FAILURES, failure)
        found.memory_mb[self.day] = max(found.memory_mb.get(self.day, 0), self._runner.memory_mb)
        found.cpu_seconds = self._cpu_before + self._runner.cpu_seconds

    def _make_mistakes(self) -> None:
        """And mends them when their time is over."""
        stage, folder = self.stage, self.stage.desk.folder
        if not stage.has(faults.BAD_FILE):
            for path in folder.glob("inbox/failed/*_cut.csv*"):
                path.unlink()
        elif stage.is_new(f"bad file {stage.today}"):
            File(f"meter_farm_{stage.today}_cut.csv", "start,outp\n2", "").drop(stage.desk)
        text = (folder / "desk.toml").read_text(encoding="utf-8")
        if text.endswith(_BAD_EDIT) != stage.has(faults.BAD_EDIT):
            edited = text + _BAD_EDIT if stage.has(faults.BAD_EDIT) else text.removesuffix(_BAD_EDIT)
            (folder / "desk.toml").write_text(edited, encoding="utf-8")

    def _is_explained(self, failure: str) -> bool:
        is_out = not (self.stage.is_up(SERVICE) and self.stage.is_up(EXCHANGE))
        return (is_out and "HTTP 503" in failure) or (
            self.stage.has(faults.BAD_EDIT) and "old settings" in failure
        )

    def _judge_status(self) -> None:
        """Asks before each day-ahead gate, and whenever the witness knows of a trouble."""
        stage, witness, counts = self.stage, self.witness, self.found.counts
        down = (
            start for start, end, fault in stage.spans if fault.stops == DESK and start <= stage.now < end
        )
        witness.down_since, witness.outages = min(down, default=None), stage.zones[1].outages
        if stage.has(faults.NEWS):
            witness.news["farm"] = stage.now
        troubles = list(witness.troubles(stage.now))
        if not (troubles or stage.is_at(FINAL_BID)):
            return
        code, concerns = ask_status(stage.desk, stage.now)
        counts["Troubles known when status was asked"].update({kind for kind, _ in troubles})
        answer = "calm" if not code else "act, with a known trouble" if troubles else "act, for another cause"
        counts["Answers of status"][answer] += 1
        with (stage.desk.folder / "status.log").open("a", encoding="utf-8") as log:
            print(stage.clock(), code, troubles, concerns, file=log)
        if troubles and not code:
            self._wrong(CALM, "; ".join(": ".join(trouble) for trouble in troubles))

    def _fill_quotes(self) -> None:
        """Each market fills what it was quoted: the runner's file, or the twin's own quotes."""
        with (self.stage.desk.folder / "outbox" / "quotes-coast.csv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        by_hand = self.traders[0].quotes()
        self.stage.zones[0].fill(rows)
        self.traders[0].zone.fill(by_hand)
        self.found.counts["Quotes"].update(row["asset"] for row in rows)
        self.found.counts["Fills"].update(
            {file.asset: file.text.count("\n") - 1 for file in self.stage.zones[0].fills}
        )
        if (ours := list(map(_terms, rows))) != (theirs := list(map(_terms, by_hand))):
            self._wrong(QUOTES, f"{len(ours)} against {len(theirs)}: {sorted(set(ours) ^ set(theirs))[:2]}")

    def _count(self, market: str, what: str, is_met: bool, is_up: bool) -> None:
        verdict = MET if is_met else MISSED_UP if is_up else MISSED_DOWN
        self.found.gates[market, verdict] += 1
        self._missed_at += [self.stage.now] * (not is_met)
        if verdict == MISSED_UP:
            self._wrong(GATES, f"{market} {what}")

    def _judge_gate(self, zone: Zone, auction: DeliveryDay, twin: Zone) -> None:
        """Each asset in its turn has its order in force in the outbox, or confirmed and at the exchange."""
        stage, is_sent, name = self.stage, not auction.auction.is_capacity, (auction.market, auction.date)
        if is_sent:
            held = zone.orders_held(auction)
            self.found.counts["Orders at the exchange"].update(kind for _, kind, _ in held)
            if len({order[:2] for order in held}) < len(held):
                self._wrong(DOUBLED, f"{name}")
            if differing := set(held) ^ set(twin.orders_held(auction)):
                self._wrong(
                    ORDERS, f"{auction.market} {auction.date}: {sorted(order[:2] for order in differing)}"
                )
        assets = zone.desk.config.assets
        gates = [gate for gate in stage.gates if gate[1:] == name and gate.asset in assets]
        states = {state.portfolio: state for state in order_states(zone.desk, auction)} if gates else {}
        for gate in gates:
            state = states[assets[gate.asset].portfolio]
            is_met = (
                state.stage == ("confirmed" if is_sent else "exported")
                and state.state == state.stage
                and gate.asset in state.versions
                and zone.placed_at(gate) is not None
            )
            is_up = stage.is_up(DESK) and (stage.is_up(EXCHANGE) or not is_sent)
            self._count(auction.market, f"{auction.date} {gate.asset}: {state.state}", is_met, is_up)
            self.found.counts["Auction gates met"][gate.asset] += is_met

    def _judge_balancing_gate(self, start: int) -> None:
        desk = self.stage.desk
        with desk.store.reading() as session:
            has_offer = bool(regulation_in_force(session, start, start + 1, "unit", paper=False))
        has_file = (desk.folder / "outbox" / f"regulation-{utc(start):%Y%m%dT%H%MZ}.csv").exists()
        self._count("regulation", f"{utc(start)}", has_offer and has_file, self.stage.is_up(DESK))

    def judge_alerts(self, until: int) -> None:
        """An alert belongs to the fault in whose time it comes and whose words it has."""
        spans = [span for span in self.stage.spans if span[2].alert]
        raised: dict[object, list[str]] = {span: [] for span in [*spans, None]}
        alerts = [alert for post in self.webhook.posts for alert in post["alerts"]]
        for alert in alerts:
            sent, message = datetime.fromisoformat(alert["time"]).timestamp(), alert["message"]
            timely = (span for span in spans if span[0] <= sent <= span[1] + _ALERT_SECONDS)
            cause = next((span for span in timely if re.search(span[2].alert or "", message)), None)
            raised[cause].append(f"{alert['time']} {message}")
        self.found.counts["Alerts"]["all"] = len(alerts)
        self.found.wrongs |= {
            REPEATED: [alert for span in spans for alert in _repeats(raised[span])],
            UNCAUSED: raised[None],
            UNTOLD: [
                f"{utc(start)} {fault.name}"
                for start, end, fault in spans
                if end <= until and not raised[start, end, fault]
                if fault.must_alert or (fault.stops and any(start <= at < end for at in self._missed_at))
            ],
        }

    def judge_ledger(self, first: date, last: date) -> None:
        for zone, trader in zip(self.stage.zones, self.traders, strict=True):
            ledger, expected = (net_ledger(own.desk, first, last) for own in (zone, trader.zone))
            self.found.counts["Ledger entries"].update(asset for asset, _, _ in ledger)
            for key in sorted(ledger | expected, key=lambda key: key[1]):
                if ledger.get(key) != expected.get(key):
                    case = f"{utc(key[1])} {key[0]} {key[2]}: {ledger.get(key)} against {expected.get(key)}"
                    self.found.wrongs[LEDGER].append(case)
        self.found.counts["Refused calls"]["all"] = sum(zone.refusals for zone in self.stage.zones)

    def judge_whole(self) -> None:
        """The ledger is compared anew, since a late correction may have changed any day."""
        self.found.wrongs[LEDGER], self.found.counts["Ledger entries"] = [], Counter()
        self.judge_ledger(date.min, date.max)
        self.judge_alerts(self.stage.end)
        for desk in (zone.desk for zone in self.stage.zones):
            live = select(OrderVersion.market, col(OrderVersion.day), OrderVersion.created_at)
            with desk.store.reading() as session:
                for market, day, made in session.exec(live.where(~col(OrderVersion.paper))):
                    if made.timestamp() >= desk.market.day(day, market).gate_closure:
                        self._wrong(LATE, f"{market} {day}")
            self.found.wrongs[DUPLICATES] += [desk.zone_name] * duplicates(desk)


def _repeats(alerts: list[str]) -> list[str]:
    """A fault's alerts beyond one in each zone. Each asset's missing meter is a cause of its own."""
    subjects = [(f" {NORTH}: " in alert, re.findall(r"production of (\w+)", alert)[:1]) for alert in alerts]
    return [alert for number, alert in enumerate(alerts) if subjects[number] in subjects[:number]]


def _terms(quote: dict[str, str]) -> tuple[object, ...]:
    words = (quote[key] for key in ("asset", "start", "minutes", "side", "required", "dependent"))
    return (*words, round(float(quote["mw"]), 6), round(float(quote["limit"]), 6))
