"""Settling delivered days into the ledger, a portfolio at a time."""

import warnings
from dataclasses import asdict, dataclass
from datetime import date

from sqlmodel import Session

from desk.config.assets import Asset
from desk.errors import USER_ERRORS, DeskError, DeskWarning
from desk.jobs.book.reported import require_known_markets
from desk.jobs.book.stored import book_of, knowledge_for, traded_book
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.account import Account
from desk.jobs.settling.days import has_output, is_left_over, traded_days
from desk.jobs.settling.delivery import Delivered, is_simulated, metered_delivery, simulated_delivery
from desk.jobs.settling.settlement import compute_settlement
from desk.json_values import jsonable
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store import ledger
from desk.store.knowledge import Knowledge
from desk.store.records import state_record
from desk.store.series import last_batch
from desk.store.tables import Settlement
from desk.wording import first_few
from desk.workspace import Workspace


@dataclass(frozen=True)
class SettlementResult:
    """One asset's settled day, with the version stored and the number of ledger lines added."""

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
        work = [
            (day, member)
            for member in assets
            for day in traded_days(session, desk.market, member, first, last)
        ]
    has_reversed = _reverse_left_overs(desk, assets, first, last)
    if not (work or has_reversed):
        span = f"{first}" if first == last else f"any day from {first} to {last}"
        raise DeskError(f"There is no bid to settle for {span}. Make one with: desk bid --date {first}")
    outcomes: Outcomes[SettlementResult] = Outcomes()
    booked: dict[tuple[date, str], SettlementResult] = {}
    for done, (day, member) in enumerate(sorted(work, key=lambda item: item[0]), 1):
        with outcomes.attempt(member.name, day):
            while (day, member.name) not in booked:
                booked |= {(day, settled.asset): settled for settled in settle_day(desk, member, day)}
        progress(done, len(work))
    names = [member.name for member in assets]
    outcomes.done += sorted(
        (result for result in booked.values() if result.asset in names),
        key=lambda result: (result.date, names.index(result.asset)),
    )
    return outcomes


def _reverse_left_overs(desk: Workspace, assets: list[Asset], first: date, last: date) -> bool:
    """Reverse the settlements that have nothing left to settle, in these assets' portfolios.

    Returns whether there were any.
    """
    portfolios = {member.portfolio for member in assets}
    members = {name: member for name, member in desk.config.assets.items() if member.portfolio in portfolios}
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
        if is_current:
            for day, name in found:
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
    """The trading days whose imbalance nets with this asset's, and the data to settle them.

    Paper money is never netted with real money. A member that traded nothing still nets its metered output.
    """
    members = desk.config.members(asset.portfolio)
    knowledge = knowledge_for(session, desk.config, [member.name for member in members], day, day)
    own, books = traded_book(session, desk.config, asset, day, knowledge), []
    for member in members:
        book = own if member is asset else book_of(session, desk.config, member, day, knowledge)
        if book.orders or not book.paper:
            books += [book] if book.paper == own.paper else []
        elif not own.paper and has_output(book, knowledge):
            books.append(book_of(session, desk.config, member, day, knowledge, live=True))
    return books, knowledge


def load_delivery(desk: Workspace, book: TradingDay, knowledge: Knowledge) -> Delivered:
    """What the asset delivered: as metered or, on paper, as simulated."""
    require_known_markets(book.config.market, book.asset, book.day.date, knowledge)
    state, _ = state_at_start(desk, book.asset, book.day.date, knowledge.moment, book.paper)
    if is_simulated(book, knowledge):
        return simulated_delivery(book, knowledge, state)[0]
    return metered_delivery(book, knowledge, state)


def settle_day(desk: Workspace, asset: Asset, day: date) -> list[SettlementResult]:
    """Settle one day for the asset's balancing group.

    If an import came in meanwhile, nothing is stored or returned, since that could undo a newer settlement.
    """
    with desk.store.reading() as session:
        books, knowledge = _balancing_group(session, desk, asset, day)
    portfolio = {}
    for book in sorted(books, key=lambda book: book.asset is not asset):
        try:
            portfolio[book.asset.name] = load_delivery(desk, book, knowledge)
        except USER_ERRORS as error:
            if book.asset is asset:
                raise
            raise type(error)(f"Its imbalance nets with that of {book.asset.name}. {error}") from None
    delivered = [portfolio[book.asset.name] for book in books]
    computed, settled = compute_settlement(delivered, knowledge), []
    with desk.store.writing() as session:
        if last_batch(session) != knowledge.batch:
            return []
        for delivery, (entries, account) in zip(delivered, computed, strict=True):
            book, order = delivery.book, delivery.book.first_order
            new = Settlement(
                asset=book.asset.name,
                day=day,
                created_at=desk.now(),
                offer_id=order.offer_id if order else None,
                batch=knowledge.batch,
                paper=book.paper,
                account=jsonable(asdict(account)),
                end_state=state_record(delivery.end_state),
            )
            stored, lines_added = ledger.book(session, new, entries)
            settled.append(
                SettlementResult(book.asset.name, day, account, book.paper, stored.version, lines_added)
            )
    return settled
