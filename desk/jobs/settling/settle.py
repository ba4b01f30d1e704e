"""Settling delivered days into the ledger, a portfolio at a time."""

from dataclasses import asdict, dataclass
from datetime import date

import numpy as np
from sqlmodel import Session

from desk.config.assets import Asset
from desk.config.market import Market
from desk.errors import USER_ERRORS, DeskError
from desk.jobs.book.book import Book
from desk.jobs.book.stored import book_of, knowledge_for, traded_book
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.account import Account
from desk.jobs.settling.accounts import draw_up
from desk.jobs.settling.delivery import Delivered, is_simulated, metered_delivery, simulated_delivery
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store import ledger
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.orders.offers import offered_days
from desk.store.records import plain, state_record
from desk.store.series import find_series, last_batch, load_rows, load_trades
from desk.store.tables import Settlement
from desk.workspace import Desk


@dataclass(frozen=True)
class Settled:
    asset: str
    date: date
    account: Account
    paper: bool
    version: int
    lines_added: int


def settle(
    desk: Desk,
    first: date,
    last: date | None = None,
    *,
    asset: str | None = None,
    progress: Progress = no_progress,
) -> Outcomes[Settled]:
    """Settle every day from `first` to `last` that was traded. One with data missing stays pending.

    An asset's share of imbalance depends on its portfolio, so the other members are booked with it.
    """
    desk.market.require_limits()
    last = last or first
    with desk.store.reading() as session:
        assets = desk.config.select(asset)
        work = [(day, one) for one in assets for day in traded_days(session, desk.market, one, first, last)]
    if not work:
        span = f"{first}" if first == last else f"any day from {first} to {last}"
        raise DeskError(f"There is no bid to settle for {span}. Make one with: desk bid --date {first}")
    outcomes: Outcomes[Settled] = Outcomes()
    booked: dict[tuple[date, str], Settled] = {}
    for done, (day, one) in enumerate(sorted(work, key=lambda item: item[0]), 1):
        with outcomes.attempt(one.name, day):
            while (day, one.name) not in booked:
                booked |= {(day, settled.asset): settled for settled in settle_day(desk, one, day)}
        progress(done, len(work))
    names = [one.name for one in assets]
    outcomes.done += sorted(
        (one for one in booked.values() if one.asset in names),
        key=lambda one: (one.date, names.index(one.asset)),
    )
    return outcomes


def traded_days(session: Session, market: Market, asset: Asset, first: date, last: date) -> set[date]:
    return days_with_trades(session, market, asset.name, first, last).union(
        offered_days(session, asset.name, first, last)
    )


def days_with_trades(session: Session, market: Market, asset: str, first: date, last: date) -> set[date]:
    """As the exchange or the user reported them, with or without a bid."""
    start, end = market.day(first).grid.start, market.day(last).grid.end
    spans = [(one.start, one.start + 60 * one.minutes) for one in load_trades(session, [asset], start, end)]
    starts = {moment for begin, until in spans for moment in range(begin, until, 900)}
    results = [one.sold_series for auction in market.auctions.values() for one in auction.products]
    for name in (*results, "activation"):
        sold = load_rows(session, find_series(session, SeriesKey(name, asset)), start, end)
        starts.update(sold.starts[sold.values != 0].tolist())
    return {market.date_at(moment) for moment in starts if start <= moment < end}


def _balancing_group(session: Session, desk: Desk, asset: Asset, day: date) -> tuple[list[Book], Knowledge]:
    """Paper money is never netted with real money. A member that traded nothing still has its meter."""
    members = desk.config.members(asset.portfolio)
    knowledge = knowledge_for(session, desk.config, [one.name for one in members], day, day)
    own, books = traded_book(session, desk.config, asset, day, knowledge), []
    for member in members:
        book = own if member is asset else book_of(session, desk.config, member, day, knowledge)
        if book.orders or not book.paper:
            books += [book] if book.paper == own.paper else []
        elif not own.paper and np.nan_to_num(list(book.metered(knowledge).values())).any():
            books.append(book_of(session, desk.config, member, day, knowledge, live=True))
    return books, knowledge


def _delivered(desk: Desk, book: Book, knowledge: Knowledge) -> Delivered:
    state, _ = state_at_start(desk, book.asset, book.day.date, knowledge.moment, book.paper)
    if is_simulated(book, knowledge):
        return simulated_delivery(book, knowledge, state)[0]
    return metered_delivery(book, knowledge, state)


def settle_day(desk: Desk, asset: Asset, day: date) -> list[Settled]:
    """Nothing if an import came in meanwhile, since booking would then undo a newer settlement."""
    with desk.store.reading() as session:
        books, knowledge = _balancing_group(session, desk, asset, day)
    portfolio = {}
    for book in sorted(books, key=lambda book: book.asset is not asset):
        try:
            portfolio[book.asset.name] = _delivered(desk, book, knowledge)
        except USER_ERRORS as error:
            if book.asset is asset:
                raise
            raise type(error)(f"Its imbalance nets with that of {book.asset.name}. {error}") from None
    delivered = [portfolio[book.asset.name] for book in books]
    drawn, settled = draw_up(delivered, knowledge), []
    with desk.store.writing() as session:
        if last_batch(session) != knowledge.batch:
            return []
        for one, (entries, account) in zip(delivered, drawn, strict=True):
            book, order = one.book, one.book.first_order
            new = Settlement(
                asset=book.asset.name,
                day=day,
                created_at=desk.now(),
                offer_id=order.offer_id if order else None,
                batch=knowledge.batch,
                paper=book.paper,
                account=plain(asdict(account)),
                end_state=state_record(one.end_state),
            )
            stored, lines_added = ledger.book(session, new, entries)
            settled.append(Settled(book.asset.name, day, account, book.paper, stored.version, lines_added))
    return settled
