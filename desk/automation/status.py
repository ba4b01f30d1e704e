"""The document behind `desk status`: gates, orders, positions, data, tasks and alerts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache
from itertools import chain
from typing import Any

from sqlmodel import Session, select

from desk.automation import timing
from desk.automation.alerting import trading_checks
from desk.automation.alerting.alert import Alert, group_by_cause
from desk.automation.alerting.notifier import Notifier
from desk.automation.alerting.promise_checks import CHECK_PREFIX, finding_alerts, missed_gate_alerts
from desk.automation.alerting.state_checks import current_alerts, overdue_settlements
from desk.automation.events import quote_requests
from desk.automation.planning import regulating_assets
from desk.config.automation import WEBHOOK_VARIABLE
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import days_between, utc
from desk.jobs.bidding.staleness import stale_orders
from desk.jobs.book.gates import interval_gate, next_open_interval
from desk.jobs.book.reported import has_traded
from desk.jobs.inputs.series_keys import owner_name
from desk.jobs.operating.exposure import live_exposures
from desk.jobs.settling.days import missing_outcome, traded_days
from desk.jobs.submitting.states import order_states
from desk.outcomes import Outcomes
from desk.reports.document import Document, merge_documents
from desk.store.ledger import settlements, unsettled_days
from desk.store.orders.standing import pauses, standings
from desk.store.series import last_arrival
from desk.store.tables import Batch, OrderVersion, Schedule, Series, Task, TaskType
from desk.store.tasks import find_schedule, is_run_by_hand, tasks
from desk.workspace import Workspace
from strategies.market.auction import CONTINUOUS

Record = dict[str, Any]
FreshAlerts = dict[str, list[Alert]]  # by the prefix of the stored ones that they replace
_UNBID_DAYS = 14  # so far back, trades without a bid are looked for


def status_of_zones(zones: Sequence[Workspace]) -> Document:
    """The state of the whole desk. With several zones, each record names its own."""
    if len(zones) == 1:
        return status(zones[0])
    trading = [zone for zone in zones if zone.config.assets] or zones[:1]
    parts = {zone.zone_name: status(zone) for zone in trading}
    document, today = merge_documents(parts), zones[0].market.date_at(zones[0].now().timestamp())
    concerns = [
        concern | {key: f"{concern['zone']}: {concern[key]}" for key in ("message", "cause")}
        for concern in document["concerns"]
    ]
    runs = [part["last_run"] for part in parts.values()]
    fields = {"concerns": concerns, "last_run": min(runs) if all(runs) else None}
    document["gates"].sort(key=lambda gate: gate["gate_closure"])
    return document.extend(fields, month=lambda: _month(trading, today))


def status(desk: Workspace) -> Document:
    """The desk's state. A part that cannot be worked out is a concern, and hides no other part."""
    config, market, now = desk.config, desk.market, desk.now().timestamp()
    notifier = Notifier(desk.folder, desk.zone)
    with desk.store.reading() as session:
        schedule, is_by_hand = find_schedule(session), is_run_by_hand(session)
    fresh: FreshAlerts = {}
    today = market.date_at(now)
    both_days = (today, today + timing.ONE_DAY)
    with _reported(fresh, CHECK_PREFIX, "The check of promises"):
        fresh[CHECK_PREFIX] = list(finding_alerts(desk, list(config.assets.values())))
    auctions = timing.open_auctions(config, now)
    gates = [_gate(desk, auction, is_by_hand, fresh) for auction in auctions]
    # A position takes a plan for each asset. Where no later gate could close it, only the page shows it.
    is_watched = config.automation.max_open_mw is not None or len(auctions) > 1
    positions = [row for day in both_days if is_watched for row in _positions(desk, day, fresh)]
    for day in both_days:
        with _reported(fresh, f"closed:{day}", f"The look at the closed gates of {day}"):
            fresh[f"closed:{day}"] = _unwatched_gate_alerts(desk, None if is_by_hand else schedule, day)
    found = {alert.key for alert in chain(*fresh.values())}
    stored = [alert for alert in current_alerts(desk) if not alert.key.startswith(tuple(fresh))]
    stored = [alert for alert in stored if alert.key not in found]
    alerts = [*notifier.runner_alerts, *stored, *chain(*fresh.values())]
    if notifier.queue and notifier.fault:
        message = f"The webhook fails ({notifier.fault}). Alerts waiting: {len(notifier.queue)}."
        message += f" Check the address in {config.alerts.webhook_variable or WEBHOOK_VARIABLE}."
        alerts.append(Alert("webhook", message))
    days = days_between(today + timing.ONE_DAY, timing.next_open_day(market, now))
    with desk.store.reading() as session:
        queued = tasks(session)
        alerts += _due_work_alerts(config, queued, now) if is_by_hand else ()
        fields = {
            "time": utc(now),
            "must_act": any(alert.must_act for alert in alerts),
            "concerns": [
                alert.record() | {"cause": alert.cause.name, "command": alert.command}
                for alert in chain(*group_by_cause(alerts))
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
    return Document(
        fields,
        all_positions=lambda: (
            positions if is_watched else [row for day in both_days for row in _positions(desk, day, {})]
        ),
        month=lambda: _month([desk], today),
    )


@contextmanager
def _reported(fresh: FreshAlerts, key: str, what: str) -> Iterator[None]:
    """Turns an error in its block into an alert: what could not be looked at is not known to be well."""
    outcomes: Outcomes[None] = Outcomes()
    with outcomes.attempt("", date.min):
        yield
    for failure in outcomes.failures:
        fresh[f"unknown:{key}"] = [Alert(f"unknown:{key}", f"{what} failed. {failure.reason}")]


def _due_work_alerts(config: Config, queued: list[Task], now: float) -> list[Alert]:
    """A reminder of the work that has fallen due since the last pass by hand. Gates have their own alerts."""
    due = [task.due_at for task in queued if task.due_at <= now and task.type not in timing.ROUTINE]
    if not due:
        return []
    message = (
        f"Work has been due since {timing.clock_time(config.market, min(due))}. Do it with: desk run --once"
    )
    return [Alert("due", message, must_act=False, command="desk run --once")]


def _gate(desk: Workspace, auction: DeliveryDay, is_by_hand: bool, fresh: FreshAlerts) -> Record:
    """An open auction's gate with its orders. Adds their alerts to `fresh`."""
    prefix, orders = trading_checks.order_prefix(auction), []
    with _reported(fresh, prefix, f"Reading the orders for {timing.auction_name(auction)}"):
        states, stale = order_states(desk, auction), stale_orders(desk, auction)
        fresh[prefix] = [
            *trading_checks.stale_alerts(desk, auction, stale),
            *trading_checks.order_alerts(desk, auction, states),
            *(trading_checks.unexported_alerts(desk, auction, states) if is_by_hand else ()),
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
    return {"market": auction.market, "date": auction.date, "gate_closure": closure, "orders": orders}


def _unwatched_gate_alerts(desk: Workspace, schedule: Schedule | None, day: date) -> list[Alert]:
    """Alerts for the day's gates that closed before the runner first ran, if one is expected."""
    until = schedule.first_run_at if schedule else desk.now().timestamp()
    return [
        alert
        for auction in desk.market.timetable(day)
        if auction.gate_closure <= until and timing.assets_in(desk.config, auction)
        for alert in trading_checks.closed_auction_alerts(desk, auction)
    ] + list(missed_gate_alerts(desk, day, until))


def _positions(desk: Workspace, day: date, fresh: FreshAlerts) -> list[Record]:
    """What each portfolio has sold and has open in the rest of the day. Adds their alerts to `fresh`."""
    found, now = live_exposures(desk, day), desk.now().timestamp()
    live = found.done
    fresh[trading_checks.position_prefix(day)] = list(trading_checks.open_position_alerts(desk, day, live))
    records = []
    for exposure in live:
        is_ahead = exposure.grid.starts + exposure.grid.seconds > now
        open_mw = exposure.open_mw[is_ahead]
        records.append(
            {
                "portfolio": exposure.portfolio,
                "date": day,
                "open_mwh": float(open_mw.sum()) * exposure.grid.hours,
                "largest_open_mw": float(open_mw[abs(open_mw).argmax()]),
                "sold_mwh": float(exposure.sold_mw[is_ahead].sum()) * exposure.grid.hours,
                "left_out": [
                    {"asset": failure.asset, "reason": failure.reason}
                    for failure in found.failures
                    if desk.config.assets[failure.asset].portfolio == exposure.portfolio
                ],
            }
        )
    return records


def _month(zones: Sequence[Workspace], today: date) -> Record:
    """The profit of the days settled in this month."""
    from desk.jobs.review.profit import profit_total, settled_days

    found = (day for zone in zones for day in settled_days(zone, today.replace(day=1), today))
    days = list({(day.asset, day.date): day for day in found}.values())
    live_days = len({day.date for day in days if not day.paper})
    return profit_total(days) | {"name": f"{today:%B}", "live_days": live_days}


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
                "asset": owner_name(series.key) or None,
                "until": utc(last.until),
                "received": session.get_one(Batch, last.batch).created_at,
            }
        )
    return records


def _pending_settlements(session: Session, config: Config, queued: list[Task], now: float) -> list[Record]:
    """Delivered days with an order or a trade and no final settlement, with what each waits for."""
    market, today = config.market, config.market.date_at(now)
    recent = today - _UNBID_DAYS * timing.ONE_DAY, today - timing.ONE_DAY
    traded = {
        (day, asset.name)
        for asset in config.assets.values()
        for day in traded_days(session, market, asset, *recent)
    }
    booked = {(row.day, row.asset): row.account for row in settlements(session, *recent)}
    provisional = {key for key, account in booked.items() if account.get("provisional")}
    unbooked = (traded - booked.keys()) | provisional
    reasons = {(task.start, task.subject): task.error for task in queued if task.type is TaskType.SETTLEMENT}
    overdue = {(task.start, task.subject) for task in overdue_settlements(session, config, queued, now)}

    @cache
    def lacks(asset: str, day: date) -> str | None:
        return missing_outcome(session, config, config.assets[asset], day)

    def reason(asset: str, day: date) -> str | None:
        """What a recent day waits for, where no runner has said. None if it can be settled."""
        if day < recent[0] or asset not in config.assets:
            return None
        if (day, asset) not in provisional:
            return lacks(asset, day)
        others = (member.name for member in config.members(config.assets[asset].portfolio))
        lack = next(filter(None, (lacks(name, day) for name in others if (day, name) not in booked)), None)
        return lack and f"Booked provisionally, until its imbalance can be netted. {lack}"

    return [
        {
            "asset": asset,
            "date": day,
            "reason": reasons.get(key) or reason(asset, day),
            "overdue": key in overdue,
        }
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
        times.setdefault(TaskType.REGULATION.value, interval_gate(market, start) - lead)
    if quote_requests(config, now):
        _, start = timing.due_interval(config, CONTINUOUS, now)
        times.setdefault(TaskType.QUOTES.value, interval_gate(market, start, CONTINUOUS))
    return [{"task": name, "at": utc(max(at, now))} for name, at in sorted(times.items(), key=lambda x: x[1])]
