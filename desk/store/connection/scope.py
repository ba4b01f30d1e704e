"""Scopes a session to one zone, so that every job sees the database of a desk with one market."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast
from weakref import WeakKeyDictionary

from sqlalchemy import and_, event, or_
from sqlalchemy.orm import ORMExecuteState, with_loader_criteria
from sqlmodel import Session, col

from desk.store import tables

_BY_ZONE: tuple[Any, ...] = (
    tables.Tree,
    tables.Event,
    tables.Task,
    tables.Schedule,
    tables.Incident,
    tables.Submission,
    tables.OperatorDocument,
)
_BY_ASSET: tuple[Any, ...] = (
    tables.OrderVersion,
    tables.OrderBasis,
    tables.Trade,
    tables.Pause,
    tables.Dispatch,
    tables.Regulation,
    tables.Settlement,
    tables.LedgerLine,
)


@dataclass(frozen=True)
class Scope:
    zone: str
    foreign_assets: tuple[str, ...]  # of the other zones. One that has left desk.toml is seen in all.

    def __getstate__(self) -> dict[str, Any]:
        return {"zone": self.zone, "foreign_assets": self.foreign_assets}  # without the cached criteria

    def apply(self, session: Session) -> None:
        """Filter the session's ORM queries, but not those on bare tables, and mark what it adds."""
        session.info["scope"] = self
        event.listen(session, "do_orm_execute", self._filter)
        event.listen(session, "transient_to_pending", self._mark)

    @cached_property
    def _criteria(self) -> list[Any]:
        owner, unit = col(tables.Series.asset), col(tables.Series.unit)
        series = or_(and_(owner == "", unit == self.zone), owner.not_in(["", *self.foreign_assets]))
        return [
            with_loader_criteria(tables.Series, series),
            *(with_loader_criteria(table, table.zone == self.zone) for table in _BY_ZONE),
            *(with_loader_criteria(table, table.asset.not_in(self.foreign_assets)) for table in _BY_ASSET),
        ]

    @cached_property
    def _filtered(self) -> WeakKeyDictionary[Any, Any]:
        """Each query with the criteria. For one that is built once, SQLAlchemy then analyzes them once."""
        return WeakKeyDictionary()

    def _filter(self, state: ORMExecuteState) -> None:
        if not (state.is_column_load or state.is_insert):
            if (filtered := self._filtered.get(state.statement)) is None:
                filtered = self._filtered[state.statement] = state.statement.options(*self._criteria)
            state.statement = filtered

    def _mark(self, session: Session, row: Any) -> None:
        if isinstance(row, (*_BY_ZONE, tables.Batch)):
            cast(Any, row).zone = self.zone


def scope_of(session: Session) -> Scope:
    return session.info.get("scope") or _WHOLE_DESK


_WHOLE_DESK = Scope("", ())
