"""From the clock and the settings to tasks. After downtime this is what catches up."""

import hashlib
import json
from datetime import date

from sqlmodel import Session

from desk.automation import timing
from desk.automation.events import bid_request, follow_events
from desk.config.assets import Asset
from desk.config.load import Config
from desk.intervals import days_between, utc
from desk.jobs.operating.balance import next_open_interval
from desk.store.standing import pauses, standings
from desk.store.tables import Schedule
from desk.store.tasks import has_events, record_incident, request, tasks
from desk.workspace import Desk

_HEARTBEAT_SECONDS = 60


def plan(desk: Desk) -> None:
    """Most calls find nothing new, and do not write."""
    config, now = desk.config, desk.now().timestamp()
    day, settings = timing.next_open_day(config.market, now), _digest(config)
    last_closed, last_due = _regulation_intervals(config, now)
    with desk.store.reading() as session:
        known = session.get(Schedule, 1)
        if (
            known
            and (known.day, known.interval, known.settings) == (day, last_due, settings)
            and abs(now - known.last_run_at) < _HEARTBEAT_SECONDS
            and not has_events(session)
        ):
            return
    with desk.store.writing() as session:
        schedule = session.get(Schedule, 1) or Schedule(
            first_run_at=now, last_run_at=now, day=day - timing.ONE_DAY, interval=last_closed, settings=""
        )
        for new_day in days_between(min(schedule.day + timing.ONE_DAY, day), day):
            delivery = config.market.day(new_day)
            request(session, timing.GATE_CHECK, "", delivery.grid.start, delivery.gate_closure)
        if schedule.settings != settings or schedule.day > day:  # the second, after a clock that ran ahead
            _follow_settings(session, config, day, now)
        if schedule.day != day or schedule.settings != settings:
            for asset in config.assets.values():
                request(session, *bid_request(config, asset, day, now))
        if schedule.interval < last_closed:
            _note_missed_intervals(session, config, schedule.interval, last_closed, now)
        if last_due not in (last_closed, schedule.interval):
            for asset in regulating_assets(session, config, config.market.date_at(last_due)):
                request(session, timing.REGULATION, asset.name, last_due, now)
        schedule.day, schedule.interval = day, last_due
        schedule.settings, schedule.last_run_at = settings, now
        session.add(schedule)
        follow_events(session, config, now)


def _digest(config: Config) -> str:
    return hashlib.sha256(json.dumps(config.document, sort_keys=True, default=str).encode()).hexdigest()


def _regulation_intervals(config: Config, now: float) -> tuple[int, int]:
    """The starts of the last interval whose gate has closed, and of the last whose offers are due."""
    market = config.market
    _, start = next_open_interval(market, now)
    closed = start - market.day(market.date_at(start - 1)).grid.seconds
    is_due = now >= timing.balancing_gate(market, start) - 60 * config.automation.regulation_lead_minutes
    return closed, start if is_due else closed


def regulating_assets(session: Session, config: Config, day: date) -> list[Asset]:
    if not config.automation.regulation:
        return []
    paused, standing = pauses(session), standings(session, day)
    return [
        asset
        for name, asset in config.assets.items()
        if not asset.is_farm and name not in paused and standing[name].live
    ]


def _note_missed_intervals(session: Session, config: Config, planned: int, closed: int, now: float) -> None:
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
        record_incident(session, f"missed regulation:{missed[0]}", message, utc(now))


def _follow_settings(session: Session, config: Config, day: date, now: float) -> None:
    """An edit may have mended whatever failed, and may change the order files."""
    for task in tasks(session):
        if task.kind == timing.POLL and task.subject not in config.sources:
            session.delete(task)
        elif task.error:
            request(session, task.kind, task.subject, task.start, now)
    for source in config.sources:
        request(session, timing.POLL, source, 0, now)
    if any(standing.live for standing in standings(session, day).values()):
        request(session, timing.EXPORT, "", config.market.day(day).grid.start, now)
