"""The quick checks, which read only tasks, order versions and incidents. The runner makes them every tick."""

import shlex
from collections.abc import Iterator

from sqlmodel import Session, col, select

from desk.automation import timing
from desk.automation.alerting.alert import DOWNTIME, Alert, AlertKind, Cause, load_alert
from desk.automation.alerting.causes import RootCauses, rejection_cause
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.days import day_flags
from desk.errors import MissingSeries
from desk.jobs.bidding.saving import beyond_max_offer
from desk.jobs.bidding.staleness import bid_command
from desk.store.orders.standing import Standing, VersionStatus, pauses, standings
from desk.store.tables import OrderVersion, Task, TaskType
from desk.store.tasks import find_schedule, has_events, is_run_by_hand, recent_incidents, tasks
from desk.workspace import Workspace

LATE_RESULTS_SECONDS = 3600
_FETCHES = (TaskType.POLL, TaskType.RESULTS)
_FETCH_FAILURES = 3  # fewer are everyday hiccups
_RETRY_SECONDS = 60  # within which a task that has fallen due is tried
_COMMANDS = {
    TaskType.BID: "bid",
    TaskType.PAPER_BID: "bid",
    TaskType.EXPORT: "export",
    TaskType.POSITION_CHECK: "position",
    TaskType.DISPATCH: "dispatch",
    TaskType.SETTLEMENT: "settle",
}


def current_alerts(desk: Workspace) -> list[Alert]:
    config, now = desk.config, desk.now().timestamp()
    with desk.store.reading() as session:
        roots = RootCauses(desk, session)
        alerts = list(_heartbeat_alerts(session, config, now))
        for auction in timing.open_auctions(config, now):
            alerts += _bid_alerts(roots, auction, now)
        alerts += [load_alert(incident, now) for incident in recent_incidents(session, desk.now())]
        alerts += _failure_alerts(
            roots, [task for task in roots.failed_tasks if _needs_alert(config, task, now)]
        )
        alerts += [*_settlement_alerts(roots, now), *_inbox_alerts(roots)]
        # A failing fetch is an alert from its first failure on if it is the cause of another.
        causes = {cause for alert in alerts for cause in alert.causes}
        fetches = [
            task
            for task in roots.failed_tasks
            if task.type in _FETCHES
            if task.failures >= _FETCH_FAILURES or causes.intersection(roots.task_causes(task))
        ]
        return _failure_alerts(roots, fetches) + alerts


def _heartbeat_alerts(session: Session, config: Config, now: float) -> Iterator[Alert]:
    schedule = find_schedule(session)
    if schedule and now - schedule.last_run_at > timing.SILENCE_SECONDS and not is_run_by_hand(session):
        since = timing.clock_time(config.market, schedule.last_run_at)
        message = f"desk run has done nothing since {since}. Read its log, and start it again: desk run"
        yield Alert("runner", message, kind=AlertKind.STOPPAGE, causes=[DOWNTIME], command="desk run")


def _task_alert(
    roots: RootCauses, task: Task, key: str, message: str, kind: AlertKind, command: str | None
) -> Alert:
    """An alert with the task's causes. It is provisional while the data that the task lacks may have come."""
    is_woken = 0 <= roots.desk.now().timestamp() - task.due_at < _RETRY_SECONDS
    is_provisional = task.pending and (is_woken or has_events(roots.session))
    return Alert(
        key,
        message,
        kind=kind,
        causes=roots.task_causes(task),
        is_provisional=is_provisional,
        command=command,
    )


def _bid_alerts(roots: RootCauses, auction: DeliveryDay, now: float) -> Iterator[Alert]:
    """Bids that await approval and, from the final bid on, those that are missing, fallbacks or outdated."""
    session, config, day = roots.session, roots.desk.config, timing.auction_name(auction)
    is_final, is_overdue = (
        now >= timing.final_bid_time(config, auction),
        now >= timing.overdue_time(config, auction),
    )
    queued = {task.key: task for task in tasks(session, [TaskType.BID])} if is_final else {}
    paused, standing = pauses(session), standings(session, auction.date, market=auction.market)
    gate = timing.gate_notice(config.market, auction)
    for name in (asset.name for asset in timing.assets_in(config, auction)):
        live, task = standing[name].live, queued.get(timing.key(config.market, TaskType.BID, auction, name))
        command = bid_command(name, auction)
        remedy = f"{gate} Mend that, and bid with: {command}"
        if standing[name].waiting:
            yield _approval_alert(name, auction, standing[name], gate)
        elif live is None and name not in paused and is_final:
            key, fact = f"no bid:{name}:{day}", f"{name} has no bid for {day}."
            if task and task.error:
                yield _task_alert(
                    roots, task, key, f"{fact} {task.error} {remedy}", AlertKind.ACTION, command
                )
            elif is_overdue or not task:
                causes = [no_bid_cause(name, auction, standing[name])]
                yield Alert(key, f"{fact} {gate} To bid: {command}", causes=causes, command=command)
        elif live and not live.approved and (excess := _beyond_limit(roots, name, live)):
            ways = "Make it again and approve it, replace it with a smaller one, or raise the limit."
            message = f"{name}'s order for {day} is in force without approval. {excess} {gate} {ways}"
            yield Alert(f"beyond limit:{live.id}", message)
        if live and live.origin == "fallback" and is_final:
            if task and task.error:
                causes = roots.task_causes(task)
            else:  # a bid that could be computed is a fallback only if its forecast is too old
                causes = roots.gap_causes(MissingSeries("forecast", name), auction.grid.start)
            reason = session.get_one(OrderVersion, live.id).result["fallback"]
            message = f"{name}'s bid for {day} is a fallback. {reason} {remedy}"
            is_being_made = bool(task and not task.error and not is_overdue)
            yield Alert(
                f"fallback:{name}:{day}",
                message,
                causes=causes,
                is_provisional=is_being_made,
                command=command,
            )
        elif live and not live.is_manual and task and task.pending and not has_events(session):
            fact = f"{name}'s bid for {day} could not be renewed, so version {live.version} stands."
            message = f"{fact} {task.error} {remedy}"
            yield _task_alert(roots, task, f"not renewed:{name}:{day}", message, AlertKind.ACTION, command)


def _beyond_limit(roots: RootCauses, asset: str, live: VersionStatus) -> str | None:
    """Where a version breaks a `max_offer_mw` that was lowered after it came into force."""
    config = roots.desk.config
    if config.assets[asset].safeguards.max_offer_mw is None:
        return None
    return beyond_max_offer(config, roots.session.get_one(OrderVersion, live.id))


def no_bid_cause(asset: str, auction: DeliveryDay, standing: Standing) -> Cause:
    """Why there is no live bid though no task has failed. All versions that await approval are one cause."""
    if standing.waiting:
        return Cause(f"held:{standing.waiting[0].id}", "it was made")
    return Cause(f"no bid for {timing.auction_name(auction)}", f"{asset} {len(standing.versions)}")


def _approval_alert(asset: str, auction: DeliveryDay, standing: Standing, gate: str) -> Alert:
    newest, live = standing.waiting[-1], standing.live
    meanwhile = f"Version {live.version} stays in force." if live else "Nothing is offered meanwhile."
    day, flags = timing.auction_name(auction), day_flags(auction.date, auction.market)
    command = f"desk approve --asset {shlex.quote(asset)} {flags} --version {newest.version}"
    return Alert(
        f"held:{newest.id}",
        f"Version {newest.version} of {asset}'s bid for {day} is held. {newest.approval_reason} "
        f"{meanwhile} {gate} "
        f"To release it: {command}",
        causes=[no_bid_cause(asset, auction, standing)],
        command=command,
    )


def _needs_alert(config: Config, task: Task, now: float) -> bool:
    """Whether a failed task is an alert in itself. Fetches, submissions and waiting bids have other rules."""
    if task.pending:
        results_time = config.market.day(config.market.date_at(task.start)).results_time
        is_late = now >= results_time + LATE_RESULTS_SECONDS
        is_urgent = task.type in (TaskType.REGULATION, TaskType.QUOTES)
        return is_urgent or (task.type is TaskType.DISPATCH and is_late)
    return task.type not in (*_FETCHES, TaskType.SUBMISSION)


def _failure_alerts(roots: RootCauses, failed: list[Task]) -> list[Alert]:
    """One alert for each type of task, subject and cause, since a cause usually fails many days alike."""
    config, now, alerts = roots.desk.config, roots.desk.now().timestamp(), {}
    for task in failed:
        times = f" {task.failures} times" if task.failures > 1 else ""
        waits, has = ("wait", "have") if task.type == TaskType.QUOTES else ("waits", "has")
        verb = f"{waits} for data" if task.pending else f"{has} failed{times}"
        advice, command = _advice(config, task, now)
        message = f"The {timing.describe(config.market, task)} {verb}: {task.error}"
        message += f" {advice}: {command}" if command else ""
        alert = _task_alert(
            roots, task, f"failing:{task.type}:{task.subject}", message, AlertKind.FAULT, command
        )
        alerts[alert.key, *(cause.name for cause in alert.causes)] = alert
    return list(alerts.values())


def _advice(config: Config, task: Task, now: float) -> tuple[str, str | None]:
    """The advice and the command that retry a task. For a fetch, it names the next gate too."""
    if task.type in _FETCHES:
        auctions = timing.open_auctions(config, now)
        gate = timing.clock_time(config.market, auctions[0].gate_closure) if auctions else "none"
        stake = f"While that lasts, check desk status before every gate, the next at {gate}."
        return f"{stake} To try now", f"desk fetch --source {shlex.quote(task.subject or 'exchange')}"
    asset = f" --asset {shlex.quote(task.subject)}" if task.subject else ""
    if task.type is TaskType.REGULATION:
        return "To try again", f"desk balance{asset}"
    if task.type is TaskType.QUOTES:
        return "To try again", "desk quote"
    flags = day_flags(config.market.date_at(task.start or now), task.market)
    return "To try again", f"desk {_COMMANDS[task.type]}{asset} {flags}" if task.type in _COMMANDS else None


def overdue_settlements(session: Session, config: Config, queued: list[Task], now: float) -> list[Task]:
    """The settlements that have waited too long for data. Paper bids and retired assets are left out."""
    retired = {asset.name for asset in config.assets.values() if asset.trading.retired}
    market, patience = config.market, 86_400 * config.automation.settlement_overdue_days
    late = {
        (task.subject, market.date_at(task.start)): task
        for task in queued
        if task.type is TaskType.SETTLEMENT and task.pending and task.subject not in retired
        if now > market.day(market.date_at(task.start)).grid.end + patience
    }
    if not late:
        return []
    first = min(day for _, day in late)
    offers = select(OrderVersion.asset, col(OrderVersion.day)).where(
        ~col(OrderVersion.paper), OrderVersion.day >= first
    )
    live = {(asset, day) for asset, day in session.exec(offers.distinct())}
    return [task for key, task in late.items() if key in live]


def _settlement_alerts(roots: RootCauses, now: float) -> Iterator[Alert]:
    """One alert for each asset and unbroken run of overdue days, so that an old gap hides no new one."""
    market, runs = roots.desk.market, []
    open_runs: dict[tuple[str, int], list[Task]] = {}  # by asset and end
    for task in overdue_settlements(roots.session, roots.desk.config, roots.failed_tasks, now):
        if not (run := open_runs.pop((task.subject, task.start), [])):
            runs.append(run)
        run.append(task)
        open_runs[task.subject, market.day(market.date_at(task.start)).grid.end] = run
    for run in runs:
        oldest, first, last = run[0], market.date_at(run[0].start), market.date_at(run[-1].start)
        more = f", with {len(run) - 1} more" if len(run) > 1 else ""
        command = f"desk settle --asset {shlex.quote(oldest.subject)} --from {first} --to {last}"
        message = f"The {timing.describe(market, oldest)} is overdue{more}. {oldest.error} "
        message += f"Import that, then: {command}"
        yield _task_alert(
            roots, oldest, f"overdue:{oldest.subject}:{first}", message, AlertKind.AFTERMATH, command
        )


def _inbox_alerts(roots: RootCauses) -> Iterator[Alert]:
    for source, inbox, file, arrived_at in roots.rejected_files:
        advice = f"Mend it and move it back from {inbox.folder}/failed, or delete it there."
        message = f"{file.name} was set aside. {file.reason} {advice}"
        causes = [rejection_cause(source, file, arrived_at)]
        yield Alert(f"rejected:{source}:{file.name}", message, kind=AlertKind.FAULT, causes=causes)
