"""Reading and writing series and imported trees."""

from collections.abc import Collection
from functools import cache
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, Select, and_, bindparam, case, func
from sqlalchemy import select as select_columns
from sqlmodel import Session, col, select

from adapters.files.request import LONGEST_TRADE_MINUTES
from adapters.series import GRID_TARIFF, is_weather
from desk.errors import DeskError
from desk.store.connection.scope import scope_of
from desk.store.knowledge import NO_ROWS, TRADES, Knowledge, Rows, SeriesKey, StoredTrade, StoredTree
from desk.store.packs import BLOCK_SECONDS, packed, unpacked
from desk.store.tables import Batch, Observation, Pack, Series, Trade, Tree, Undo

_ROW = np.dtype(
    [
        ("starts", "i8"),
        ("minutes", "i8"),
        ("known_at", "f8"),
        ("batches", "i8"),
        ("values", "f8"),
        ("quantiles", "O"),
    ]
)
EVER = 2**40  # later than any interval
_LAST_ID = 2**31 - 1
# Frequent queries are built once, since building one takes longer than running it.
_LAST_BATCH = select(func.max(Batch.id))
_OWNED_SERIES = select(Series).where(col(Series.asset).in_(bindparam("owners")))


def check_currency(session: Session, currency: str) -> None:
    """Refuses a currency other than that of the stored data."""
    stored = session.exec(select(Batch.currency).order_by(col(Batch.id).desc()).limit(1)).first()
    if stored not in (None, currency):
        raise DeskError(
            f"This desk's prices and ledger are in {stored}, but desk.toml now says {currency}. "
            "Restore the currency, or start a new desk for the other market."
        )


def last_batch(session: Session) -> int:
    return session.exec(_LAST_BATCH).one() or 0


def in_effect(column: Any, batch: int | ColumnElement[int] = EVER) -> ColumnElement[bool]:
    """SQL: the batch in `column` was stored, and not undone, as of the batch `batch`."""
    batch = batch if isinstance(batch, ColumnElement) else min(batch, _LAST_ID)
    return and_(column <= batch, column.not_in(select(Undo.undone_id).where(Undo.batch_id <= batch)))


def _stored_unit(session: Session, key: SeriesKey) -> str:
    return key.unit if key.asset else scope_of(session).zone


def has_other_zones(session: Session) -> bool:
    """Whether any zone but that of [market] has stored a series."""
    return (
        session.exec(select(Series.id).where(Series.asset == "", Series.unit != "").limit(1)).first()
        is not None
    )


_NAMED_SERIES = select(Series).where(
    Series.name == bindparam("name"), Series.asset == bindparam("asset"), Series.unit == bindparam("unit")
)


def find_series(session: Session, key: SeriesKey) -> Series | None:
    return session.exec(_NAMED_SERIES, params=key._asdict() | {"unit": _stored_unit(session, key)}).first()


def series_extents(session: Session) -> dict[SeriesKey, tuple[int, int]]:
    """The first and last interval start of every series."""
    extents = {}
    for series in session.exec(select(Series).order_by(Series.asset, Series.unit, Series.name)).all():
        starts = select(Observation.start).where(
            Observation.series_id == series.id, in_effect(col(Observation.batch_id))
        )
        orders = (col(Observation.start).asc(), col(Observation.start).desc())
        first, last = (session.exec(starts.order_by(order).limit(1)).first() for order in orders)
        if first is not None and last is not None:
            extents[series.key] = (first, last)
    traded = select(Trade.asset, func.min(Trade.start), func.max(Trade.start)).where(
        in_effect(col(Trade.batch_id))
    )
    for asset, first, last in session.exec(traded.group_by(Trade.asset).order_by(Trade.asset)):
        extents[SeriesKey(TRADES, asset)] = (first, last)
    return extents


class Arrival(NamedTuple):
    """How far a series reaches, and which import last added to its end."""

    until: int  # the end of the last interval
    batch: int  # the newest import among the days up to there


_EARLIER = (
    Observation.series_id == bindparam("series"),
    Observation.start < bindparam("before"),
    in_effect(col(Observation.batch_id)),
)
_LAST_INTERVAL = (
    select(Observation.start, Observation.minutes)
    .where(*_EARLIER)
    .order_by(col(Observation.start).desc())
    .limit(1)
)
_NEWEST_BATCH = select(func.max(Observation.batch_id)).where(
    *_EARLIER, Observation.start >= bindparam("since")
)


def last_arrival(session: Session, series: Series, before: int = EVER) -> Arrival | None:
    """The end of the series, among intervals that start before `before`; None if it has none."""
    values = {"series": series.id, "before": before}
    if (last := session.exec(_LAST_INTERVAL, params=values).first()) is None:
        return None
    start, minutes = last
    batch = session.exec(_NEWEST_BATCH, params=values | {"since": start - 3 * 86_400}).one()
    return Arrival(start + 60 * minutes, batch)


def _is_packed(series: Series) -> bool:
    """Whether forecasts read years of it, as of the market's series and the weather."""
    return not series.asset or is_weather(series.name)


def load_rows(
    session: Session,
    series: Series | None,
    start: int,
    end: int,
    batch: int = EVER,
    quantiles_from: int = -EVER,
) -> Rows:
    """Every revision near the span, as of `batch`. Packed series are read from their cache."""
    if series is None:
        return NO_ROWS
    if not _is_packed(series):
        return _load_observations(session, series, start, end, batch, quantiles_from)
    first = start - 60 * series.longest_minutes + 1
    blocks = {"first": first // BLOCK_SECONDS, "last": (end - 1) // BLOCK_SECONDS}
    values = {"series": series.id, "batch": min(batch, _LAST_ID), **blocks}
    packs = session.connection().execute(_packs_query(), values).all()
    rows = unpacked(
        [pack.batch_id for pack in packs], [pack.content for pack in packs], series.longest_minutes
    )
    return rows[slice(*np.searchsorted(rows.starts, (first, end)))]


@cache
def _packs_query() -> Select[Any]:
    pack = Pack.metadata.tables["pack"].c
    return (
        select_columns(pack.batch_id, pack.content)
        .where(
            pack.series_id == bindparam("series"), pack.block.between(bindparam("first"), bindparam("last"))
        )
        .where(in_effect(pack.batch_id, bindparam("batch")))
        .order_by(pack.block, pack.id)
    )


@cache
def _observations_query() -> Select[Any]:
    row = Observation.metadata.tables["observation"].c
    quantiles = case((row.start > bindparam("quantiles_after"), row.quantiles))
    return (
        select_columns(row.start, row.minutes, row.known_at, row.batch_id, row.value, quantiles)
        .where(
            row.series_id == bindparam("series"), row.start > bindparam("after"), row.start < bindparam("end")
        )
        .where(in_effect(row.batch_id, bindparam("batch")))
        .order_by(row.start, row.known_at, row.batch_id)
    )


def _load_observations(
    session: Session, series: Series, start: int, end: int, batch: int, quantiles_from: int
) -> Rows:
    reach = 60 * series.longest_minutes
    span = {"after": start - reach, "end": end, "quantiles_after": quantiles_from - reach}
    values = {"series": series.id, "batch": min(batch, _LAST_ID), **span}
    with session.connection().execute(_observations_query(), values) as result:
        cursor: Any = result.cursor
        found = np.fromiter(cursor, _ROW)  # a list of rows would take twice as long
    return Rows(
        **{name: found[name].copy() for name in _ROW.names or ()}, longest_minutes=series.longest_minutes
    )


def first_disagreement(session: Session, key: SeriesKey, batch: int, moment: float, since: int) -> int:
    """From `since` on, the first interval in which the series up to `batch` is not as known at `moment`."""
    if (series := find_series(session, key)) is None:
        return EVER
    column = col(Observation.batch_id)
    differs = in_effect(column, batch) != and_(
        in_effect(column), col(Observation.known_at) <= min(moment, float(EVER))
    )
    first = session.exec(
        select(func.min(Observation.start)).where(
            Observation.series_id == series.id, Observation.start >= since, differs
        )
    ).one()
    return EVER if first is None else first


def load_knowledge(
    session: Session,
    assets: Collection[str],
    start: int,
    end: int,
    *,
    batch: int | None = None,
    quantiles_from: int = -EVER,
) -> Knowledge:
    """The market's series and those of `assets`. Before `quantiles_from`, only medians are loaded."""
    batch = last_batch(session) if batch is None else batch
    series = {
        stored.key: load_rows(
            session, stored, _in_force_since(session, stored, start, batch), end, batch, quantiles_from
        )
        for stored in session.exec(_OWNED_SERIES, params={"owners": ["", *assets]}).all()
    }
    trees = load_trees(session, assets, max(start, quantiles_from), end, batch)
    with_rows = {key: rows for key, rows in series.items() if len(rows.starts)}
    trades = load_trades(session, assets, max(start, quantiles_from), end, batch)
    return Knowledge(with_rows, trees, batch, trades=trades)


_TREES = (
    select(Tree.asset, Tree.start, Tree.known_at, Tree.content)
    .where(col(Tree.asset).in_(bindparam("owners")), in_effect(col(Tree.batch_id), bindparam("batch")))
    .where(Tree.start >= bindparam("start"), Tree.start < bindparam("end"))
    .order_by(col(Tree.known_at), col(Tree.id))
)


def _in_force_since(session: Session, series: Series, start: int, batch: int) -> int:
    """From when to load a series for a span that begins at `start`. A tariff holds until the next."""
    if series.name != GRID_TARIFF:
        return start
    is_earlier = (Observation.series_id == series.id, Observation.start <= start)
    query = select(func.max(Observation.start)).where(
        *is_earlier, in_effect(col(Observation.batch_id), batch)
    )
    return session.exec(query).one() or start


def load_trees(
    session: Session, assets: Collection[str], start: int, end: int, batch: int = EVER
) -> tuple[StoredTree, ...]:
    """The scenario trees of `assets` and those for every asset, oldest first."""
    values = {"owners": ["", *assets], "start": start, "end": end, "batch": min(batch, _LAST_ID)}
    return tuple(StoredTree(*tree) for tree in session.exec(_TREES, params=values))


@cache
def _trades_query() -> Select[Any]:
    row = Trade.metadata.tables["trade"].c
    return (
        select_columns(*(row[name] for name in StoredTrade._fields))
        .where(
            row.asset.in_(bindparam("assets")), row.start > bindparam("after"), row.start < bindparam("end")
        )
        .where(row.start + 60 * row.minutes > bindparam("start", type_=row.start.type))
        .where(in_effect(row.batch_id, bindparam("batch")))
        .order_by(row.id)
    )


def load_trades(
    session: Session, assets: Collection[str], start: int, end: int, batch: int = EVER
) -> tuple[StoredTrade, ...]:
    """The assets' trades that overlap the span, oldest first."""
    span = {"after": start - 60 * LONGEST_TRADE_MINUTES, "start": start, "end": end}
    values = {"assets": list(assets), "batch": min(batch, _LAST_ID), **span}
    return tuple(StoredTrade(*trade) for trade in session.connection().execute(_trades_query(), values))


def add_rows(session: Session, key: SeriesKey, rows: Rows, batch: int) -> None:
    """Stores rows of a series under a batch, and adds those of a packed series to its cache."""
    series = find_series(session, key) or Series(
        name=key.name, asset=key.asset, unit=_stored_unit(session, key), longest_minutes=0
    )
    series.longest_minutes = max(series.longest_minutes, int(rows.minutes.max()))
    session.add(series)
    session.flush()
    connection = session.connection()
    marks = ", ".join(["?" if connection.engine.name == "sqlite" else "%s"] * 7)
    columns = (rows.starts, rows.known_at, rows.minutes, rows.values, rows.quantiles)
    # The ORM takes ten times as long over this many rows.
    connection.exec_driver_sql(
        "INSERT INTO observation (series_id, batch_id, start, known_at, minutes, value, quantiles) "
        f"VALUES ({marks})",
        list(zip(repeat(series.id), repeat(batch), *(column.tolist() for column in columns), strict=False)),
    )
    if _is_packed(series):
        session.add_all(
            Pack(series_id=series.id, block=block, batch_id=batch, content=content)
            for block, content in packed(rows)
        )
        session.flush()
