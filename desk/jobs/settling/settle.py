"""Settling delivered days into the ledger, a portfolio at a time."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from datetime import date

from sqlmodel import Session

from desk.config.assets import Asset
from desk.errors import USER_ERRORS, DeskError, DeskWarning, MissingDataError
from desk.jobs.book.reported import require_known_markets
from desk.jobs.book.stored import book_of, knowledge_for, traded_book
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.operating.state import state_at_start
from desk.jobs.settling.account import Account
from desk.jobs.settling.days import has_output, is_left_over, traded_days
from desk.jobs.settling.delivery import Delivered, is_simulated, metered_delivery, simulated_delivery
from desk.jobs.settling.settlement import net_portfolio, settle_asset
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
    waiting: MissingDataError | None = None  # for what, if the account is provisional


def settle(
    desk: Workspace,
    first: date,
    last: date | None = None,
    *,
    asset: str | None = None,
    progress: Progress = no_progress,
) -> Outcomes[SettlementResult]:
    """Settle every day from `first` to `last` that was traded. One with data missing stays pending.

    An asset's share of imbalance depends on its portfolio, so the other members are booked with it. One whose
    share waits for another's meter is booked provisionally, and is among both the done and the pending.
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
            if waiting := booked[day, member.name].waiting:
                raise waiting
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


def _waiting_for(lacking: Mapping[str, MissingDataError], preface: str = "") -> MissingDataError:
    """The error of an asset that waits for these members of its portfolio."""
    message = f"{preface}Its imbalance nets with that of {first_few(lacking)}. {next(iter(lacking.values()))}"
    return MissingDataError(message, *(series for error in lacking.values() for series in error.missing))


def _load_group(
    desk: Workspace, asset: Asset, books: list[TradingDay], knowledge: Knowledge
) -> tuple[list[Delivered], dict[str, MissingDataError]]:
    """The members' deliveries, and by name what the others lack. Raises if `asset` lacks anything itself."""
    loaded, lacking = {}, {}
    for book in sorted(books, key=lambda book: book.asset.name != asset.name):
        name = book.asset.name
        try:
            loaded[name] = load_delivery(desk, book, knowledge)
        except USER_ERRORS as error:
            if name == asset.name:
                raise
            if not isinstance(error, MissingDataError):
                raise type(error)(f"Its imbalance nets with that of {name}. {error}") from None
            lacking[name] = error
    return [loaded[book.asset.name] for book in books if book.asset.name in loaded], lacking


def settle_day(
    desk: Workspace, asset: Asset, day: date, *, to_be_reversed: Collection[str] = ()
) -> list[SettlementResult]:
    """Settle one day for those in the asset's balancing group that have their data.

    If an import came in meanwhile, nothing is stored or returned, since that could undo a newer settlement.
    A member that is booked and now lacks data holds up the rest, whose shares must go on adding up with its
    own, unless it is `to_be_reversed` in that case.
    """
    with desk.store.reading() as session:
        books, knowledge = _balancing_group(session, desk, asset, day)
    delivered, lacking = _load_group(desk, asset, books, knowledge)
    unmetered = [book for book in books if book.asset.name in lacking]
    waiting = _waiting_for(lacking, "Booked provisionally. ") if lacking else None
    computed, settled = [], []
    for delivery, netted in zip(delivered, net_portfolio(delivered, knowledge, unmetered), strict=True):
        try:
            computed.append((delivery, *settle_asset(delivery, knowledge, netted)))
        except MissingDataError as error:  # of its costs, such as a fuel price, which no other member needs
            if delivery.book.asset.name == asset.name:
                raise
            lacking[delivery.book.asset.name] = error
    with desk.store.writing() as session:
        if last_batch(session) != knowledge.batch:
            return []
        for name, lack in lacking.items():
            if name not in to_be_reversed and ledger.settlements(session, day, day, name):
                raise _waiting_for({name: lack})
        for delivery, entries, account in computed:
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
            head = book.asset.name, day, account, book.paper, stored.version, lines_added
            settled.append(SettlementResult(*head, waiting if account.provisional else None))
    return settled
