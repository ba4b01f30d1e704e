"""Imports as the user sees them: one id for a file or a fetch, and which of them were taken back."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, Text, cast, func, literal
from sqlalchemy import select as select_columns
from sqlmodel import Session, col, select

from desk.store.connection.scope import scope_of
from desk.store.knowledge import SCENARIOS, TRADES, SeriesKey
from desk.store.series import in_effect
from desk.store.tables import BaseTable, Batch, Undo

CURVE = "curve"  # imported like a series, and kept as an offer


class Content(NamedTuple):
    """How many values one import stored for one series, and over what span."""

    key: SeriesKey
    values: int
    start: int
    end: int


@dataclass(frozen=True)
class Import:
    """One imported file or fetch, as `desk imports` lists it."""

    id: int
    origin: str
    time: datetime
    contents: tuple[Content, ...]
    undone_at: datetime | None


@dataclass(frozen=True)
class ImportNote:
    """What an import contained for one series, beyond the rows that it stored.

    An import does not store values that are stored already. If the earlier import is undone, this note lets
    the later one be replayed. A span is [first, end), and a span of time also has its issue time, or None.
    """

    key: SeriesKey
    start: int = 0
    end: int = 0
    spans: Sequence[Sequence[Any]] = ()  # what was in force after it; for trades, the ids of their rows
    reissued: Sequence[Sequence[Any]] = ()  # what was stored already by the issue time
    means: Sequence[Sequence[float]] = ()  # start, minutes and value, where finer rows stayed in force
    has_issue_time: bool = False
    unattended: bool = False
    digest: str = ""  # of the whole import, by which a copy is known


@dataclass
class Recorder:
    """An import's batch, which is stored only once its id is asked for."""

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

    def note(self, note: ImportNote) -> None:
        """Adds a note to the batch, leaving out its empty fields."""
        fields = {name: value for name, value in vars(note).items() if value and name != "key"}
        self.batch.repeats = [*(self.batch.repeats or []), note.key._asdict() | fields]

    def keep_unless_a_copy(self, digest: str, since: int) -> None:
        """Stores the batch of an import with no new values, unless one from `since` on has this digest."""
        copies = select(Batch.id).where(
            Batch.id >= since, Batch.zone == scope_of(self.session).zone, in_effect(col(Batch.id))
        )
        if not self.session.exec(copies.where(cast(col(Batch.repeats), Text).contains(digest))).first():
            self.session.add(self.batch)
            self.session.flush()


def import_of(batch: Batch) -> int:
    """The id of the import that a batch belongs to."""
    return batch.part_of or batch.id


def import_notes(batch: Batch) -> dict[SeriesKey, ImportNote]:
    """A batch's notes, by series."""
    found = {}
    for note in map(dict, batch.repeats or ()):
        key = SeriesKey(*map(note.pop, SeriesKey._fields))
        found[key] = ImportNote(key, **note)
    return found


def batches_of(session: Session, number: int) -> list[int]:
    """The ids of an import's batches."""
    parts = select(Batch.id).where(Batch.id >= number, func.coalesce(Batch.part_of, Batch.id) == number)
    return list(session.exec(parts))


def batches_since(session: Session, number: int) -> Sequence[Batch]:
    """The batches from this id on that were not undone, oldest first."""
    query = select(Batch).where(
        Batch.id >= number, Batch.zone == scope_of(session).zone, in_effect(col(Batch.id))
    )
    return session.exec(query.order_by(col(Batch.id))).all()


def _content_queries() -> list[tuple[Select[Any], Any]]:
    """For series, trades and trees: a query for each batch's contents, and its column of batch ids."""
    rows, series, trades, trees = (
        BaseTable.metadata.tables[name].c for name in ("observation", "series", "trade", "tree")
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


def _contents(session: Session, only: Collection[int] | None) -> dict[int, list[Content]]:
    """What each batch stored, by batch id."""
    contents = defaultdict(list)
    for query, column in _content_queries():
        found = session.connection().execute(query if only is None else query.where(column.in_(only)))
        for batch, name, asset, unit, *figures in found:
            contents[batch].append(Content(SeriesKey(name, asset, unit if asset else ""), *figures))
    return contents


def _merge_contents(contents: Iterable[Content]) -> tuple[Content, ...]:
    """The contents of several batches, merged into one for each series."""
    sums: dict[SeriesKey, Content] = {}
    for key, values, start, end in contents:
        so_far = sums.get(key, Content(key, 0, start, end))
        sums[key] = Content(key, so_far.values + values, min(so_far.start, start), max(so_far.end, end))
    return tuple(sums.values())


def list_imports(session: Session, only: Collection[int] | None = None) -> list[Import]:
    """The zone's imports, oldest first. `only` limits them to some batch ids."""
    chosen = [col(Batch.zone) == scope_of(session).zone, *([] if only is None else [col(Batch.id).in_(only)])]
    heads = select(col(Batch.id), col(Batch.part_of), Batch.origin, col(Batch.created_at)).where(*chosen)
    batches = {row[0]: row for row in session.exec(heads.order_by(col(Batch.id)))}
    parts = defaultdict(list)
    for batch, part_of, *_ in batches.values():
        parts[part_of or batch].append(batch)
    undos = select(col(Undo.undone_id), col(Batch.created_at)).where(Undo.batch_id == Batch.id)
    undone, contents, imports = dict(session.exec(undos).all()), _contents(session, only), []
    for number, batch_ids in parts.items():
        # An undo of another import may have replaced a batch, but never the last.
        undone_at = undone.get(batch_ids[-1])
        stored = [
            content for batch in batch_ids if undone.get(batch) == undone_at for content in contents[batch]
        ]
        if not stored:
            notes = (
                note for batch in batch_ids for note in import_notes(session.get_one(Batch, batch)).values()
            )
            stored = [Content(note.key, 0, note.start, note.end) for note in notes]
        if stored:
            imports.append(Import(number, *batches[number][2:], _merge_contents(stored), undone_at))
    return imports
