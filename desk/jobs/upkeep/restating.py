"""What later imports would have stored, had an import that is taken back never happened.

A later import did not store the values that it merely repeated, and its corrections were stamped as
revisions. Both are made good by rows that count as part of that later import.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from sqlmodel import Session

from adapters.series import is_forecast
from desk.config.market import Market
from desk.jobs.importing.revisions import beside_the_newest, first_known_at, held_by
from desk.jobs.importing.trades import add_trades, by_identity, trade_rows
from desk.store.imports import Content, Recorder, import_of, repeated_spans
from desk.store.knowledge import SCENARIOS, TRADES, Rows, SeriesKey, joined
from desk.store.series import add_rows, find_series, load_rows
from desk.store.tables import Batch, Trade

_SAME_MOMENT_SECONDS = 1e-3


@dataclass
class Restatement:
    """Use it before the undo is recorded."""

    session: Session
    market: Market
    number: int  # of the import that is taken back
    batches: Sequence[Batch]  # that stand, from that import on
    staying: dict[int, int] = field(default_factory=lambda: defaultdict(int))  # values, by later import

    def restate(self, content: Content) -> None:
        if content.key.name == TRADES:
            self._trades(content)
        elif content.key.name != SCENARIOS:
            self._series(content)

    def _later(self) -> list[Batch]:
        later = (batch for batch in self.batches if import_of(batch) > self.number)
        return sorted(later, key=lambda batch: (import_of(batch), batch.id))

    def _part_of(self, batch: Batch) -> int:
        part = Batch(
            created_at=batch.created_at,
            origin=batch.origin,
            currency=batch.currency,
            part_of=import_of(batch),
        )
        return Recorder(self.session, part).batch_id

    def _trades(self, content: Content) -> None:
        """A later change was stored as its difference from these rows, so they pass to that import."""
        start, end = (
            self.market.day(self.market.date_at(edge)).grid for edge in (content.start, content.end)
        )
        rows = trade_rows(self.session, content.key.asset, start.start, end.end)
        own = {batch.id for batch in self.batches if import_of(batch) == self.number}
        waiting = [
            one for one in by_identity(self.market, rows).values() if own & {row.batch_id for row in one}
        ]
        for batch in self._later():
            spans = repeated_spans(batch, content.key)
            kept: list[list[Trade]] = []
            passed: list[list[Trade]] = []
            for trade in waiting:
                is_changed = any(row.batch_id == batch.id for row in trade)
                is_repeated = any(first <= row.id < after for row in trade for first, after in spans)
                (passed if is_changed or is_repeated else kept).append(trade)
                if is_repeated:
                    self.staying[import_of(batch)] += 1
            if passed:
                gone = (row for trade in passed for row in trade if row.batch_id in own)
                add_trades(self.session, gone, self._part_of(batch))
            waiting = kept

    def _series(self, content: Content) -> None:
        key, _, start, end = content
        held = load_rows(self.session, find_series(self.session, key), start, end).between(start, end)
        imports = {batch.id: import_of(batch) for batch in self.batches}
        times = {batch.id: batch.created_at.timestamp() for batch in self.batches}
        numbers = _lookup(lambda batch: imports.get(batch, 0), held)
        arrived = (
            np.abs(_lookup(lambda batch: times.get(batch, 0), held) - held.known_at) < _SAME_MOMENT_SECONDS
        )
        stored, restated = set(held.batches.tolist()), held[:0]
        for batch in self._later():
            spans = [span for span in repeated_spans(batch, key) if span[0] < end and span[1] > start]
            if not spans and batch.id not in stored:
                continue
            before = numbers < import_of(batch)
            earlier = joined(held[before & (numbers != self.number)], restated)
            repeated = _in_force(held, before) & (numbers == self.number) & _within(held, spans)
            if repeated.any():
                repeated[repeated] = ~beside_the_newest(earlier, held[repeated])[2]
            corrected = (held.batches == batch.id) & arrived & (not is_forecast(key.name))
            chosen = repeated | corrected
            if not chosen.any():
                continue
            rows = self._stamped(key, held[chosen], arrived[chosen], times[batch.id], earlier)
            needed = repeated[chosen] | (rows.known_at < held.known_at[chosen] - _SAME_MOMENT_SECONDS)
            # A new batch wins a tie in time, which must not turn the order of two imports round.
            needed &= (
                held_by(held[numbers > import_of(batch)], rows.starts, rows.known_at)[1] != rows.known_at
            )
            if needed.any():
                number = self._part_of(batch)
                add_rows(self.session, key, rows[needed], number)
                restated = joined(restated, replace(rows, batches=np.full(len(needed), number))[needed])
            if count := int((needed & repeated[chosen]).sum()):
                self.staying[import_of(batch)] += count

    def _stamped(self, key: SeriesKey, rows: Rows, arrived: np.ndarray, time: float, earlier: Rows) -> Rows:
        """A stated issue time stands. A row that was stamped with its arrival now arrives at `time`."""
        known_at = np.where(arrived, time, rows.known_at)
        if not is_forecast(key.name):
            seen = beside_the_newest(earlier, rows)[1]
            known_at = first_known_at(self.market, key.name, replace(rows, known_at=known_at), seen)
        return replace(rows, known_at=known_at)


def _lookup(value_of: Callable[[int], float], rows: Rows) -> np.ndarray:
    batches, index = np.unique(rows.batches, return_inverse=True)
    return np.array([value_of(batch) for batch in batches.tolist()])[index]


def _in_force(rows: Rows, among: np.ndarray) -> np.ndarray:
    found = np.zeros(len(among), bool)
    if among.any():
        newest, _ = rows[among].in_force_over(*rows[among].span)
        found[np.flatnonzero(among)[newest[newest >= 0]]] = True
    return found


def _within(rows: Rows, spans: list[list[int]]) -> np.ndarray:
    edges = np.array(sorted(spans), dtype=np.int64).ravel()
    return np.asarray(np.searchsorted(edges, rows.starts, side="right") % 2 == 1)
