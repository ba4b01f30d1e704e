"""The work that has no gate: operating plans, paper bids for missed gates, and settlement."""

from collections.abc import Callable, Iterator
from datetime import date

from sqlalchemy import func
from sqlmodel import Session, select

from desk.automation import timing
from desk.automation.attempts import Attempt, Done, attempt, only_result
from desk.automation.events import bid_request, next_settlement
from desk.config.assets import Asset
from desk.errors import MissingDataError
from desk.jobs.bidding.bid import bid
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.settling.settle import settle
from desk.store.standing import Standing, standing_of
from desk.store.tables import Settlement, Task
from desk.store.tasks import request, tasks
from desk.workspace import Desk


def keep_books(desk: Desk) -> Iterator[Attempt]:
    """Yields after each task, until none is due. Days go in order, since each starts where the last ended."""
    while True:
        with desk.store.reading() as session:
            due = tasks(session, timing.BOOKKEEPING, desk.now().timestamp())
        if not due:
            return
        task = min(
            due, key=lambda one: (one.kind != timing.DISPATCH, one.start, one.kind != timing.PAPER_BID)
        )
        yield attempt(desk, task, _WORK[task.kind] if task.subject in desk.config.assets else _drop)


def _drop(desk: Desk, task: Task) -> Done:
    return Done("dropped, since the asset is no longer in desk.toml")


def _standing(desk: Desk, task: Task) -> tuple[date, Standing]:
    day = desk.market.date_at(task.start)
    with desk.store.reading() as session:
        return day, standing_of(session, day, task.subject)


def _dispatch(desk: Desk, task: Task) -> Done:
    day, standing = _standing(desk, task)
    if not standing.live or desk.now().timestamp() >= desk.market.day(day).grid.end:
        return Done()
    return Done(f"version {only_result(dispatch(desk, day, asset=task.subject)).version}")


def _paper_bid(desk: Desk, task: Task) -> Done:
    day, standing = _standing(desk, task)
    if standing.versions:
        return Done()
    try:
        placed = only_result(bid(desk, day, asset=task.subject))
    except MissingDataError as error:
        if desk.now().timestamp() < desk.market.day(day).grid.end or not task.pending:
            raise  # a source may yet deliver what was issued before the gate
        return Done(f"none can be made. {error}")
    return Done(f"version {placed.offer.version}")


def _settle(desk: Desk, task: Task) -> Done:
    day, standing = _standing(desk, task)
    if standing.in_force is None:
        return Done()
    settled = only_result(settle(desk, day, asset=task.subject))
    if (asset := desk.config.assets[task.subject]).has_state:
        _pass_on_the_state(desk, asset, day, is_corrected=settled.version > 1)
    return Done(f"version {settled.version}, {settled.lines_added} lines" if settled.lines_added else "")


def _pass_on_the_state(desk: Desk, asset: Asset, day: date, is_corrected: bool) -> None:
    """To the next settled day, or else to the open bid.

    It goes by what is booked, not by what this run changed, since it may repeat one that was killed.
    """
    config, now = desk.config, desk.now().timestamp()
    with desk.store.writing() as session:
        later = next_settlement(session, config, asset, day, now)
        if not later and is_corrected:
            request(session, *bid_request(config, asset, timing.next_open_day(desk.market, now), now))
        for kind, name, start, due_at in later:
            if _last_booking(session, name, desk.market.date_at(start)) < _last_booking(session, name, day):
                request(session, kind, name, start, due_at)


def _last_booking(session: Session, asset: str, day: date) -> int:
    of_the_day = select(func.max(Settlement.id)).where(Settlement.asset == asset, Settlement.day == day)
    return session.exec(of_the_day).one()


_WORK: dict[str, Callable[[Desk, Task], Done]] = {
    timing.DISPATCH: _dispatch,
    timing.PAPER_BID: _paper_bid,
    timing.SETTLEMENT: _settle,
}
