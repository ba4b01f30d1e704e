"""Renaming an asset or a unit throughout the database."""

import json
import re
import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sqlalchemy import JSON, Connection, UniqueConstraint, func, or_
from sqlalchemy import Table as SqlTable
from sqlmodel import Session, col, delete, select, update

from desk.store.knowledge import SeriesKey
from desk.store.series import find_series
from desk.store.tables import (
    BacktestDay,
    BaseTable,
    Observation,
    Pause,
    Series,
    Task,
)

# In stored JSON, the keys of these objects are assets or units. A lone unit has its asset's name.
_BY_ASSET = ("assets", "versions", "offers", "resources")
_BY_UNIT = ("thermal", "storage", "others", "output_mw", "per_unit", "units")
_NAMING = ("asset", "assets", "calls")  # and the text under these may be an asset's name
_PACKED_TREES = {"tree": "content", "offer": "tree"}
_ROWS_AT_ONCE = 200


@dataclass(frozen=True)
class NewNames:
    """The new names of assets and of their units, by old name."""

    assets: Mapping[str, str]
    units: Mapping[str, str]
    is_lone: bool = False  # the asset is a single unit, not a plant
    parts: Collection[str] = ()  # a lone unit's stations or machines, which keep their names

    def within(self, value: Any, under: str = "") -> Any:
        """A JSON value or TOML document, renamed. `under` is the key that it lies under."""
        if isinstance(value, list):
            return [self.within(item, under) for item in value]
        if isinstance(value, str):
            return self._rename_owner_path(value) if under in _NAMING else value
        if not isinstance(value, dict):
            return value
        if under in _BY_ASSET:
            return {
                self.assets.get(key, key): self.within(item) if key in self.assets else item
                for key, item in value.items()
            }
        if under == "units" and self.is_lone:
            return value
        if under in _BY_UNIT:
            return {self.units.get(key, key): item for key, item in value.items()}
        result = {key: self.within(item, key) for key, item in value.items()}
        if {"name", "asset", "unit"} <= value.keys() and value["asset"] in self.assets:  # a SeriesKey
            result["unit"] = self.unit_path(value["unit"])
        return result

    def unit_path(self, path: str) -> str:
        """The `unit` of a series' key, renamed: a plant's UNIT or UNIT/PART, or a lone unit's PART."""
        unit, slash, part = (path, "", "") if path in self.units else path.partition("/")
        return path if self.is_lone else self.units.get(unit, unit) + slash + part

    def _rename_owner_path(self, name: str) -> str:
        """An owner as `--asset` takes it, renamed."""
        for mark in re.finditer("[/.]", name):
            asset, path = name[: mark.start()], name[mark.end() :]
            if asset in self.assets and (path in self.parts or not self.is_lone):
                return self.assets[asset] + mark[0] + self.unit_path(path)
        return self.assets.get(name, name)


def _tables_with_assets() -> list[SqlTable]:
    return [table for table in BaseTable.metadata.sorted_tables if "asset" in table.c]


def has_history(session: Session, asset: str) -> bool:
    """Whether any table has a row for this asset."""
    found = (select(table.c.asset).where(table.c.asset == asset).limit(1) for table in _tables_with_assets())
    return any(session.exec(query).first() for query in found)


@contextmanager
def _without_append_only_triggers(connection: Connection) -> Iterator[None]:
    """Lifts the append-only triggers within the transaction. No other connection sees them gone."""
    if connection.engine.name == "sqlite":
        triggers = connection.exec_driver_sql(
            "SELECT name, sql FROM sqlite_master WHERE type = 'trigger'"
        ).all()
        quote = connection.dialect.identifier_preparer.quote
        lift, restore = [f"DROP TRIGGER {quote(name)}" for name, _ in triggers], [sql for _, sql in triggers]
    else:
        lift, restore = (
            [f'ALTER TABLE "{name}" {action} TRIGGER USER' for name in BaseTable.metadata.tables]
            for action in ("DISABLE", "ENABLE")
        )
    for statement in lift:
        connection.exec_driver_sql(statement)
    yield
    for statement in restore:
        connection.exec_driver_sql(statement)


def rename_history(session: Session, names: NewNames) -> None:
    """Renames one asset or unit in every table. Rows already under the new name become later versions."""
    connection, ((old, new),) = session.connection(), names.assets.items()
    with _without_append_only_triggers(connection):
        _rename_series(session, old, names)
        for table in BaseTable.metadata.sorted_tables:
            # Neither is history: one is a cache keyed by the settings, and a task's next try rewrites it.
            if table.name not in (BacktestDay.__tablename__, Task.__tablename__):
                _rename_in_json(connection, table, old, names)
        if old != new:
            _rename_owner(session, old, new)


def _rename_owner(session: Session, old: str, new: str) -> None:
    """Moves the rows of asset `old` to `new`, and drops its pending tasks."""
    if session.get(Pause, new):
        session.exec(delete(Pause).where(col(Pause.asset) == old))
    session.exec(delete(Task).where(col(Task.subject) == old, col(Task.start) != 0))
    for table in _tables_with_assets():
        _shift_versions(session.connection(), table, old, new)
        session.connection().execute(table.update().where(table.c.asset == old).values(asset=new))


def _rename_series(session: Session, asset: str, names: NewNames) -> None:
    """Renames an asset's series, merging each into one that already has the new name."""
    for series in session.exec(select(Series).where(Series.asset == asset)).all():
        key = SeriesKey(series.name, names.assets[asset], names.unit_path(series.unit))
        if (existing := find_series(session, key)) is None:
            series.asset, series.unit = key.asset, key.unit
        elif existing is not series:
            existing.longest_minutes = max(existing.longest_minutes, series.longest_minutes)
            session.exec(
                update(Observation)
                .where(col(Observation.series_id) == series.id)
                .values(series_id=existing.id)
            )
            session.delete(series)
    session.flush()


def _shift_versions(connection: Connection, table: SqlTable, old: str, new: str) -> None:
    """Moves the versions under the new name up, past those of the old."""
    if "version" not in table.c:
        return
    unique = next(rule for rule in table.constraints if isinstance(rule, UniqueConstraint))
    subject = [column for column in unique.columns if column.name not in ("asset", "version")]
    lasts = select(func.max(table.c.version), *subject).where(table.c.asset == old).group_by(*subject)
    taken = {tuple(key): version for version, *key in connection.execute(lasts)}
    later = select(table.c.id, table.c.version, *subject).where(table.c.asset == new)
    for number, version, *key in connection.execute(later.order_by(table.c.version.desc())).all():
        if shift := taken.get(tuple(key)):
            connection.execute(table.update().where(table.c.id == number).values(version=version + shift))


def _rename_in_json(connection: Connection, table: SqlTable, asset: str, names: NewNames) -> None:
    """Renames inside a table's JSON columns and compressed scenario trees."""
    packed = _PACKED_TREES.get(table.name) if names.units else None
    columns = [
        column
        for column in table.c
        if (isinstance(column.type, JSON) and column.name != "steps") or column.name == packed
    ]
    if not columns:
        return
    chosen = [or_(table.c.asset == asset, table.c.asset == "")] if "asset" in table.c else []
    ids = connection.execute(select(table.c.id).where(*chosen)).scalars().all()
    for first in range(0, len(ids), _ROWS_AT_ONCE):
        some = select(table.c.id, *columns).where(table.c.id.in_(ids[first : first + _ROWS_AT_ONCE]))
        for number, *values in connection.execute(some).all():
            pairs = zip((column.name for column in columns), values, strict=True)
            changes = {name: new for name, value in pairs if (new := _rename_in_cell(value, names)) != value}
            if changes:
                connection.execute(table.update().where(table.c.id == number).values(changes))


def _rename_in_cell(value: Any, names: NewNames) -> Any:
    if not isinstance(value, bytes):
        return names.within(value)
    tree = json.loads(zlib.decompress(value))
    after = names.within(tree)
    return value if after == tree else zlib.compress(json.dumps(after).encode(), 1)
