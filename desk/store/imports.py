"""Imports as the user sees them: one id for a file or a fetch, and which of them were taken back."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, Text, cast, func, literal
from sqlalchemy import select as select_columns
from sqlmodel import Session, col, select

from desk.store.knowledge import SCENARIOS, TRADES, SeriesKey
from desk.store.series import counts
from desk.store.tables import Batch, Table, Undo

CURVE = "curve"  # imported like a series, and kept as an offer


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


@dataclass(frozen=True)
class Statement:
    """What an import said of one series, beyond the rows that it stored.

    A value is stored once, so this is needed when the import that stored it is taken back. Each span runs
    up to its second number, not included, and a span of time has a third: the issue time, or None.
    """

    key: SeriesKey
    start: int = 0
    end: int = 0
    spans: Sequence[Sequence[Any]] = ()  # what was in force after it; for trades, the ids of their rows
    reissued: Sequence[Sequence[Any]] = ()  # what was held already by the issue time
    means: Sequence[Sequence[float]] = ()  # start, minutes and value, where finer rows stayed in force
    has_issue_time: bool = False
    unattended: bool = False
    digest: str = ""  # of the whole import, by which a copy is known


@dataclass
class Recorder:
    """Stores an import's batch when its id is first asked for."""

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

    def note(self, statement: Statement) -> None:
        said = {name: value for name, value in vars(statement).items() if value and name != "key"}
        self.batch.repeats = [*(self.batch.repeats or []), statement.key._asdict() | said]

    def keep_unless_a_copy(self, digest: str, since: int) -> None:
        """Of an import that only repeats what is stored, the last of it by the batch `since`."""
        copies = select(Batch.id).where(Batch.id >= since, counts(col(Batch.id)))
        if not self.session.exec(copies.where(cast(col(Batch.repeats), Text).contains(digest))).first():
            self.session.add(self.batch)
            self.session.flush()


def import_of(batch: Batch) -> int:
    return batch.part_of or batch.id


def statements(batch: Batch) -> dict[SeriesKey, Statement]:
    found = {}
    for said in map(dict, batch.repeats or ()):
        key = SeriesKey(*map(said.pop, SeriesKey._fields))
        found[key] = Statement(key, **said)
    return found


def batches_of(session: Session, number: int) -> list[int]:
    parts = select(Batch.id).where(Batch.id >= number, func.coalesce(Batch.part_of, Batch.id) == number)
    return list(session.exec(parts))


def batches_since(session: Session, number: int) -> Sequence[Batch]:
    """Those that were not taken back."""
    standing = select(Batch).where(Batch.id >= number, counts(col(Batch.id)))
    return session.exec(standing.order_by(col(Batch.id))).all()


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


def _contents(session: Session, only: Collection[int] | None) -> dict[int, list[Content]]:
    """By batch."""
    contents = defaultdict(list)
    for query, column in _content_queries():
        found = session.connection().execute(query if only is None else query.where(column.in_(only)))
        for batch, name, asset, unit, *figures in found:
            contents[batch].append(Content(SeriesKey(name, asset, unit), *figures))
    return contents


def _summed(contents: Iterable[Content]) -> tuple[Content, ...]:
    sums: dict[SeriesKey, Content] = {}
    for key, values, start, end in contents:
        so_far = sums.get(key, Content(key, 0, start, end))
        sums[key] = Content(key, so_far.values + values, min(so_far.start, start), max(so_far.end, end))
    return tuple(sums.values())


def list_imports(session: Session, only: Collection[int] | None = None) -> list[Import]:
    """Oldest first. `only` limits it to some batches."""
    chosen = [] if only is None else [col(Batch.id).in_(only)]
    heads = select(col(Batch.id), col(Batch.part_of), Batch.origin, col(Batch.created_at)).where(*chosen)
    batches = {row[0]: row for row in session.exec(heads.order_by(col(Batch.id)))}
    parts = defaultdict(list)
    for batch, part_of, *_ in batches.values():
        parts[part_of or batch].append(batch)
    undos = select(col(Undo.undone_id), col(Batch.created_at)).where(Undo.batch_id == Batch.id)
    undone, contents, imports = dict(session.exec(undos).all()), _contents(session, only), []
    for number, own in parts.items():
        # An undo of another import may have replaced a batch, but never the last.
        undone_at = undone.get(own[-1])
        held = [one for batch in own if undone.get(batch) == undone_at for one in contents[batch]]
        if not held:
            said = (one for batch in own for one in statements(session.get_one(Batch, batch)).values())
            held = [Content(one.key, 0, one.start, one.end) for one in said]
        if held:
            imports.append(Import(number, *batches[number][2:], _summed(held), undone_at))
    return imports
