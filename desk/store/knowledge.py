"""Stored series in memory, seen as they stood at a moment. Jobs read nothing else, so none can look ahead."""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from desk.intervals import Ints, TimeAxis
from strategies.arrays import Floats

TRADES, SCENARIOS = "trades", "scenarios"  # imported like series, and kept in tables of their own
ANY_OWNER = "\t"  # as the asset of a pattern, since no asset can have this name
T = TypeVar("T")


class SeriesKey(NamedTuple):
    """Which series: its name, and its asset and unit. The market's own series have neither."""

    name: str
    asset: str = ""
    unit: str = ""

    def covers(self, key: "SeriesKey") -> bool:
        """Whether this is `key`, or a pattern such as `driver-*` that it matches."""
        is_match = self.name.endswith("*") and key.name.startswith(self.name[:-1])
        return (self.asset == ANY_OWNER or self[1:] == key[1:]) and (is_match or self.name == key.name)


Read = tuple[SeriesKey, int, int]  # with the start and end of the span


@dataclass(frozen=True)
class Rows:
    """Every revision of one series, sorted by start, then time known, then import."""

    starts: Ints
    minutes: Ints
    known_at: Floats
    batches: Ints
    values: Floats
    quantiles: np.ndarray  # of bytes or None
    longest_minutes: int

    def __getitem__(self, index: Any) -> "Rows":
        return Rows(
            self.starts[index],
            self.minutes[index],
            self.known_at[index],
            self.batches[index],
            self.values[index],
            self.quantiles[index],
            self.longest_minutes,
        )

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """A cache for results that depend on these rows alone, and not on the moment."""
        return {}

    @property
    def span(self) -> tuple[int, int]:
        """The first start and the last end."""
        return int(self.starts.min()), int((self.starts + 60 * self.minutes).max())

    def in_order(self) -> "Rows":
        """The rows sorted by start, then time known, then import."""
        if (np.diff(self.starts) > 0).all():
            return self
        return self[np.lexsort((self.batches, self.known_at, self.starts))]

    def between(self, start: int, end: int) -> "Rows":
        first, last = np.searchsorted(self.starts, (start - 60 * self.longest_minutes + 1, end))
        near = self[first:last]
        reaches = near.starts + 60 * near.minutes > start
        return near if reaches.all() else near[reaches]

    def in_force(self, grid: TimeAxis) -> Ints:
        """The newest row for each equal part of each interval, as [interval, part]; -1 where there is none.

        Intervals are split as finely as the rows need, so that revisions may change resolution.
        """
        offsets, lengths = self.starts - grid.start, 60 * self.minutes
        step = math.gcd(grid.seconds, int(np.gcd.reduce(offsets)), int(np.gcd.reduce(lengths)))
        size = grid.count * grid.seconds // step
        if (offsets[1:] >= (offsets + lengths)[:-1]).all():  # nothing was revised
            begins = step * np.arange(size)
            latest = np.searchsorted(offsets, begins, side="right") - 1
            return np.where(begins < np.append(offsets + lengths, 0)[latest], latest, -1).reshape(
                grid.count, -1
            )
        by_age = np.lexsort((self.batches, self.known_at))
        first = np.clip(offsets[by_age] // step, 0, size)
        counts = np.clip((offsets + lengths)[by_age] // step, 0, size) - first
        parts = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        newest = np.full(size, -1)
        np.maximum.at(newest, parts, np.repeat(np.arange(len(by_age)), counts))
        return np.append(by_age, -1)[newest].reshape(grid.count, -1)

    def in_force_over(self, start: int, end: int) -> tuple[Ints, int]:
        """`in_force` for the span as one interval, and the length of its parts in seconds."""
        newest = self.in_force(TimeAxis(start, 1, (end - start) // 60)).ravel()
        return newest, (end - start) // len(newest)

    def mean_on(self, grid: TimeAxis) -> Floats:
        """Each interval's mean of the values in force; NaN where any part of it is unknown."""
        if not len(self.starts):
            return np.full(grid.count, np.nan)
        return np.append(self.values, np.nan)[self.in_force(grid)].mean(axis=1)


_NO_INTS = np.zeros(0, dtype=np.int64)
NO_ROWS = Rows(_NO_INTS, _NO_INTS, np.zeros(0), _NO_INTS, np.zeros(0), np.zeros(0, dtype=object), 1)


def joined(first: Rows, second: Rows) -> Rows:
    """The rows of both, sorted."""
    names = ("starts", "minutes", "known_at", "batches", "values", "quantiles")
    columns = {name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in names}
    return Rows(**columns, longest_minutes=max(first.longest_minutes, second.longest_minutes)).in_order()


class StoredTree(NamedTuple):
    """An imported scenario tree for the day that begins at `start`, still compressed."""

    asset: str
    start: int
    known_at: float
    content: bytes


class StoredTrade(NamedTuple):
    """An imported trade in one interval. Selling is positive."""

    asset: str
    market: str
    reference: str
    start: int
    minutes: int
    mw: float
    price: float
    known_at: float


def pack_quantiles(percents: tuple[float, ...], mw: Floats) -> list[bytes]:
    """Each interval's percents and MW, as the bytes that `Observation.quantiles` stores."""
    table = np.hstack([np.broadcast_to(percents, mw.shape), mw]).astype("<f8")
    return [row.tobytes() for row in table]


def unpack_quantiles(packed: bytes) -> Floats:
    """Two rows: the percents, and their MW."""
    return np.frombuffer(packed, "<f8").reshape(2, -1)


@dataclass(frozen=True)
class Knowledge:
    """The series, trees and trades that were known at `moment`."""

    series: Mapping[SeriesKey, Rows]
    trees: tuple[StoredTree, ...] = ()  # oldest first
    batch: int = 0  # the last import included
    moment: float = math.inf
    trades: tuple[StoredTrade, ...] = ()
    memo: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)  # for this moment only
    reads: list[Read] | None = field(default=None, compare=False, repr=False)  # see `traced`
    cache_folder: Path | None = None  # where results that take long, and follow from the series, may be kept

    def traced(self, is_on: bool = True) -> "Knowledge":
        """A copy that lists in `reads` every span that is asked of it. Staleness rests on that list.

        Code that takes rows straight from `series` must call `note_read` itself.
        """
        return replace(self, reads=[] if is_on else None)

    def note_read(self, key: SeriesKey, start: int, end: int) -> None:
        if self.reads is not None:
            self.reads.append((key, int(start), int(end)))

    @property
    def is_complete(self) -> bool:
        """Whether `moment` hides no series or tree, so that only a new import can change them."""
        return self.once(
            "complete",
            lambda: (
                all(tree.known_at <= self.moment for tree in self.trees)
                and all((rows.known_at <= self.moment).all() for rows in self.series.values())
            ),
        )

    def at(self, moment: float) -> "Knowledge":
        """What was known at an earlier moment. A later moment reveals nothing more."""
        return self if moment >= self.moment else replace(self, moment=moment, memo={})

    def once(self, key: Hashable, work_out: Callable[[], T]) -> T:
        """The cached result of `work_out`. `key` must name all its inputs other than this knowledge."""
        key, reads = (key, self.reads is None), [] if self.reads is None else self.reads
        if key not in self.memo:
            before = len(reads)
            self.memo[key] = work_out(), set(reads[before:])
        found: T = self.memo[key][0]
        reads += self.memo[key][1]
        return found

    def between(self, start: int, end: int) -> "Knowledge":
        series = {key: rows.between(start, end) for key, rows in self.series.items()}
        trees = tuple(tree for tree in self.trees if start <= tree.start < end)
        return replace(self, series=series, trees=trees, memo={})

    def rows(self, key: SeriesKey, start: int, end: int) -> Rows:
        self.note_read(key, start, end)
        if key not in self.series:
            return NO_ROWS
        rows = self.series[key].between(start, end)
        known = rows.known_at <= self.moment
        return rows if known.all() else rows[known]

    def values(self, key: SeriesKey, grid: TimeAxis) -> Floats:
        """Each interval's mean; NaN where any part of it is unknown."""
        return self.rows(key, grid.start, grid.end).mean_on(grid)

    def parts(self, key: SeriesKey, grid: TimeAxis) -> Floats:
        """The values as [interval, part], as finely as stored: a series may cover an interval in part."""
        if not len((rows := self.rows(key, grid.start, grid.end)).starts):
            return np.full((grid.count, 1), np.nan)
        return np.append(rows.values, np.nan)[rows.in_force(grid)]

    def known_at(self, key: SeriesKey, grid: TimeAxis) -> Floats:
        """When each interval's value became known; NaN where it is not known."""
        rows = self.rows(key, grid.start, grid.end)
        return np.append(rows.known_at, np.nan)[rows.in_force(grid)].max(axis=1)

    def quantiles(self, key: SeriesKey, grid: TimeAxis) -> tuple[Floats, Floats]:
        """Levels in (0, 1), and MW as [interval, level]; NaN where an interval is not known."""
        rows = self.rows(key, grid.start, grid.end)
        chosen = rows.in_force(grid)
        known = chosen.ravel() >= 0
        if not known.any():
            return np.array([0.5]), np.full((grid.count, 1), np.nan)
        tables = [unpack_quantiles(packed) for packed in rows.quantiles[chosen.ravel()[known]]]
        percents = np.unique(np.concatenate([table[0] for table in tables]))
        mw = np.full((chosen.size, len(percents)), np.nan)
        mw[known] = [np.interp(percents, table[0], table[1]) for table in tables]
        return percents / 100, mw.reshape(*chosen.shape, -1).mean(axis=1)

    def trades_in(self, asset: str, market: str | None, grid: TimeAxis) -> list[StoredTrade]:
        """The asset's known trades that overlap `grid`, in one market or, given None, in all."""
        own = (trade for trade in self.trades if trade.asset == asset and market in (None, trade.market))
        return [
            trade
            for trade in own
            if trade.known_at <= self.moment
            and trade.start < grid.end
            and trade.start + 60 * trade.minutes > grid.start
        ]

    def tree(self, asset: str, start: int) -> bytes | None:
        """The asset's own newest tree for the day, or else the newest for all assets."""
        self.note_read(SeriesKey(SCENARIOS, asset), start, start)
        known = [tree for tree in self.trees if tree.start == start and tree.known_at <= self.moment]
        newest = {tree.asset: tree.content for tree in known}
        return newest.get(asset) or newest.get("")
