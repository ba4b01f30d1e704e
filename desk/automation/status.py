"""The state of a desk, as one document."""

from datetime import date
from typing import Any

from sqlmodel import Session, select

from desk.automation import timing
from desk.automation.alerting import findings
from desk.automation.alerting.alerts import Alerts
from desk.automation.alerting.concern import Concern, by_cause
from desk.automation.alerting.concerns import concerns, overdue_settlements
from desk.automation.alerting.outdated import of_outdated_bids, outdated_bids
from desk.automation.planning import regulating_assets
from desk.config.automation import WEBHOOK_VARIABLE
from desk.config.load import Config
from desk.intervals import days_between, utc
from desk.jobs.inputs.series_keys import owner_name
from desk.jobs.operating.balance import next_open_interval
from desk.jobs.operating.exposure import exposures
from desk.jobs.settling.days import has_traded, traded_days
from desk.jobs.submitting.states import order_states
from desk.store.knowledge import SeriesKey
from desk.store.ledger import settlements, unsettled_days
from desk.store.orders.standing import pauses, standings
from desk.store.series import last_arrival
from desk.store.tables import Batch, Offer, Schedule, Series, Task
from desk.store.tasks import tasks
from desk.workspace import Desk

Record = dict[str, Any]
Findings = dict[str, list[Concern]]  # by the prefix of the stored ones that they replace
_UNBID_DAYS = 14  # so far back, trades without a bid are looked for


def status(desk: Desk) -> Record:
    config, market, now = desk.config, desk.market, desk.now().timestamp()
    alerts = Alerts(desk.folder)
    with desk.store.reading() as session:
        schedule = session.get(Schedule, 1)
    fresh: Findings = {}
    gates, today = _gates(desk, schedule, fresh), market.date_at(now)
    positions = [one for day in (today, today + timing.ONE_DAY) for one in _positions(desk, day, fresh)]
    stored = [one for one in concerns(desk) if not one.key.startswith(tuple(fresh))]
    found = [
        *alerts.troubles,
        *stored,
        *(one for own in fresh.values() for one in own),
        *_by_hand(desk, schedule, today),
    ]
    if alerts.undelivered and alerts.fault:
        message = f"The webhook fails ({alerts.fault}). Alerts waiting: {alerts.undelivered}."
        message += f" Check the address in {config.alerts.webhook_variable or WEBHOOK_VARIABLE}."
        found.append(Concern("webhook", message))
    days = days_between(today + timing.ONE_DAY, timing.next_open_day(market, now))
    with desk.store.reading() as session:
        owed = tasks(session)
        return {
            "time": utc(now),
            "must_act": any(concern.must_act for concern in found),
            "concerns": [
                one.record() | {"cause": one.cause.name} for group in by_cause(found) for one in group
            ],
            "last_run": utc(schedule.last_run_at) if schedule else None,
            "paused": [
                {"asset": one.asset, "since": one.created_at, "reason": one.reason}
                for one in pauses(session).values()
            ],
            "gates": gates,
            "positions": positions,
            "bids": [bid for day in days for bid in _bids(session, config, day)],
            "data": _freshness(session),
            "pending_settlements": _pending_settlements(session, config, owed, now),
            "failures": [
                {
                    "task": timing.describe(market, task),
                    "failures": task.failures,
                    "reason": task.error,
                    "retry": utc(max(task.due_at, now)),
                }
                for task in owed
                if task.failures
            ],
            "next_runs": _next_runs(session, config, owed, now) if schedule else [],
        }


def _gates(desk: Desk, schedule: Schedule | None, found: Findings) -> list[Record]:
    gates = []
    for auction in timing.open_auctions(desk.config, desk.now().timestamp()):
        states = order_states(desk, auction)
        outdated: dict[str, str] = {}
        if schedule is None:
            with desk.store.reading() as session:
                outdated = outdated_bids(session, desk.config, auction)
        found[findings.order_prefix(auction)] = [
            *findings.of_orders(desk, auction, states),
            *of_outdated_bids(auction, outdated),
        ]
        whole = (one.portfolio for one in states if not one.missing)
        found |= {f"partial order:{auction.market}:{auction.date}:{name}": [] for name in whole}
        orders = [
            {
                "portfolio": one.portfolio,
                "state": "stale" if outdated.keys() & one.versions and not one.failure else one.state,
                "versions": one.versions,
                "checked_at": one.checked_at,
            }
            for one in states
        ]
        closure = utc(auction.gate_closure)
        gates.append(
            {"market": auction.market, "date": auction.date, "gate_closure": closure, "orders": orders}
        )
    return gates


def _by_hand(desk: Desk, schedule: Schedule | None, today: date) -> list[Concern]:
    """Of the gates for today and tomorrow that closed before `desk run` first worked, if it ever has."""
    until = schedule.first_run_at if schedule else desk.now().timestamp()
    auctions = (one for day in (today, today + timing.ONE_DAY) for one in desk.market.timetable(day))
    closed = (one for one in auctions if one.gate_closure <= until and timing.assets_in(desk.config, one))
    return [concern for auction in closed for concern in findings.of_closed_auction(desk, auction)]


def _positions(desk: Desk, day: date, found: Findings) -> list[Record]:
    config, now = desk.config, desk.now().timestamp()
    # A position takes a plan for each asset. Where no later gate could close it, `desk position` shows it.
    is_watched = config.automation.max_open_mw is not None or len(timing.open_auctions(config, now)) > 1
    held = [one for one in exposures(desk, day).done if one.by_market and not one.paper] if is_watched else []
    found[findings.position_prefix(day)] = [
        *findings.of_obligations(desk, day),
        *findings.of_open_positions(desk, day, held),
    ]
    return [
        {
            "portfolio": one.portfolio,
            "date": day,
            "open_mwh": float(open_mw.sum()) * one.grid.hours,
            "largest_open_mw": float(open_mw[abs(open_mw).argmax()]),
        }
        for one in held
        for open_mw in [one.open_mw[one.grid.starts + one.grid.seconds > now]]
    ]


def _bids(session: Session, config: Config, day: date) -> list[Record]:
    standing, paused, records = standings(session, day), pauses(session), []
    for name in (asset.name for asset in timing.assets_in(config, config.market.day(day))):
        version = standing[name].in_force
        result = session.exec(select(Offer.result).where(Offer.id == version.id)).one() if version else {}
        records.append(
            {
                "asset": name,
                "date": day,
                "gate_closure": utc(config.market.day(day).gate_closure),
                "version": version.version if version else None,
                "origin": version.origin if version else None,
                "paper": version.paper if version else None,
                "expected_profit": (result.get("expected") or {}).get("profit"),
                "held_versions": [one.version for one in standing[name].waiting],
                "paused": name in paused,
            }
        )
    return records


def _freshness(session: Session) -> list[Record]:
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


def _pending_settlements(session: Session, config: Config, owed: list[Task], now: float) -> list[Record]:
    """Delivered days with an order or a trade and no settlement, whether or not `desk run` has tried them."""
    market, today = config.market, config.market.date_at(now)
    recent = today - _UNBID_DAYS * timing.ONE_DAY, today - timing.ONE_DAY
    traded = {
        (day, one.name)
        for one in config.assets.values()
        for day in traded_days(session, market, one, *recent)
    }
    unbooked = traded - {(one.day, one.asset) for one in settlements(session, *recent)}
    reasons = {(task.start, task.subject): task.error for task in owed if task.kind == timing.SETTLEMENT}
    overdue = {(task.start, task.subject) for task in overdue_settlements(session, config, owed, now)}
    return [
        {"asset": asset, "date": day, "reason": reasons.get(key), "overdue": key in overdue}
        for day, asset in sorted(unbooked.union(unsettled_days(session, today)))
        if (key := (market.day(day).grid.start, asset)) in reasons
        or (asset in config.assets and has_traded(session, market, asset, day))
    ]


def _next_runs(session: Session, config: Config, owed: list[Task], now: float) -> list[Record]:
    """The next of each kind, and of each source."""
    market, times = config.market, {}
    for task in sorted(owed, key=lambda task: -task.due_at):
        times[timing.describe(market, task) if task.kind == timing.POLL else task.kind] = task.due_at
    lead = 60 * config.automation.regulation_lead_minutes
    day, start = next_open_interval(market, now + lead)
    if regulating_assets(session, config, day.date):
        times.setdefault(timing.REGULATION, timing.balancing_gate(market, start) - lead)
    return [{"task": name, "at": utc(max(at, now))} for name, at in sorted(times.items(), key=lambda x: x[1])]
