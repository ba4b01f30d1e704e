"""Giving an asset's stored history another name. Nothing but the name changes, and a record says so."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any

from sqlalchemy import JSON, Connection, UniqueConstraint, func, or_
from sqlalchemy import Table as SqlTable
from sqlmodel import Session, col, delete, select, update

from desk.store.knowledge import SeriesKey
from desk.store.series import counts, find_series
from desk.store.tables import BacktestDay, Observation, Offer, Pause, Series, Settlement, Table, Task, Trade

# In stored JSON, the keys of these objects are assets or units. A lone unit has its asset's name.
_BY_ASSET = ("assets", "versions", "offers", "resources")
_BY_UNIT = ("thermal", "storage", "output_mw", "per_unit")
_NAMING = ("asset", "assets", "calls")  # and the text under these may be an asset's name
_PACKED_TREES = {"tree": "content", "offer": "tree"}
_DAYS_TO_NOTICE = 7
_RECENT = timedelta(days=90)


def renamed(value: Any, old: str, new: str, is_lone: bool, under: str = "") -> Any:
    """A JSON value or TOML document. `under` is the key that it lies under."""
    if isinstance(value, dict):
        by_name = under in _BY_ASSET or (is_lone and under in _BY_UNIT)
        return {
            new if by_name and key == old else key: renamed(item, old, new, is_lone, "" if by_name else key)
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [renamed(item, old, new, is_lone, under) for item in value]
    if isinstance(value, str) and under in _NAMING:
        is_unit = not is_lone and value.startswith((f"{old}/", f"{old}."))
        return new + value.removeprefix(old) if value == old or is_unit else value
    return value


def _owning_tables() -> list[SqlTable]:
    return [table for table in Table.metadata.sorted_tables if "asset" in table.c]


def has_history(session: Session, asset: str) -> bool:
    found = (select(table.c.asset).where(table.c.asset == asset).limit(1) for table in _owning_tables())
    return any(session.exec(query).first() for query in found)


def stored_kind(session: Session, asset: str) -> str | None:
    """As its last computed bid had it."""
    recent = select(Offer.inputs).where(Offer.asset == asset).order_by(col(Offer.id).desc()).limit(10)
    kinds = (
        inputs["config"]["assets"][asset]["kind"] for inputs in session.exec(recent) if "config" in inputs
    )
    return next(kinds, None)


def settled_by_both(session: Session, one: str, other: str) -> list[date]:
    days = [select(col(Settlement.day)).where(Settlement.asset == name) for name in (one, other)]
    return sorted(session.connection().execute(days[0].intersect(days[1])).scalars())


def share_trades(session: Session, one: str, other: str) -> bool:
    standing = select(Trade.reference, Trade.start).where(counts(col(Trade.batch_id)))
    first, second = (standing.where(Trade.asset == name) for name in (one, other))
    return session.connection().execute(first.intersect(second)).first() is not None


def likely_renames(session: Session, kinds: dict[str, str]) -> list[tuple[str, str]]:
    """Pairs of a stored asset that desk.toml lacks, and one of its kind that began only after it ended.

    `kinds` are those of desk.toml. After some days with no day settled twice, it is taken for a new asset.
    """
    stored = set(session.exec(select(Series.asset).distinct()))
    if newest := session.exec(select(func.max(Offer.day))).one():  # every command asks, so not of all years
        stored |= set(session.exec(select(Offer.asset).where(Offer.day > newest - _RECENT).distinct()))
    if not (missing := stored - {"", *kinds}):
        return []
    offers = select(
        Offer.asset, func.min(Offer.id), func.max(Offer.id), func.count(col(Offer.day).distinct())
    )
    spans = {asset: figures for asset, *figures in session.exec(offers.group_by(Offer.asset))}
    pairs = []
    for old in sorted(missing):
        kind, last = stored_kind(session, old), spans.get(old, (0, 0, 0))[1]
        for new in (name for name in kinds if kind in (None, kinds[name])):
            first, _, days = spans.get(new, (last + 1, 0, 0))
            is_recent = days < _DAYS_TO_NOTICE and (last or new not in stored)
            if first > last and (is_recent or settled_by_both(session, old, new)):
                pairs.append((old, new))
    return pairs


@contextmanager
def _unguarded(connection: Connection) -> Iterator[None]:
    """Lifts the append-only triggers within the transaction. No other connection sees them gone."""
    if connection.engine.name == "sqlite":
        triggers = connection.exec_driver_sql(
            "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
        ).all()
        quote = connection.dialect.identifier_preparer.quote
        lift, restore = [f"DROP TRIGGER {quote(name)}" for name, _ in triggers], [sql for _, sql in triggers]
    else:
        lift, restore = (
            [f'ALTER TABLE "{name}" {action} TRIGGER USER' for name in Table.metadata.tables]
            for action in ("DISABLE", "ENABLE")
        )
    for statement in lift:
        connection.exec_driver_sql(statement)
    yield
    for statement in restore:
        connection.exec_driver_sql(statement)


def rename_history(session: Session, old: str, new: str, is_lone: bool) -> None:
    """What is already stored under `new` stays, as the later versions."""
    connection = session.connection()
    with _unguarded(connection):
        _merge_series(session, old, new)
        if session.get(Pause, new):
            session.exec(delete(Pause).where(col(Pause.asset) == old))
        session.exec(delete(Task).where(col(Task.subject) == old, col(Task.start) != 0))
        for table in Table.metadata.sorted_tables:
            if table.name != BacktestDay.__tablename__:  # only a cache, and keyed by the settings
                _rename_within(connection, table, old, new, is_lone)
        for table in _owning_tables():
            _make_room(connection, table, old, new)
            connection.execute(table.update().where(table.c.asset == old).values(asset=new))


def _merge_series(session: Session, old: str, new: str) -> None:
    for series in session.exec(select(Series).where(Series.asset == old)).all():
        if twin := find_series(session, SeriesKey(series.name, new, series.unit)):
            twin.longest_minutes = max(twin.longest_minutes, series.longest_minutes)
            session.exec(
                update(Observation).where(col(Observation.series_id) == series.id).values(series_id=twin.id)
            )
            session.delete(series)
    session.flush()


def _make_room(connection: Connection, table: SqlTable, old: str, new: str) -> None:
    """Moves the versions under the new name up, past those of the old."""
    if "version" not in table.c:
        return
    unique = next(one for one in table.constraints if isinstance(one, UniqueConstraint))
    subject = [column for column in unique.columns if column.name not in ("asset", "version")]
    lasts = select(func.max(table.c.version), *subject).where(table.c.asset == old).group_by(*subject)
    taken = {tuple(key): version for version, *key in connection.execute(lasts)}
    later = select(table.c.id, table.c.version, *subject).where(table.c.asset == new)
    for number, version, *key in connection.execute(later.order_by(table.c.version.desc())).all():
        if shift := taken.get(tuple(key)):
            connection.execute(table.update().where(table.c.id == number).values(version=version + shift))


def _rename_within(connection: Connection, table: SqlTable, old: str, new: str, is_lone: bool) -> None:
    packed = _PACKED_TREES.get(table.name) if is_lone else None
    columns = [
        one for one in table.c if (isinstance(one.type, JSON) and one.name != "steps") or one.name == packed
    ]
    if not columns:
        return
    chosen = [or_(table.c.asset == old, table.c.asset == "")] if "asset" in table.c else []
    for number in connection.execute(select(table.c.id).where(*chosen)).scalars().all():
        row = connection.execute(select(*columns).where(table.c.id == number)).one()
        changes = {}
        for column, value in zip(columns, row, strict=True):
            is_tree = column.name == packed and value is not None
            before = json.loads(zlib.decompress(value)) if is_tree else value
            if (after := renamed(before, old, new, is_lone)) != before:
                changes[column.name] = zlib.compress(json.dumps(after).encode(), 1) if is_tree else after
        if changes:
            connection.execute(table.update().where(table.c.id == number).values(changes))
