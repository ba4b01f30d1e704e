"""Settling delivered days into the ledger, a portfolio at a time."""

import warnings
from dataclasses import asdict, dataclass
from datetime import date

from sqlmodel import Session

from desk.config.assets import Asset
from desk.errors import USER_ERRORS, DeskError, DeskWarning
from desk.jobs.book.book import TradingDay
from desk.jobs.book.reported import require_known_markets
from desk.jobs.book.stored import book_of, knowledge_for, traded_book
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.account import Account
from desk.jobs.settling.accounts import compute_settlement
from desk.jobs.settling.days import has_output, is_left_over, traded_days
from desk.jobs.settling.delivery import Delivered, is_simulated, metered_delivery, simulated_delivery
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store import ledger
from desk.store.knowledge import Knowledge
from desk.store.records import plain, state_record
from desk.store.series import last_batch
from desk.store.tables import Settlement
from desk.wording import first_few
from desk.workspace import Workspace


@dataclass(frozen=True)
class SettlementResult:
    asset: str
    date: date
    account: Account
    paper: bool
    version: int
    lines_added: int


def settle(
    desk: Workspace,
    first: date,
    last: date | None = None,
    *,
    asset: str | None = None,
    progress: Progress = no_progress,
) -> Outcomes[SettlementResult]:
    """Settle every day from `first` to `last` that was traded. One with data missing stays pending.

    An asset's share of imbalance depends on its portfolio, so the other members are booked with it.
    """
    desk.market.require_limits()
    last = last or first
    with desk.store.reading() as session:
        assets = desk.config.select(asset)
        work = [(day, one) for one in assets for day in traded_days(session, desk.market, one, first, last)]
    has_reversed = _reverse_left_overs(desk, assets, first, last)
    if not (work or has_reversed):
        span = f"{first}" if first == last else f"any day from {first} to {last}"
        raise DeskError(f"There is no bid to settle for {span}. Make one with: desk bid --date {first}")
    outcomes: Outcomes[SettlementResult] = Outcomes()
    booked: dict[tuple[date, str], SettlementResult] = {}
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


def _reverse_left_overs(desk: Workspace, assets: list[Asset], first: date, last: date) -> bool:
    """In the portfolios of `assets`. False if there are none."""
    portfolios = {one.portfolio for one in assets}
    members = {name: one for name, one in desk.config.assets.items() if one.portfolio in portfolios}
    with desk.store.reading() as session:
        unbid, batch = ledger.settled_without_a_bid(session, first, last), last_batch(session)
        found = [
            (day, name)
            for day, name in unbid
            if name in members and is_left_over(session, desk.config, members[name], day)
        ]
    if not found:
        return False
    with desk.store.writing() as session:
        is_current = last_batch(session) == batch
        for day, name in found if is_current else ():
            ledger.unbook(session, day, name, desk.now(), batch)
    if not is_current:  # an import came in meanwhile
        return _reverse_left_overs(desk, assets, first, last)
    which = first_few((f"{name} on {day}" for day, name in found), 3)
    warnings.warn(
        f"Nothing is left to settle for {which}, so the lines are reversed.", DeskWarning, stacklevel=2
    )
    return True


def _balancing_group(
    session: Session, desk: Workspace, asset: Asset, day: date
) -> tuple[list[TradingDay], Knowledge]:
    """Paper money is never netted with real money. A member that traded nothing still has its meter."""
    members = desk.config.members(asset.portfolio)
    knowledge = knowledge_for(session, desk.config, [one.name for one in members], day, day)
    own, books = traded_book(session, desk.config, asset, day, knowledge), []
    for member in members:
        book = own if member is asset else book_of(session, desk.config, member, day, knowledge)
        if book.orders or not book.paper:
            books += [book] if book.paper == own.paper else []
        elif not own.paper and has_output(book, knowledge):
            books.append(book_of(session, desk.config, member, day, knowledge, live=True))
    return books, knowledge


def _delivered(desk: Workspace, book: TradingDay, knowledge: Knowledge) -> Delivered:
    require_known_markets(book.config.market, book.asset, book.day.date, knowledge)
    state, _ = state_at_start(desk, book.asset, book.day.date, knowledge.moment, book.paper)
    if is_simulated(book, knowledge):
        return simulated_delivery(book, knowledge, state)[0]
    return metered_delivery(book, knowledge, state)


def settle_day(desk: Workspace, asset: Asset, day: date) -> list[SettlementResult]:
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
    drawn, settled = compute_settlement(delivered, knowledge), []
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
            settled.append(
                SettlementResult(book.asset.name, day, account, book.paper, stored.version, lines_added)
            )
    return settled
