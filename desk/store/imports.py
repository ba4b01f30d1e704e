"""Imports as the user sees them: one id for a file or a fetch, and which of them were taken back."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, func, literal
from sqlalchemy import select as select_columns
from sqlmodel import Session, col, select

from desk.store.knowledge import SCENARIOS, TRADES, SeriesKey
from desk.store.tables import Batch, Table, Undo


class Content(NamedTuple):
    """What one import holds of one series."""

    key: SeriesKey
    values: int
    start: int
    end: int


@dataclass(frozen=True)
class Import:
    id: int
    origin: str
    time: datetime
    contents: tuple[Content, ...]
    undone_at: datetime | None


@dataclass
class Recorder:
    """Gives an import its batch on the first row that it stores, so that one of only repeats has none."""

    session: Session
    batch: Batch

    @property
    def batch_id(self) -> int:
        self.session.add(self.batch)
        self.session.flush()
        return self.batch.id

    @property
    def import_id(self) -> int | None:
        return None if self.batch.id is None else import_of(self.batch)

    def note_repeats(self, key: SeriesKey, spans: Sequence[Sequence[int]]) -> None:
        """What the import said too and did not store again. It stays if the earlier import is taken back."""
        if len(spans):
            self.batch.repeats = [*(self.batch.repeats or []), key._asdict() | {"spans": spans}]


def import_of(batch: Batch) -> int:
    return batch.part_of or batch.id


def repeated_spans(batch: Batch, key: SeriesKey) -> list[list[int]]:
    """Of time; for trades, of their rows' ids. Each runs up to its second number, not included."""
    found = (one for one in batch.repeats or () if SeriesKey(one["name"], one["asset"], one["unit"]) == key)
    return [span for one in found for span in one["spans"]]


def batches_of(session: Session, number: int) -> list[int]:
    parts = select(Batch.id).where(Batch.id >= number, func.coalesce(Batch.part_of, Batch.id) == number)
    return list(session.exec(parts))


def batches_since(session: Session, number: int) -> Sequence[Batch]:
    """Those that were not taken back."""
    standing = col(Batch.id).not_in(select(Undo.undone_id))
    return session.exec(select(Batch).where(Batch.id >= number, standing).order_by(col(Batch.id))).all()


def _content_queries() -> list[tuple[Select[Any], Any]]:
    """Each gives a batch, the parts of a key, and a Content's figures. With it, its column of batches."""
    rows, series, trades, trees = (
        Table.metadata.tables[name].c for name in ("observation", "series", "trade", "tree")
    )
    queries = []
    for table, name, owner, seconds in (
        (rows, series.name, (series.asset, series.unit), 60 * rows.minutes),
        (trades, TRADES, (trades.asset, ""), 60 * trades.minutes),
        (trees, SCENARIOS, (trees.asset, ""), 3600),
    ):
        key = [literal(part) if isinstance(part, str) else part for part in (name, *owner)]
        figures = (func.count(), func.min(table.start), func.max(table.start + seconds))
        query = select_columns(table.batch_id, *key, *figures)
        query = query.group_by(
            table.batch_id, *(part for part in (name, *owner) if not isinstance(part, str))
        )
        queries.append((query.where(rows.series_id == series.id) if table is rows else query, table.batch_id))
    return queries


def list_imports(session: Session, only: Collection[int] | None = None) -> list[Import]:
    """Oldest first. `only` limits it to some batches."""
    chosen = [] if only is None else [col(Batch.id).in_(only)]
    heads = select(col(Batch.id), col(Batch.part_of), Batch.origin, col(Batch.created_at)).where(*chosen)
    batches = {row[0]: row for row in session.exec(heads)}
    contents: dict[int, dict[SeriesKey, Content]] = defaultdict(dict)
    for query, column in _content_queries():
        found = session.connection().execute(query if only is None else query.where(column.in_(only)))
        for batch, name, asset, unit, count, start, end in found:
            key, held = SeriesKey(name, asset, unit), contents[batches[batch][1] or batch]
            so_far = held.get(key, Content(key, 0, start, end))
            held[key] = Content(key, so_far.values + count, min(so_far.start, start), max(so_far.end, end))
    undos = select(col(Undo.undone_id), col(Batch.created_at)).where(Undo.batch_id == Batch.id)
    undone = dict(session.exec(undos).all())
    return [
        Import(number, *batches[number][2:], tuple(held.values()), undone.get(number))
        for number, held in sorted(contents.items())
    ]
