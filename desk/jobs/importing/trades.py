"""Storing trades that were made elsewhere. A change never edits a row: it adds one that reverses it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from sqlmodel import Session, col, select

from adapters.files.request import TradeReading, TradeRow
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.errors import DeskError, UsageError
from desk.intervals import utc
from desk.jobs.importing.effects import ledger_remarks
from desk.jobs.importing.plausibility import traded_beyond_the_limits
from desk.jobs.importing.storing import Stored, digest_of
from desk.jobs.inputs.series_keys import capacity_mw, series_key
from desk.store.imports import ImportNote, Recorder
from desk.store.knowledge import TRADES, SeriesKey
from desk.store.series import EVER, in_effect
from desk.store.tables import Batch, Event, Trade
from desk.workspace import Workspace
from strategies.market.auction import CONTINUOUS, DAY_AHEAD

_NO_ID = "#"  # starts the reference of a trade that has none
_DAY_AHEAD_WORDS = ("da", "spot", "sdac", "elspot")


class Leg(NamedTuple):
    """One delivery period of a trade, at its price."""

    market: str
    start: int
    minutes: int
    price: float


Legs = dict[Leg, float]  # MW; empty for a trade that is cancelled
Identity = tuple[str, date]  # some exchanges number their trades anew each day


def _sum_legs(rows: Iterable[tuple[Leg, float]]) -> Legs:
    net: Legs = defaultdict(float)
    for leg, mw in rows:
        net[leg] += mw
    return {leg: round(mw, 9) for leg, mw in net.items() if round(mw, 9)}


def net_legs(rows: Iterable[Trade]) -> Legs:
    """The MW that stand in each leg, once reversals are netted."""
    return _sum_legs((Leg(row.market, row.start, row.minutes, row.price), row.mw) for row in rows)


def trade_rows(session: Session, asset: str, start: int = -EVER, end: int = EVER) -> Sequence[Trade]:
    query = select(Trade).where(Trade.asset == asset, Trade.start >= start, Trade.start < end)
    return session.exec(query.where(in_effect(col(Trade.batch_id))).order_by(col(Trade.id))).all()


def by_identity(market: Market, rows: Iterable[Trade]) -> dict[Identity, list[Trade]]:
    found = defaultdict(list)
    for row in rows:
        found[row.reference, market.date_at(row.start)].append(row)
    return found


def _name_key(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def _trade_market(market: Market, written: str | None, chosen: str | None) -> str:
    """The market of a trade: an auction's product where one is named, so that it is not inferred too."""
    products = [product.name for auction in market.auctions.values() for product in auction.products]
    if chosen is not None and chosen not in (CONTINUOUS, *products):
        sides = " or ".join(product.name for product in market.auction(chosen).products)
        raise UsageError(f"{chosen} has two directions. Use --market {sides}.")
    words = _name_key(written or "")
    if "continuous" in words:
        return CONTINUOUS
    named = [name for name in products if _name_key(name) in words] + [DAY_AHEAD] * (
        words in _DAY_AHEAD_WORDS
    )
    return max(named, key=len, default=chosen or CONTINUOUS)


def _own_rows(config: Config, asset: Asset, rows: Sequence[TradeRow]) -> list[TradeRow]:
    """The rows of this asset, where the file names several assets or portfolios."""
    own = {_name_key(asset.name), _name_key(asset.portfolio)}
    others = {
        _name_key(name) for owner in config.assets.values() for name in (owner.name, owner.portfolio)
    } - own
    for column in ("asset", "portfolio"):
        named = {name for row in rows if (name := getattr(row, column))}
        plain = set(map(_name_key, named))
        if plain & own:
            rows = [row for row in rows if _name_key(getattr(row, column) or asset.name) in own]
        elif len(named) > 1 or plain & others:
            raise DeskError(
                f"These trades are those of {', '.join(sorted(named)[:5])}, not of {asset.name}. "
                "Check --asset, or choose its rows with --where COLUMN=VALUE."
            )
    return list(rows)


@dataclass
class _FileTrade:
    """One trade as the file has it."""

    rows: list[tuple[Leg, TradeRow]] = field(default_factory=list)

    def legs(self, cancelled: bool = False) -> Legs:
        return _sum_legs((leg, row.mw) for leg, row in self.rows if row.cancelled == cancelled)

    @property
    def revision(self) -> int | None:
        return max((row.revision for _, row in self.rows if row.revision is not None), default=None)

    def known_at(self, now: float) -> float:
        """When the trade was made. Without a stated time, the start of its delivery is the safe bound."""
        return min(now, *(row.traded_at or row.start for _, row in self.rows))


def _group_trades(market: Market, rows: Iterable[TradeRow], chosen: str | None) -> dict[Identity, _FileTrade]:
    """The file's rows by trade. Equal trades without an id are numbered, so that a repeat adds nothing."""
    stated: dict[Identity, _FileTrade] = defaultdict(_FileTrade)
    alike: Counter[str] = Counter()
    for row in sorted(rows, key=lambda row: row.cancelled):
        leg = Leg(
            _trade_market(market, row.market, chosen), row.start, (row.end - row.start) // 60, row.price
        )
        content = "/".join(map(str, (*leg, round(row.mw, 9), row.traded_at or "")))
        alike[content] += not row.id
        reference = row.id or f"{_NO_ID}{content}/{alike[content]}"
        stated[reference, market.date_at(row.start)].rows.append((leg, row))
    return stated


def _is_outdated(stated: _FileTrade, stored: list[Trade]) -> bool:
    """Whether the file is older than the store: by its revision, or as it restores an earlier state."""
    newest = max((row.revision for row in stored if row.revision is not None), default=None)
    if stated.revision is not None and newest is not None and stated.revision != newest:
        return stated.revision < newest
    now = net_legs(stored)
    ever = {(Leg(row.market, row.start, row.minutes, row.price), row.mw) for row in stored}
    returning = [(leg, mw) for leg, mw in stated.legs().items() if now.get(leg) != mw]
    return bool(returning) and all({(leg, mw), (leg, -mw)} <= ever for leg, mw in returning)


def _leg_changes(stated: _FileTrade, stored: list[Trade]) -> list[tuple[Leg, float]]:
    """The rows to add. A trade that comes cancelled is stored and reversed, so no older file revives it."""
    before, wanted = net_legs(stored), stated.legs()
    if not stored and not wanted:
        legs = stated.legs(cancelled=True)
        return [(leg, sign * mw) for sign in (1, -1) for leg, mw in legs.items()]
    return difference(before, wanted)


def difference(before: Legs, wanted: Legs) -> list[tuple[Leg, float]]:
    """The reversals and new legs that turn `before` into `wanted`."""
    reversals = [(leg, -mw) for leg, mw in before.items() if wanted.get(leg) != mw]
    return reversals + [(leg, mw) for leg, mw in wanted.items() if before.get(leg) != mw]


def _load_stored_trades(
    session: Session, market: Market, asset: str, stated: dict[Identity, _FileTrade], cancelled: Sequence[str]
) -> dict[Identity, list[Trade]]:
    """The stored trades to compare with. Adds to `stated` those that are cancelled by id alone."""
    if cancelled:
        stored = by_identity(market, trade_rows(session, asset))
        latest = {_bare_id(reference): (reference, day) for reference, day in sorted(stored)}
        latest |= {reference: (reference, day) for reference, day in sorted(stored)}
        for reference in cancelled:
            if identity := latest.get(reference) or latest.get(_bare_id(reference)):
                stated.setdefault(identity, _FileTrade())
        return stored
    days = [day for _, day in stated]
    grid = market.grid(min(days), max(days), 15) if days else None
    return by_identity(market, trade_rows(session, asset, grid.start, grid.end) if grid else ())


def _bare_id(reference: str) -> str:
    """A numeric id without what a spreadsheet adds or drops: leading zeros, .0 and thousands marks."""
    match = re.fullmatch(r"'?(\d+|\d{1,3}(?:[.,' ]\d{3})+)(?:[.,]00?)?", reference)
    return re.sub(r"\D", "", match[1]).lstrip("0") if match else reference


def _under_stored_ids(
    stated: dict[Identity, _FileTrade], stored: dict[Identity, list[Trade]]
) -> dict[Identity, _FileTrade]:
    """The file's trades, each under its stored id where a spreadsheet has altered that id since or before."""

    def forms(identity: Identity) -> tuple[Identity, Identity]:
        """The bare id, and the same with only the 15 digits that a spreadsheet keeps."""
        bare, day = _bare_id(identity[0]), identity[1]
        return (bare, day), (bare[:15].ljust(len(bare), "0") if bare.isdigit() else bare, day)

    absent = [identity for identity in stored if identity not in stated]
    by_bare, by_cut = ({forms(identity)[form]: identity for identity in absent} for form in (0, 1))
    renamed = {}
    for identity, trade in stated.items():
        bare, cut = forms(identity)
        twin = None if identity in stored else by_bare.get(bare)
        same = twin and (
            re.sub(r"[.,]00?$", "", twin[0]) == identity[0]
            or (trade.legs() or trade.legs(cancelled=True)) == net_legs(stored[twin])
        )
        rounded = None if identity in stored else by_cut.get(bare) or by_bare.get(cut)
        # Long ids that count up share 15 digits by chance, so only equal trades show rounding.
        rounded = rounded if rounded and net_legs(stored[rounded]) == trade.legs() else None
        if not same and (doubtful := twin or rounded):
            raise DeskError(
                f"The id {identity[0]!r} looks like the stored {doubtful[0]!r}, as altered by a spreadsheet. "
                "Import the file as it was before it was opened, or `desk undo` the import that was altered."
            )
        renamed[twin or identity] = trade
    return renamed


def _compare_trades(
    asset: str,
    stated: dict[Identity, _FileTrade],
    stored: dict[Identity, list[Trade]],
    now: float,
    force: bool,
) -> tuple[list[Trade], list[Trade], Counter[str]]:
    """The rows to add, the stored rows that the file repeats, and the trades by outcome."""
    added, repeated, tally = [], [], Counter[str]()
    for identity, trade in stated.items():
        before = stored.get(identity, [])
        changes = _leg_changes(trade, before)
        if not changes:
            repeated += before
        elif not force and _is_outdated(trade, before):
            changes = []
            tally["outdated"] += 1
        tally["unchanged" if not changes else "revised" if before or not trade.legs() else "new"] += 1
        shared: dict[str, Any] = {"asset": asset, "reference": identity[0], "revision": trade.revision}
        shared["known_at"] = now if before else trade.known_at(now)
        added += [Trade(**leg._asdict(), **shared, mw=mw) for leg, mw in changes]
    return added, repeated, tally


def store_trades(
    desk: Workspace,
    reading: TradeReading,
    *,
    origin: str,
    asset: str | None = None,
    market: str | None = None,
    dry_run: bool = False,
    force: bool = False,
    unattended: bool = False,
    part_of: int | None = None,
) -> Stored:
    """Stores a file's trades, all or none. `force` restores an earlier state, and takes any price."""
    from adapters.files.values.series import require_within_capacity  # loading the readers takes a while

    key = series_key(desk.config, TRADES, asset)
    rows = _own_rows(desk.config, desk.config.asset(key.asset), reading.trades)
    sizes = np.array([[row.mw] for row in rows])
    require_within_capacity(TRADES, sizes, capacity_mw(desk.config, key), lambda row: rows[row].place)
    stated, remarks = _group_trades(desk.market, rows, market), _price_remarks(desk.market, rows, force)
    with (desk.store.reading if dry_run else desk.store.writing)() as session:
        now = desk.now()
        stored = _load_stored_trades(session, desk.market, key.asset, stated, reading.cancelled_ids)
        stated = _under_stored_ids(stated, stored)
        added, repeated, tally = _compare_trades(key.asset, stated, stored, now.timestamp(), force)
        batch = Batch(created_at=now, origin=origin, currency=desk.market.currency, part_of=part_of)
        recorder = Recorder(session, batch)
        if (added or repeated) and not dry_run:
            _record_import(
                recorder, key, added, repeated, digest_of(key, rows, reading.cancelled_ids, market)
            )
        if added and not unattended:
            remarks += ledger_remarks(session, desk.config, key, *_span(added))
    unknown = set(map(_bare_id, reading.cancelled_ids)) - {_bare_id(reference) for reference, _ in stated}
    counted = [
        (len(reading.trades) - len(rows), "rows are those of other assets, and were left out."),
        (
            tally["outdated"],
            "trades are older than their stored change, which stands. --force puts them back.",
        ),
        (len(unknown), "cancelled ids are not among the stored trades."),
    ]
    remark = " ".join([*(f"{count:,} {text}" for count, text in counted if count), *remarks])
    return Stored(key, tally["new"], tally["revised"], tally["unchanged"], remark, recorder.import_id)


def _price_remarks(market: Market, rows: Sequence[TradeRow], force: bool) -> list[str]:
    if not (standing := [row for row in rows if not row.cancelled]):
        return []
    starts, prices = np.array([row.start for row in standing]), np.array([row.price for row in standing])
    doubt = traded_beyond_the_limits(market, starts, prices)
    return [doubt.remark(TRADES, force)] if doubt else []


def _span(rows: Sequence[Trade]) -> tuple[int, int]:
    return min(row.start for row in rows), max(row.start + 60 * row.minutes for row in rows)


def id_spans(rows: Iterable[Trade]) -> list[list[int]]:
    """The rows' ids as half-open runs of consecutive numbers."""
    runs = groupby(enumerate(sorted(row.id for row in rows)), lambda pair: pair[1] - pair[0])
    return [[run[0][1], run[-1][1] + 1] for run in (list(run) for _, run in runs)]


def _record_import(
    recorder: Recorder, key: SeriesKey, added: list[Trade], repeated: list[Trade], digest: str
) -> None:
    recorder.note(ImportNote(key, *_span(added + repeated), id_spans(repeated), digest=digest))
    if not added:
        recorder.keep_unless_a_copy(digest, max(row.batch_id for row in repeated))
        return
    add_trades(recorder.session, added, recorder.batch_id)
    (start, end), now = _span(added), recorder.batch.created_at
    recorder.session.add(Event(created_at=now, kind=TRADES, asset=key.asset, start=start, end=end))


def add_trades(session: Session, rows: Iterable[Trade], batch: int) -> None:
    session.add_all(Trade(**row.model_dump(exclude={"id", "batch_id"}), batch_id=batch) for row in rows)


def trade_values(desk: Workspace, asset: str | None, start: int, end: int) -> list[dict[str, Any]]:
    """The trades that stand, by delivery. `value` is MW, and selling is positive."""
    key = series_key(desk.config, TRADES, asset)
    with desk.store.reading() as session:
        stored = by_identity(desk.market, trade_rows(session, key.asset, start, end))
    values = [
        {"start": utc(leg.start), "minutes": leg.minutes, "value": mw, "price": leg.price}
        | {"market": leg.market, "id": None if reference.startswith(_NO_ID) else reference}
        | {"known_at": utc(rows[-1].known_at)}
        for (reference, _), rows in stored.items()
        for leg, mw in net_legs(rows).items()
    ]
    return sorted(values, key=lambda trade: (trade["start"], trade["known_at"]))
