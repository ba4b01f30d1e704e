"""Renaming an asset or a unit throughout the database, and noticing a rename made only in desk.toml."""

import json
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby
from typing import Any

from sqlalchemy import JSON, Connection, UniqueConstraint, func, or_
from sqlalchemy import Table as SqlTable
from sqlmodel import Session, col, delete, select, update

from desk.store.knowledge import SeriesKey
from desk.store.series import find_series, in_effect
from desk.store.tables import (
    BacktestDay,
    BaseTable,
    Observation,
    OrderVersion,
    Pause,
    Series,
    Settlement,
    Task,
    Trade,
)

# In stored JSON, the keys of these objects are assets or units. A lone unit has its asset's name.
_BY_ASSET = ("assets", "versions", "offers", "resources")
_BY_UNIT = ("thermal", "storage", "output_mw", "per_unit", "units")
_NAMING = ("asset", "assets", "calls")  # and the text under these may be an asset's name
_PACKED_TREES = {"tree": "content", "offer": "tree"}
_DAYS_TO_NOTICE = 7
_MOST_ALTERNATIONS = 5
_ROWS_AT_ONCE = 200
_RECENT = timedelta(days=90)


@dataclass(frozen=True)
class NewNames:
    """The new names of assets and of their units, by old name."""

    assets: Mapping[str, str]
    units: Mapping[str, str]
    is_lone: bool = False  # the asset is a single unit, not a plant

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
        if under in _BY_UNIT:
            return {self.units.get(key, key): item for key, item in value.items()}
        result = {key: self.within(item, key) for key, item in value.items()}
        if {"name", "asset", "unit"} <= value.keys() and value["asset"] in self.assets:  # a SeriesKey
            result["unit"] = self.units.get(value["unit"], value["unit"])
        return result

    def _rename_owner_path(self, name: str) -> str:
        """An asset's name or PLANT/UNIT, renamed."""
        if self.is_lone:
            return self.assets.get(name, name)
        for mark in re.finditer("[/.]", name):
            if (asset := name[: mark.start()]) in self.assets:
                unit = name[mark.end() :]
                return self.assets[asset] + mark[0] + self.units.get(unit, unit)
        return self.assets.get(name, name)


def _tables_with_assets() -> list[SqlTable]:
    return [table for table in BaseTable.metadata.sorted_tables if "asset" in table.c]


def has_history(session: Session, asset: str) -> bool:
    """Whether any table has a row for this asset."""
    found = (select(table.c.asset).where(table.c.asset == asset).limit(1) for table in _tables_with_assets())
    return any(session.exec(query).first() for query in found)


def stored_units(session: Session, asset: str) -> set[str]:
    """The asset's units that have a stored series."""
    return set(session.exec(select(Series.unit).where(Series.asset == asset, Series.unit != "").distinct()))


def stored_keys(session: Session, asset: str) -> dict[str, Any]:
    """The asset's table of desk.toml, as its last bid recorded it."""
    recent = (
        select(OrderVersion.inputs)
        .where(OrderVersion.asset == asset)
        .order_by(col(OrderVersion.id).desc())
        .limit(10)
    )
    return next(
        (inputs["config"]["assets"][asset] for inputs in session.exec(recent) if "config" in inputs), {}
    )


def traded_side_by_side(session: Session, old: str, new: str) -> bool:
    """Whether the two names' orders or settlements alternate, as those of two different assets do."""
    for table in (OrderVersion, Settlement):
        names = session.exec(
            select(table.asset).where(col(table.asset).in_([old, new])).order_by(col(table.id))
        )
        if sum(1 for _ in groupby(names)) > _MOST_ALTERNATIONS:
            return True
    return False


def settled_by_both(session: Session, old: str, new: str) -> list[date]:
    """The days that were settled under both names."""
    days = [select(col(Settlement.day)).where(Settlement.asset == name) for name in (old, new)]
    return sorted(session.connection().execute(days[0].intersect(days[1])).scalars())


def share_trades(session: Session, old: str, new: str) -> bool:
    """Whether a trade is stored under both names."""
    trades = select(Trade.reference, Trade.start).where(in_effect(col(Trade.batch_id)))
    first, second = (trades.where(Trade.asset == name) for name in (old, new))
    return session.connection().execute(first.intersect(second)).first() is not None


def likely_renames(session: Session, tables: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Pairs of old and new names that seem to need `desk rename`. `tables` are desk.toml's assets."""
    pairs = _likely_asset_renames(session, {name: keys["kind"] for name, keys in tables.items()})
    for name, keys in tables.items():
        pairs += _likely_unit_renames(session, name, keys["units"]) if "units" in keys else []
    return pairs


def _likely_unit_renames(session: Session, asset: str, units: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Pairs of a stored unit that the plant lacks, and one of its kind that is new since the last bid."""
    stored = stored_units(session, asset)
    if not (missing := stored - units.keys()):
        return []
    before = stored_keys(session, asset).get("units") or {name: {} for name in stored}
    return [
        (f"{asset}/{old}", f"{asset}/{new}")
        for old in sorted(missing & before.keys())
        for new in units
        if new not in before and before[old].get("kind") in (None, units[new]["kind"])
    ]


def _likely_asset_renames(session: Session, kinds: dict[str, str]) -> list[tuple[str, str]]:
    """Pairs of a stored asset that desk.toml lacks, and one of its kind that began only after it ended.

    `kinds` are those of desk.toml. After some days with no day settled twice, it is taken for a new asset.
    """
    stored = set(session.exec(select(Series.asset).distinct()))
    if newest := session.exec(
        select(func.max(OrderVersion.day))
    ).one():  # every command asks, so not of all years
        stored |= set(
            session.exec(select(OrderVersion.asset).where(OrderVersion.day > newest - _RECENT).distinct())
        )
    if not (missing := stored - {"", *kinds}):
        return []
    offers = select(
        OrderVersion.asset,
        func.min(OrderVersion.id),
        func.max(OrderVersion.id),
        func.count(col(OrderVersion.day).distinct()),
    )
    spans = {asset: figures for asset, *figures in session.exec(offers.group_by(OrderVersion.asset))}
    pairs = []
    for old in sorted(missing):
        kind, last = stored_keys(session, old).get("kind"), spans.get(old, (0, 0, 0))[1]
        for new in (name for name in kinds if kind in (None, kinds[name])):
            first, _, days = spans.get(new, (last + 1, 0, 0))
            is_recent = days < _DAYS_TO_NOTICE and (last or new not in stored)
            if first > last and (is_recent or settled_by_both(session, old, new)):
                pairs.append((old, new))
    return pairs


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
        key = SeriesKey(series.name, names.assets[asset], names.units.get(series.unit, series.unit))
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
