"""The append-only ledger, and the settlements that write to it."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime

from sqlalchemy import Text, bindparam, cast, func, insert
from sqlalchemy.orm import aliased
from sqlmodel import Session, col, select

from desk.store.entries import Entry
from desk.store.tables import LedgerLine, OrderVersion, Settlement

_LAST_SETTLEMENT = (  # built once, since that takes longer than running it
    select(Settlement)
    .where(Settlement.asset == bindparam("asset"))
    .where(Settlement.day >= bindparam("first"), Settlement.day <= bindparam("last"))
    .order_by(col(Settlement.day).desc(), col(Settlement.version).desc())
    .limit(1)
)


def is_reversed(settlement: Settlement) -> bool:
    """Whether this version only reverses the day's lines, which leaves the day unsettled."""
    return not settlement.account


def settlements(
    session: Session, first: date = date.min, last: date = date.max, asset: str | None = None
) -> list[Settlement]:
    """The settlement in force for each day and asset, in that order."""
    query = select(Settlement).where(Settlement.day >= first, Settlement.day <= last)
    query = query.order_by(col(Settlement.day), Settlement.asset, col(Settlement.version))
    versions = session.exec(query if asset is None else query.where(Settlement.asset == asset))
    latest = {(row.day, row.asset): row for row in versions}
    return [row for row in latest.values() if not is_reversed(row)]


def settled_without_a_bid(session: Session, first: date, last: date) -> list[tuple[date, str]]:
    """Each day and asset whose settlement in force rests on no order for energy."""
    query = select(col(Settlement.day), Settlement.asset).where(col(Settlement.offer_id).is_(None))
    found = session.exec(query.where(Settlement.day >= first, Settlement.day <= last).distinct()).all()
    latest = (last_settlement(session, asset, day, day) for day, asset in sorted(found))
    return [(row.day, row.asset) for row in latest if row and row.offer_id is None and not is_reversed(row)]


def settled_span(session: Session, first: date, last: date, asset: str | None) -> tuple[date, date] | None:
    """The first and the last of these days that were ever settled."""
    query = select(func.min(Settlement.day), func.max(Settlement.day))
    query = query.where(Settlement.day >= first, Settlement.day <= last)
    earliest, latest = session.exec(query if asset is None else query.where(Settlement.asset == asset)).one()
    return None if earliest is None else (earliest, latest)


def unsettled_days(session: Session, before: date) -> list[tuple[date, str]]:
    """Each day and asset with an offer and no settlement in force. It reads little but the indexes."""
    booked = select(col(Settlement.day), Settlement.asset)
    offered = select(col(OrderVersion.day), OrderVersion.asset).where(OrderVersion.day < before)
    never = session.connection().execute(offered.except_(booked))
    later = aliased(Settlement)
    newer = select(later.id).where(later.day == Settlement.day, later.asset == Settlement.asset)
    corrected = booked.where(Settlement.day < before, Settlement.version > 1)
    last = corrected.where(~newer.where(later.version > Settlement.version).exists())
    taken_back = session.exec(last.where(cast(Settlement.account, Text) == "{}"))
    return sorted((day, asset) for day, asset in [*never, *taken_back])


def last_settlement(session: Session, asset: str, first: date, last: date) -> Settlement | None:
    """The asset's newest version on the latest of these days that has one. It may be a reversal."""
    return session.exec(_LAST_SETTLEMENT, params={"asset": asset, "first": first, "last": last}).first()


def ledger_lines(session: Session, first: date, last: date, asset: str | None = None) -> Sequence[LedgerLine]:
    query = select(LedgerLine).where(LedgerLine.day >= first, LedgerLine.day <= last)
    query = query.order_by(col(LedgerLine.day), LedgerLine.asset, col(LedgerLine.start), col(LedgerLine.id))
    return session.exec(query if asset is None else query.where(LedgerLine.asset == asset)).all()


def booked_amount(session: Session, day: date, asset: str) -> int:
    """The sum of an asset's ledger lines for a day, in minor units."""
    total = select(func.sum(LedgerLine.amount)).where(LedgerLine.day == day, LedgerLine.asset == asset)
    return int(session.exec(total).one() or 0)


def _corrections(booked: Sequence[LedgerLine], entries: Sequence[Entry]) -> list[Entry]:
    """What must be added to `booked` for it to add up to `entries`."""
    amounts: dict[tuple[int, int, str, str], int] = defaultdict(int)
    energy: dict[tuple[int, int, str, str], float] = defaultdict(float)
    for sign, lines in ((-1, booked), (1, entries)):
        for line in lines:
            key = (line.start, line.minutes, line.kind, line.basis)
            amounts[key] += sign * line.amount
            energy[key] += sign * line.mwh
    return [
        Entry(*key, amount, round(energy[key], 6))
        for key, amount in amounts.items()
        if amount or round(energy[key], 6)
    ]


def book(session: Session, settlement: Settlement, entries: Sequence[Entry]) -> tuple[Settlement, int]:
    """Bring a day's ledger to `entries`. Returns the settlement in force and the number of lines added."""
    day, asset = settlement.day, settlement.asset
    last = last_settlement(session, asset, day, day)
    lines = _corrections(ledger_lines(session, day, day, asset), entries) if last else entries
    compared = ("offer_id", "paper", "end_state")
    # An account of an earlier release lacks the fields that were added since.
    is_same = last is not None and last.account.items() <= settlement.account.items()
    if (
        last
        and is_same
        and not lines
        and all(getattr(last, key) == getattr(settlement, key) for key in compared)
    ):
        return last, 0
    settlement.version = last.version + 1 if last else 1
    session.add(settlement)
    session.flush()
    if lines:
        rows = [
            line._asdict() | {"settlement_id": settlement.id, "asset": asset, "day": day} for line in lines
        ]
        session.connection().execute(insert(LedgerLine), rows)
    return settlement, len(lines)


def unbook(session: Session, day: date, asset: str, now: datetime, batch: int) -> int:
    """Reverse all of a day's lines. Returns the number of lines added."""
    if (last := last_settlement(session, asset, day, day)) is None:
        return 0
    reversal = Settlement(
        asset=asset,
        day=day,
        created_at=now,
        offer_id=last.offer_id,
        batch=batch,
        paper=last.paper,
        account={},
        end_state={},
    )
    return book(session, reversal, [])[1]
