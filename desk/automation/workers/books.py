"""The worker for tasks beside the auctions: quotes, position checks, dispatch, paper bids and settlement."""

from collections.abc import Callable, Iterator
from datetime import date

from sqlalchemy import func
from sqlmodel import Session, col, select

from desk.automation import timing
from desk.automation.alerting import trading_checks
from desk.automation.alerting.promise_checks import CHECK_PREFIX, finding_alerts
from desk.automation.events import bid_request, next_settlement
from desk.automation.workers.attempts import Attempt, Done, attempt, due_tasks
from desk.automation.workers.quotes import renew_quotes
from desk.config.assets import Asset
from desk.errors import MissingDataError
from desk.jobs.bidding.bid import bid
from desk.jobs.book.reported import has_traded
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.exposure import live_exposures
from desk.jobs.settling.settle import settle
from desk.store.orders.standing import standing_of, standings_by_market
from desk.store.tables import Settlement, Task, TaskType
from desk.store.tasks import request
from desk.wording import first_few
from desk.workspace import Workspace

_PRIORITY = {TaskType.QUOTES: -1, TaskType.POSITION_CHECK: 0, TaskType.DISPATCH: 1}
_BID_WAIT_SECONDS = 5
_RECHECK_SECONDS = 15 * 60
_FINDING_LASTS_SECONDS = 86_400  # unless a later check replaces it


def keep_books(desk: Workspace) -> Iterator[Attempt]:
    """Runs the tasks that are due. Days go in order, since each starts in the end state of the last."""
    while due := due_tasks(desk, timing.BOOKKEEPING):
        task = min(
            due,
            key=lambda task: (_PRIORITY.get(task.type, 2), task.start, task.type is not TaskType.PAPER_BID),
        )
        yield attempt(desk, task, _WORK[task.type] if task.subject in ("", *desk.config.assets) else _drop)


def _drop(desk: Workspace, task: Task) -> Done:
    return Done("dropped, since the asset is no longer in desk.toml")


def _check_position(desk: Workspace, task: Task) -> Done:
    """Checks an asset's promises, or without a subject the day's open positions."""
    day, now = desk.market.day(desk.market.date_at(task.start)), desk.now().timestamp()
    if task.subject:
        return _check_promises(desk, task.subject)
    if now < day.grid.end:
        is_limited = desk.config.automation.max_open_mw is not None
        found = live_exposures(desk, day.date).done if is_limited else []
        alerts = list(trading_checks.open_position_alerts(desk, day.date, found))
        trading_checks.replace_alerts(desk, trading_checks.position_prefix(day.date), alerts, day.grid.end)
    return Done()


def _check_promises(desk: Workspace, asset: str) -> Done:
    now = desk.now().timestamp()
    if any(task.subject == asset and not task.error for task in due_tasks(desk, [TaskType.BID])):
        return Done(again_at=now + _BID_WAIT_SECONDS)  # the new bid may mend what would be found
    alerts = list(finding_alerts(desk, [desk.config.assets[asset]]))
    # Time alone ends a finding, so one that stands is looked at again.
    again_at = now + _RECHECK_SECONDS if any(alert.must_act for alert in alerts) else None
    trading_checks.replace_alerts(desk, f"{CHECK_PREFIX}{asset}:", alerts, now + _FINDING_LASTS_SECONDS)
    return Done(again_at=again_at)


def _dispatch(desk: Workspace, task: Task) -> Done:
    day = desk.market.date_at(task.start)
    with desk.store.reading() as session:
        is_live = any(standing.live for standing in standings_by_market(session, day, task.subject).values())
    if not is_live or desk.now().timestamp() >= desk.market.day(day).grid.end:
        return Done()
    return Done(f"version {dispatch(desk, day, asset=task.subject).only().version}")


def _paper_bid(desk: Workspace, task: Task) -> Done:
    """Records what would have been bid for a gate that was missed."""
    day = desk.market.date_at(task.start)
    with desk.store.reading() as session:
        if standing_of(session, day, task.subject).versions:
            return Done()
    try:
        placed = bid(desk, day, asset=task.subject).only()
    except MissingDataError as error:
        if desk.now().timestamp() < desk.market.day(day).grid.end or not task.pending:
            raise  # a source may yet deliver what was issued before the gate
        return Done(f"none can be made. {error}")
    return Done(f"version {placed.order.version}")


def _settle(desk: Workspace, task: Task) -> Done:
    day = desk.market.date_at(task.start)
    with desk.store.reading() as session:
        if not has_traded(session, desk.market, task.subject, day):
            return Done()
        before = session.exec(select(func.max(Settlement.id))).one() or 0
    outcomes = settle(desk, day, asset=task.subject)
    if outcomes.done and (asset := desk.config.assets[task.subject]).has_state:  # a provisional day too
        _propagate_end_state(desk, asset, day)
    settled = outcomes.only()
    with desk.store.reading() as session:
        booked = select(Settlement.asset).where(col(Settlement.id) > before, Settlement.day == day)
        members = {member.name for member in desk.config.members(desk.config.assets[task.subject].portfolio)}
        others = sorted(members & set(session.exec(booked).all()) - {task.subject})
    remarks = [f"version {settled.version}, {settled.lines_added} lines"] if settled.lines_added else []
    return Done(", ".join(remarks + ([f"booked with {first_few(others, 3)}"] if others else [])))


def _propagate_end_state(desk: Workspace, asset: Asset, day: date) -> None:
    """Queues what depends on the day's end state: the next settled day, or else the open bids.

    It goes by what is booked, not by what this run changed, since it may repeat one that was killed.
    """
    config, now = desk.config, desk.now().timestamp()
    with desk.store.writing() as session:
        later = next_settlement(session, config, asset, day, now)
        if not later:
            for auction in timing.open_auctions(config, now):
                if asset.is_in(auction.market):
                    request(session, *bid_request(config, asset, auction, now))
        for key, due_at in later:
            later_day = desk.market.date_at(key.start)
            if _last_booking(session, asset.name, later_day) < _last_booking(session, asset.name, day):
                request(session, key, due_at)


def _last_booking(session: Session, asset: str, day: date) -> int:
    query = select(func.max(Settlement.id)).where(Settlement.asset == asset, Settlement.day == day)
    return session.exec(query).one()


_WORK: dict[TaskType, Callable[[Workspace, Task], Done]] = {
    TaskType.QUOTES: renew_quotes,
    TaskType.POSITION_CHECK: _check_position,
    TaskType.DISPATCH: _dispatch,
    TaskType.PAPER_BID: _paper_bid,
    TaskType.SETTLEMENT: _settle,
}
