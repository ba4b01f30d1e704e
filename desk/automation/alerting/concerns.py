"""What is wrong now, told from the stored state alone. `desk status` shows it and the alerts send it."""

import shlex
from collections.abc import Iterator

from sqlmodel import Session, col, select

from desk.automation import timing
from desk.automation.alerting.causes import DOWNTIME, Cause, Tracer, of_rejection
from desk.automation.alerting.concern import Concern, Kind, stored
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.days import day_flags
from desk.store.orders.standing import Standing, pauses, standings
from desk.store.tables import Offer, Schedule, Task
from desk.store.tasks import has_events, recent_incidents, tasks
from desk.workspace import Desk

_SILENCE_SECONDS = 15 * 60
_FETCHES = (timing.POLL, timing.RESULTS)
_POLL_FAILURES = 3  # fewer are everyday hiccups
LATE_RESULTS_SECONDS = 3600
_RETRY_SECONDS = 60  # within which a task that has fallen due is tried
_COMMANDS = {
    timing.BID: "bid",
    timing.PAPER_BID: "bid",
    timing.EXPORT: "export",
    timing.POSITION_CHECK: "position",
    timing.DISPATCH: "dispatch",
    timing.SETTLEMENT: "settle",
}


def concerns(desk: Desk) -> list[Concern]:
    now = desk.now().timestamp()
    with desk.store.reading() as session:
        tracer = Tracer(desk, session)
        found = [
            *_of_the_runner(session, desk.config, now),
            *(
                one
                for auction in timing.open_auctions(desk.config, now)
                for one in _of_bids(tracer, auction, now)
            ),
            *(stored(one, now) for one in recent_incidents(session, desk.now())),
            *_of_tasks(tracer, [one for one in tracer.troubled if _is_worth_telling(desk.config, one, now)]),
            *_of_settlements(tracer, now),
            *_of_inboxes(tracer),
        ]
        return [*_of_services(tracer, {one.cause for one in found}), *found]


def _of_the_runner(session: Session, config: Config, now: float) -> Iterator[Concern]:
    schedule = session.get(Schedule, 1)
    if schedule and now - schedule.last_run_at > _SILENCE_SECONDS:
        since = timing.clock_time(config.market, schedule.last_run_at)
        message = f"desk run has done nothing since {since}. Read its log, and start it again: desk run"
        yield Concern("runner", message, kind=Kind.STOPPAGE, because=DOWNTIME)


def _of_task(tracer: Tracer, task: Task, key: str, message: str, kind: Kind) -> Concern:
    """One that waits for data raises no alert while it may be about to get it."""
    is_woken = 0 <= tracer.desk.now().timestamp() - task.due_at < _RETRY_SECONDS
    is_unsure = task.pending and (is_woken or has_events(tracer.session))
    return Concern(key, message, kind=kind, because=tracer.of_task(task), is_unsure=is_unsure)


def _of_bids(tracer: Tracer, auction: DeliveryDay, now: float) -> Iterator[Concern]:
    session, config, day = tracer.session, tracer.desk.config, timing.named(auction)
    final, overdue = timing.final_bid_time(config, auction), timing.overdue_time(config, auction)
    kind, _, start = timing.key(config.market, timing.BID, auction)
    bids = (
        {task.subject: task for task in tasks(session, [kind]) if task.start == start} if now >= final else {}
    )
    paused, standing = pauses(session), standings(session, auction.date, market=auction.market)
    gate, flags = timing.gate_notice(config.market, auction), day_flags(auction.date, auction.market)
    for name in (asset.name for asset in timing.assets_in(config, auction)):
        live, task = standing[name].live, bids.get(name)
        command = f"desk bid --asset {shlex.quote(name)} {flags}"
        mend = f"{gate} Mend that, and bid with: {command}"
        if standing[name].waiting:
            yield _hold(name, auction, standing[name], gate)
        elif live is None and name not in paused and now >= final:
            key, fact = f"no bid:{name}:{day}", f"{name} has no bid for {day}."
            if task and task.error:
                yield _of_task(tracer, task, key, f"{fact} {task.error} {mend}", Kind.CALL)
            elif now >= overdue or not task:
                yield Concern(
                    key, f"{fact} {gate} To bid: {command}", because=why_no_bid(name, auction, standing[name])
                )
        if live and live.origin == "fallback" and now >= final:
            reason = session.get_one(Offer, live.id).result["fallback"]
            cause = tracer.of_task(task) if task and task.error else tracer.of_missing_data(reason, start)
            message = f"{name}'s bid for {day} is a fallback. {reason} {mend}"
            is_unsure = bool(task and not task.error and now < overdue)  # the final bid is being made
            yield Concern(f"fallback:{name}:{day}", message, because=cause, is_unsure=is_unsure)
        elif live and not live.is_manual and task and task.pending and not has_events(session):
            fact = f"{name}'s bid for {day} could not be renewed, so version {live.version} stands."
            yield _of_task(
                tracer, task, f"not renewed:{name}:{day}", f"{fact} {task.error} {mend}", Kind.CALL
            )


def why_no_bid(asset: str, auction: DeliveryDay, standing: Standing) -> Cause:
    """Where no task has failed. Later versions that are held beside the first call for the same decision."""
    if standing.waiting:
        return Cause(f"held:{standing.waiting[0].id}", "it was made")
    return Cause(f"no bid for {timing.named(auction)}", f"{asset} {len(standing.versions)}")


def _hold(asset: str, auction: DeliveryDay, standing: Standing, gate: str) -> Concern:
    held, live = standing.waiting[-1], standing.live
    meanwhile = f"Version {live.version} stays in force." if live else "Nothing is offered meanwhile."
    day, flags = timing.named(auction), day_flags(auction.date, auction.market)
    command = f"desk approve --asset {shlex.quote(asset)} {flags} --version {held.version}"
    return Concern(
        f"held:{held.id}",
        f"Version {held.version} of {asset}'s bid for {day} is held. {held.held} {meanwhile} {gate} "
        f"To release it: {command}",
        because=why_no_bid(asset, auction, standing),
    )


def _is_worth_telling(config: Config, task: Task, now: float) -> bool:
    market, step = config.market, timing.step_of(task)
    if task.pending:
        is_late = now >= market.day(market.date_at(task.start)).results_time + LATE_RESULTS_SECONDS
        return step == timing.REGULATION or (step == timing.DISPATCH and is_late)
    return step not in (*_FETCHES, timing.SUBMISSION)  # an order has a concern of its own, once time is short


def _of_services(tracer: Tracer, causes: set[Cause]) -> Iterator[Concern]:
    """From the first failure on, where it is the cause of another concern."""
    failing = (task for task in tracer.troubled if timing.step_of(task) in _FETCHES)
    return _of_tasks(
        tracer,
        [task for task in failing if task.failures >= _POLL_FAILURES or tracer.of_task(task) in causes],
    )


def _of_tasks(tracer: Tracer, troubled: list[Task]) -> Iterator[Concern]:
    """One for each kind, subject and cause, since one cause usually fails many days alike."""
    config, now, found = tracer.desk.config, tracer.desk.now().timestamp(), {}
    for task in troubled:
        times = f" {task.failures} times" if task.failures > 1 else ""
        verb = "waits for data" if task.pending else f"has failed{times}"
        message = (
            f"The {timing.describe(config.market, task)} {verb}: {task.error}{_advice(config, task, now)}"
        )
        concern = _of_task(
            tracer, task, f"failing:{timing.step_of(task)}:{task.subject}", message, Kind.FAULT
        )
        found[concern.key, concern.cause.name] = concern
    yield from found.values()


def _advice(config: Config, task: Task, now: float) -> str:
    """A failing service gets no second alert for the gates that it endangers, so this one names them."""
    step, market = timing.step_and_market(task.kind)
    if step in _FETCHES:
        gates = (
            timing.clock_time(config.market, one.gate_closure) for one in timing.open_auctions(config, now)
        )
        stake = f" While that lasts, check desk status before every gate, the next at {next(gates, 'none')}."
        return f"{stake} To try now: desk fetch --source {shlex.quote(task.subject or 'exchange')}"
    asset = f" --asset {shlex.quote(task.subject)}" if task.subject else ""
    if step == timing.REGULATION:
        return f" To try again: desk balance{asset}"
    flags = day_flags(config.market.date_at(task.start), market)
    return f" To try again: desk {_COMMANDS[step]}{asset} {flags}" if step in _COMMANDS else ""


def overdue_settlements(session: Session, config: Config, owed: list[Task], now: float) -> list[Task]:
    """Only of live bids: no money waits on a paper one."""
    market, patience = config.market, 86_400 * config.automation.settlement_overdue_days
    late = {
        (task.subject, market.date_at(task.start)): task
        for task in owed
        if task.kind == timing.SETTLEMENT and task.pending
        if now > market.day(market.date_at(task.start)).grid.end + patience
    }
    if not late:
        return []
    offers = select(Offer.asset, col(Offer.day)).where(
        ~col(Offer.paper), Offer.day >= min(day for _, day in late)
    )
    live = {(asset, day) for asset, day in session.exec(offers.distinct())}
    return [task for key, task in late.items() if key in live]


def _of_settlements(tracer: Tracer, now: float) -> Iterator[Concern]:
    """One for each asset and unbroken run of days. A gap that is never filled must not hide the next."""
    config, runs = tracer.desk.config, []
    open_runs: dict[tuple[str, int], list[Task]] = {}  # by asset and end
    for task in overdue_settlements(tracer.session, config, tracer.troubled, now):
        if not (run := open_runs.pop((task.subject, task.start), [])):
            runs.append(run)
        run.append(task)
        open_runs[task.subject, config.market.day(config.market.date_at(task.start)).grid.end] = run
    for oldest, *others in runs:
        first, last = (config.market.date_at(task.start) for task in (oldest, [oldest, *others][-1]))
        more = f", with {len(others)} more" if others else ""
        message = (
            f"The {timing.describe(config.market, oldest)} is overdue{more}. {oldest.error} "
            f"Import that, then: desk settle --asset {shlex.quote(oldest.subject)} --from {first} --to {last}"
        )
        yield _of_task(tracer, oldest, f"overdue:{oldest.subject}:{first}", message, Kind.TRACE)


def _of_inboxes(tracer: Tracer) -> Iterator[Concern]:
    for source, inbox, file, arrived_at in tracer.rejected:
        advice = f"Mend it and move it back from {inbox.folder}/failed, or delete it there."
        message = f"{file.name} was set aside. {file.reason} {advice}"
        cause = of_rejection(source, file, arrived_at)
        yield Concern(f"rejected:{source}:{file.name}", message, kind=Kind.FAULT, because=cause)
