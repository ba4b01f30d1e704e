"""The document behind `desk status`: gates, orders, positions, data, tasks and alerts."""

from datetime import date
from itertools import chain
from typing import Any

from sqlmodel import Session, select

from desk.automation import timing
from desk.automation.alerting import trading_checks
from desk.automation.alerting.alert import Alert, group_by_cause
from desk.automation.alerting.notifier import Notifier
from desk.automation.alerting.state_checks import current_alerts, overdue_settlements
from desk.automation.planning import regulating_assets
from desk.config.automation import WEBHOOK_VARIABLE
from desk.config.load import Config
from desk.intervals import days_between, utc
from desk.jobs.bidding.regulation import next_open_interval
from desk.jobs.bidding.staleness import stale_orders
from desk.jobs.book.reported import has_traded
from desk.jobs.inputs.series_keys import owner_name
from desk.jobs.operating.exposure import exposures
from desk.jobs.settling.days import traded_days
from desk.jobs.submitting.states import order_states
from desk.store.knowledge import SeriesKey
from desk.store.ledger import settlements, unsettled_days
from desk.store.orders.standing import pauses, standings
from desk.store.series import last_arrival
from desk.store.tables import Batch, OrderVersion, Schedule, Series, Task, TaskType
from desk.store.tasks import tasks
from desk.workspace import Workspace

Record = dict[str, Any]
FreshAlerts = dict[str, list[Alert]]  # by the prefix of the stored ones that they replace
_UNBID_DAYS = 14  # so far back, trades without a bid are looked for


def status(desk: Workspace) -> Record:
    config, market, now = desk.config, desk.market, desk.now().timestamp()
    notifier = Notifier(desk.folder)
    with desk.store.reading() as session:
        schedule = session.get(Schedule, 1)
    fresh: FreshAlerts = {}
    gates, today = _gates(desk, fresh), market.date_at(now)
    positions = _positions(desk, today, fresh) + _positions(desk, today + timing.ONE_DAY, fresh)
    stored = [alert for alert in current_alerts(desk) if not alert.key.startswith(tuple(fresh))]
    alerts = [
        *notifier.runner_alerts,
        *stored,
        *chain(*fresh.values()),
        *_unwatched_gate_alerts(desk, schedule, today),
    ]
    if notifier.queue and notifier.fault:
        message = f"The webhook fails ({notifier.fault}). Alerts waiting: {len(notifier.queue)}."
        message += f" Check the address in {config.alerts.webhook_variable or WEBHOOK_VARIABLE}."
        alerts.append(Alert("webhook", message))
    days = days_between(today + timing.ONE_DAY, timing.next_open_day(market, now))
    with desk.store.reading() as session:
        queued = tasks(session)
        return {
            "time": utc(now),
            "must_act": any(alert.must_act for alert in alerts),
            "concerns": [
                alert.record() | {"cause": alert.cause.name} for alert in chain(*group_by_cause(alerts))
            ],
            "last_run": utc(schedule.last_run_at) if schedule else None,
            "paused": [
                {"asset": pause.asset, "since": pause.created_at, "reason": pause.reason}
                for pause in pauses(session).values()
            ],
            "gates": gates,
            "positions": positions,
            "bids": [bid for day in days for bid in _bids(session, config, day)],
            "data": _freshness(session),
            "pending_settlements": _pending_settlements(session, config, queued, now),
            "failures": [
                {
                    "task": timing.describe(market, task),
                    "failures": task.failures,
                    "reason": task.error,
                    "retry": utc(max(task.due_at, now)),
                }
                for task in queued
                if task.failures
            ],
            "next_runs": _next_runs(session, config, queued, now) if schedule else [],
        }


def _gates(desk: Workspace, fresh: FreshAlerts) -> list[Record]:
    """The next gates with their orders. Adds their alerts to `fresh`."""
    gates = []
    for auction in timing.open_auctions(desk.config, desk.now().timestamp()):
        states = order_states(desk, auction)
        stale = stale_orders(desk, auction)
        fresh[trading_checks.order_prefix(auction)] = [
            *trading_checks.order_alerts(desk, auction, states),
            *trading_checks.stale_alerts(desk, auction, stale),
        ]
        whole = (state.portfolio for state in states if not state.missing)
        fresh |= {f"partial order:{auction.market}:{auction.date}:{name}": [] for name in whole}
        orders = [
            {
                "portfolio": state.portfolio,
                "state": "stale" if stale.keys() & state.versions and not state.failure else state.state,
                "versions": state.versions,
                "checked_at": state.checked_at,
            }
            for state in states
        ]
        closure = utc(auction.gate_closure)
        gates.append(
            {"market": auction.market, "date": auction.date, "gate_closure": closure, "orders": orders}
        )
    return gates


def _unwatched_gate_alerts(desk: Workspace, schedule: Schedule | None, today: date) -> list[Alert]:
    """Alerts for the gates of today and tomorrow that closed before the runner first ran, if it has."""
    until = schedule.first_run_at if schedule else desk.now().timestamp()
    return [
        alert
        for auction in (*desk.market.timetable(today), *desk.market.timetable(today + timing.ONE_DAY))
        if auction.gate_closure <= until and timing.assets_in(desk.config, auction)
        for alert in trading_checks.closed_auction_alerts(desk, auction)
    ]


def _positions(desk: Workspace, day: date, fresh: FreshAlerts) -> list[Record]:
    """What each portfolio has open in the rest of the day. Adds the alerts of positions to `fresh`."""
    config, now = desk.config, desk.now().timestamp()
    # A position takes a plan for each asset. Where no later gate could close it, `desk position` shows it.
    is_watched = config.automation.max_open_mw is not None or len(timing.open_auctions(config, now)) > 1
    watched = exposures(desk, day).done if is_watched else []
    live = [exposure for exposure in watched if exposure.by_market and not exposure.paper]
    fresh[trading_checks.position_prefix(day)] = [
        *trading_checks.reserve_alerts(desk, day),
        *trading_checks.open_position_alerts(desk, day, live),
    ]
    return [
        {
            "portfolio": exposure.portfolio,
            "date": day,
            "open_mwh": float(open_mw.sum()) * exposure.grid.hours,
            "largest_open_mw": float(open_mw[abs(open_mw).argmax()]),
        }
        for exposure in live
        for open_mw in [exposure.open_mw[exposure.grid.starts + exposure.grid.seconds > now]]
    ]


def _bids(session: Session, config: Config, day: date) -> list[Record]:
    standing, paused, records = standings(session, day), pauses(session), []
    for name in (asset.name for asset in timing.assets_in(config, config.market.day(day))):
        version = standing[name].in_force
        result = (
            session.exec(select(OrderVersion.result).where(OrderVersion.id == version.id)).one()
            if version
            else {}
        )
        records.append(
            {
                "asset": name,
                "date": day,
                "gate_closure": utc(config.market.day(day).gate_closure),
                "version": version.version if version else None,
                "origin": version.origin if version else None,
                "paper": version.paper if version else None,
                "expected_profit": (result.get("expected") or {}).get("profit"),
                "held_versions": [waiting.version for waiting in standing[name].waiting],
                "paused": name in paused,
            }
        )
    return records


def _freshness(session: Session) -> list[Record]:
    """For each series, how far it reaches and when its last values came."""
    records = []
    for series in session.exec(select(Series).order_by(Series.asset, Series.unit, Series.name)).all():
        if (last := last_arrival(session, series)) is None:
            continue
        records.append(
            {
                "series": series.name,
                "asset": owner_name(SeriesKey(series.name, series.asset, series.unit)) or None,
                "until": utc(last.until),
                "received": session.get_one(Batch, last.batch).created_at,
            }
        )
    return records


def _pending_settlements(session: Session, config: Config, queued: list[Task], now: float) -> list[Record]:
    """Delivered days with an order or a trade and no settlement, whether or not `desk run` has tried them."""
    market, today = config.market, config.market.date_at(now)
    recent = today - _UNBID_DAYS * timing.ONE_DAY, today - timing.ONE_DAY
    traded = {
        (day, asset.name)
        for asset in config.assets.values()
        for day in traded_days(session, market, asset, *recent)
    }
    unbooked = traded - {(booked.day, booked.asset) for booked in settlements(session, *recent)}
    reasons = {(task.start, task.subject): task.error for task in queued if task.type is TaskType.SETTLEMENT}
    overdue = {(task.start, task.subject) for task in overdue_settlements(session, config, queued, now)}
    return [
        {"asset": asset, "date": day, "reason": reasons.get(key), "overdue": key in overdue}
        for day, asset in sorted(unbooked.union(unsettled_days(session, today)))
        if (key := (market.day(day).grid.start, asset)) in reasons
        or (asset in config.assets and has_traded(session, market, asset, day))
    ]


def _next_runs(session: Session, config: Config, queued: list[Task], now: float) -> list[Record]:
    """The next task of each type and market, and the next poll of each source."""
    market, times = config.market, {}
    for task in sorted(queued, key=lambda task: -task.due_at):
        times[timing.describe(market, task) if task.type is TaskType.POLL else task.kind] = task.due_at
    lead = 60 * config.automation.regulation_lead_minutes
    day, start = next_open_interval(market, now + lead)
    if regulating_assets(session, config, day.date):
        times.setdefault(TaskType.REGULATION.value, timing.balancing_gate(market, start) - lead)
    return [{"task": name, "at": utc(max(at, now))} for name, at in sorted(times.items(), key=lambda x: x[1])]
