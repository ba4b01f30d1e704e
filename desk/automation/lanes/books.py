"""The work that has no gate: operating plans, paper bids for missed gates, and settlement."""

from collections.abc import Callable, Iterator
from datetime import date

from sqlalchemy import func
from sqlmodel import Session, select

from desk.automation import timing
from desk.automation.alerting import findings
from desk.automation.events import bid_request, next_settlement
from desk.automation.lanes.attempts import Attempt, Done, attempt, due_tasks, only_result
from desk.config.assets import Asset
from desk.errors import MissingDataError
from desk.jobs.bidding.bid import bid
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.exposure import exposures
from desk.jobs.settling.days import has_traded
from desk.jobs.settling.settle import settle
from desk.store.orders.standing import Standing, standing_of, standings_by_market
from desk.store.tables import Settlement, Task
from desk.store.tasks import request
from desk.workspace import Desk

_FIRST = {timing.POSITION_CHECK: 0, timing.DISPATCH: 1}


def keep_books(desk: Desk) -> Iterator[Attempt]:
    """Yields after each task, until none is due. Days go in order, since each starts where the last ended."""
    while due := due_tasks(desk, timing.BOOKKEEPING):
        task = min(
            due, key=lambda one: (_FIRST.get(one.kind, len(_FIRST)), one.start, one.kind != timing.PAPER_BID)
        )
        yield attempt(desk, task, _WORK[task.kind] if task.subject in ("", *desk.config.assets) else _drop)


def _drop(desk: Desk, task: Task) -> Done:
    return Done("dropped, since the asset is no longer in desk.toml")


def _standing(desk: Desk, task: Task) -> tuple[date, Standing]:
    day = desk.market.date_at(task.start)
    with desk.store.reading() as session:
        return day, standing_of(session, day, task.subject)


def _check_position(desk: Desk, task: Task) -> Done:
    day = desk.market.day(desk.market.date_at(task.start))
    if desk.now().timestamp() >= day.grid.end:
        return Done()
    found = list(findings.of_obligations(desk, day.date))
    if desk.config.automation.max_open_mw is not None:
        found += findings.of_open_positions(desk, day.date, exposures(desk, day.date).done)
    findings.keep(desk, findings.position_prefix(day.date), found, day.grid.end)
    return Done()


def _dispatch(desk: Desk, task: Task) -> Done:
    day = desk.market.date_at(task.start)
    with desk.store.reading() as session:
        is_live = any(one.live for one in standings_by_market(session, day, task.subject).values())
    if not is_live or desk.now().timestamp() >= desk.market.day(day).grid.end:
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
    day = desk.market.date_at(task.start)
    with desk.store.reading() as session:
        if not has_traded(session, desk.market, task.subject, day):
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
            for auction in timing.open_auctions(config, now):
                if asset.is_in(auction.market):
                    request(session, *bid_request(config, asset, auction, now))
        for kind, name, start, due_at in later:
            if _last_booking(session, name, desk.market.date_at(start)) < _last_booking(session, name, day):
                request(session, kind, name, start, due_at)


def _last_booking(session: Session, asset: str, day: date) -> int:
    of_the_day = select(func.max(Settlement.id)).where(Settlement.asset == asset, Settlement.day == day)
    return session.exec(of_the_day).one()


_WORK: dict[str, Callable[[Desk, Task], Done]] = {
    timing.POSITION_CHECK: _check_position,
    timing.DISPATCH: _dispatch,
    timing.PAPER_BID: _paper_bid,
    timing.SETTLEMENT: _settle,
}
