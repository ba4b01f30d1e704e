"""Queuing the tasks that the clock and the settings call for, and catching up after downtime."""

import hashlib
import json
from datetime import date
from enum import Enum, auto

from sqlmodel import Session, col, select

from desk import __version__
from desk.automation import timing
from desk.automation.alerting.alert import DOWNTIME, Alert, save_alert
from desk.automation.events import (
    TaskRequest,
    bid_request,
    check_requests,
    follow_events,
    order_requests,
    position_requests,
    quote_requests,
)
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import days_between, utc
from desk.jobs.book.gates import INTERVAL_MARKETS, next_open_interval
from desk.jobs.book.trades import BALANCING
from desk.jobs.exporting.outbox import quote_files
from desk.jobs.exporting.settings import check_export
from desk.jobs.submitting.settings import RESULTS_KEPT_SECONDS
from desk.store.orders.standing import pauses, standings, standings_by_market
from desk.store.tables import Schedule, Submission, TaskKey, TaskType
from desk.store.tasks import find_schedule, find_task, has_events, is_run_by_hand, request, tasks
from desk.workspace import Workspace
from strategies.market.auction import CONTINUOUS

_HEARTBEAT_SECONDS = 60


class Caller(Enum):
    """Who starts the runner's passes."""

    SERVICE = auto()
    SCRIPT = auto()  # `desk run --once` without a terminal: cron, or a trader's own script
    TERMINAL = auto()  # `desk run --once`, typed


def begin_pass(desk: Workspace, caller: Caller) -> None:
    """Records whether the desk runs unattended, so that only a runner that is expected can be missed.

    The service does, and so does a script once it has called steadily. A trader who then finds no runner at
    work takes the desk back.
    """
    now = desk.now().timestamp()
    with desk.store.reading() as session:
        known, by_hand = find_schedule(session), is_run_by_hand(session)
    is_silent = known is None or now - known.last_run_at > timing.SILENCE_SECONDS + _HEARTBEAT_SECONDS
    is_asked = (by_hand or is_silent) if caller is Caller.TERMINAL else (by_hand and is_silent)
    if not (by_hand or is_asked):
        return
    with desk.store.writing() as session:
        schedule = find_schedule(session) or _first_schedule(desk.config, now)
        if is_asked or caller is Caller.SERVICE:
            schedule.steady_since = 0.0 if caller is Caller.SERVICE else now
        session.add(schedule)
        if caller is not Caller.SERVICE:
            _bring_forward(session, desk.config, now, is_asked)


def _bring_forward(session: Session, config: Config, now: float, is_asked: bool) -> None:
    """Makes due now what no later pass may come in time for: the inbox, and the next regulation offers.

    If a person asked for the pass, it also polls every source and retries every failure.
    """
    for task in tasks(session):
        is_inbox = config.sources.get(task.subject, {}).get("adapter") == "inbox"
        has_run = task.error or task.succeeded_at  # results are not asked for before their time
        is_fetch = task.type in (TaskType.POLL, TaskType.RESULTS) and has_run
        if (is_asked and (is_fetch or task.error)) or (is_fetch and is_inbox):
            request(session, task.key, now)
    _, start = next_open_interval(config.market, now)
    if timing.due_interval(config, BALANCING, now)[1] != start:  # or else `plan` asks for them
        for key, due_at in _interval_requests(session, config, BALANCING, start, now):
            if find_task(session, key) is None:
                request(session, key, due_at)


def _first_schedule(config: Config, now: float) -> Schedule:
    day, (closed, _) = timing.next_open_day(config.market, now), timing.due_interval(config, BALANCING, now)
    return Schedule(first_run_at=now, last_run_at=now, day=day - timing.ONE_DAY, interval=closed, settings="")


def plan(desk: Workspace) -> None:
    """Queues all tasks that have become necessary. Most calls find nothing new, and do not write."""
    config, now = desk.config, desk.now().timestamp()
    day, settings = timing.next_open_day(config.market, now), _digest(config)
    auctions = timing.open_auctions(config, now)
    last_closed, last_due = timing.due_interval(config, BALANCING, now)
    with desk.store.reading() as session:
        known = find_schedule(session)
        if (
            known
            and (known.day, known.interval, known.settings) == (day, last_due, settings)
            and abs(now - known.last_run_at) < _HEARTBEAT_SECONDS
            and timing.open_auctions(config, known.last_run_at) == auctions
            and not _new_intervals(config, known.last_run_at, now)
            and not has_events(session)
        ):
            return
    with desk.store.writing() as session:
        schedule = find_schedule(session) or _first_schedule(config, now)
        is_edited = schedule.settings != settings or schedule.day > day  # or the clock had run ahead
        if not schedule.settings:
            _fetch_earlier_results(session, config, now)
        if is_edited:
            _follow_settings(session, config, auctions, now)
            if quote_files(desk.folder / check_export(config).folder):  # its asset may quote no more
                request(session, TaskKey(TaskType.QUOTES), now)
        last_open = timing.open_auctions(config, min(schedule.last_run_at, now))
        before = {auction.market: auction.date for auction in last_open}
        for auction in auctions:
            if is_edited or before.get(auction.market) != auction.date:
                # The check of the gate that was open then is queued, unless an edit has added its market.
                unchecked = before.get(auction.market, auction.date) + (not is_edited) * timing.ONE_DAY
                _open_auction(session, config, auction, unchecked, now)
        if schedule.interval < last_closed and not is_run_by_hand(session):
            _report_missed_intervals(session, config, schedule.interval, last_closed, now)
        for name, start in _new_intervals(config, None if is_edited else schedule.last_run_at, now).items():
            for wanted in _interval_requests(session, config, name, start, now):
                request(session, *wanted)
        schedule.day, schedule.interval = day, last_due
        schedule.settings, schedule.last_run_at = settings, now
        session.add(schedule)
        follow_events(session, config, now)


def _open_auction(
    session: Session, config: Config, auction: DeliveryDay, unchecked: date, now: float
) -> None:
    """Queues an auction's bids and gate check, and the checks of earlier days from `unchecked` on."""
    market = config.market
    for day in days_between(min(unchecked, auction.date), auction.date):
        checked = market.day(day, auction.market)
        request(session, timing.key(market, TaskType.GATE_CHECK, checked), checked.gate_closure)
    for asset in timing.assets_in(config, auction):
        request(session, *bid_request(config, asset, auction, now))


def _fetch_earlier_results(session: Session, config: Config, now: float) -> None:
    """Queues the fetch of results for orders sent by hand before the first run, which get no gate check."""
    market = config.market
    recent = Submission.day >= market.date_at(now - RESULTS_KEPT_SECONDS)
    sent = set(session.exec(select(col(Submission.day), Submission.market).where(recent).distinct()))
    for auction in (auction for day in {day for day, _ in sent} for auction in market.timetable(day)):
        if (auction.date, auction.market) in sent and auction.gate_closure <= now:
            request(session, timing.key(market, TaskType.RESULTS, auction), auction.results_time)


def _digest(config: Config) -> str:
    """A digest of the settings and the release, so that an upgrade retries failed tasks as an edit does."""
    text = json.dumps([__version__, config.document], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def _new_intervals(config: Config, since: float | None, now: float) -> dict[str, int]:
    """By market with a gate for each interval: the open one that is due now, and was not `since`."""
    found = {name: timing.due_interval(config, name, now) for name in INTERVAL_MARKETS}
    return {
        name: due
        for name, (closed, due) in found.items()
        if due != closed and (since is None or due != timing.due_interval(config, name, since)[1])
    }


def _interval_requests(
    session: Session, config: Config, name: str, start: int, now: float
) -> list[TaskRequest]:
    if name == CONTINUOUS:
        return quote_requests(config, now)
    assets = regulating_assets(session, config, config.market.date_at(start))
    return [(TaskKey(TaskType.REGULATION, asset.name, start), now) for asset in assets]


def may_regulate(config: Config, asset: Asset) -> bool:
    """Whether the asset may offer regulation. Reserve that it won must be, whatever `regulation` says."""
    owes_energy = (config.market.auction(name).offered_as_energy for name in asset.prequalified_mw)
    return not asset.trading.retired and (config.regulation_mw(asset) > 0 or any(owes_energy))


def regulating_assets(session: Session, config: Config, day: date) -> list[Asset]:
    """The assets that may offer regulation, have a live bid for the day, and are not paused."""
    if not (able := [asset for asset in config.assets.values() if may_regulate(config, asset)]):
        return []
    live = {name for (name, _), standing in standings_by_market(session, day).items() if standing.live}
    return [asset for asset in able if asset.name in live - pauses(session).keys()]


def _report_missed_intervals(session: Session, config: Config, planned: int, closed: int, now: float) -> None:
    market = config.market
    missed = [
        start
        for day in days_between(market.date_at(planned), market.date_at(closed))
        if regulating_assets(session, config, day)
        for start in market.day(day).grid.starts.tolist()
        if planned < start <= closed
    ]
    if missed:
        span = " to ".join(timing.clock_time(market, start) for start in sorted({missed[0], missed[-1]}))
        gates = "a balancing gate" if len(missed) == 1 else f"{len(missed)} balancing gates"
        message = f"Missed {gates}: desk run made no regulation offers for {span}, since it was not working."
        save_alert(session, utc(now), Alert(f"missed regulation:{missed[0]}", message, causes=[DOWNTIME]))


def _follow_settings(session: Session, config: Config, auctions: list[DeliveryDay], now: float) -> None:
    """After an edit of desk.toml: drops obsolete tasks, retries failed ones, and renews the order files."""
    for task in tasks(session):
        is_gone = task.market not in config.market.auctions
        if is_gone or (task.type is TaskType.POLL and task.subject not in config.sources):
            session.delete(task)
        elif task.error:
            request(session, task.key, now)
    for source in config.sources:
        request(session, TaskKey(TaskType.POLL, source), now)
    for auction in auctions:
        by_asset = standings(session, auction.date, market=auction.market)
        if any(standing.live for standing in by_asset.values()):
            for wanted in order_requests(config, auction, now):
                request(session, *wanted)
    checks = check_requests(config.assets.values(), now)
    for wanted in (*checks, *position_requests(config, date.min, date.max, now)):
        request(session, *wanted)
