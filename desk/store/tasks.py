"""The queue of `desk run`, and its record of incidents."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple

from sqlalchemy import bindparam
from sqlmodel import Session, col, delete, or_, select
from sqlmodel.sql.expression import SelectOfScalar

from adapters.errors import ServiceUnavailableError
from desk.errors import MissingDataError, MissingSeries
from desk.store.connection.scope import scope_of
from desk.store.tables import Event, Incident, Schedule, Task, TaskKey, TaskType, stored_kind

_INCIDENTS_KEPT = timedelta(days=30)
_STEADY_SECONDS = 30 * 60  # passes that have come regularly for so long are a scheduler's
# These are built once, since that takes longer than running them.
_TASK = select(Task).filter_by(**{name: bindparam(name) for name in ("kind", "subject", "start", "zone")})
_ANY_EVENT = select(Event.id).limit(1)


@dataclass(frozen=True)
class ErrorCause:
    """What a failed task stores of its error, beside the message. Empty for an error of any other type."""

    missing: tuple[MissingSeries, ...] = ()
    host: str | None = None  # that was unavailable

    @classmethod
    def of_error(cls, error: Exception) -> "ErrorCause":
        missing = error.missing if isinstance(error, MissingDataError) else ()
        return cls(missing, error.host if isinstance(error, ServiceUnavailableError) else None)

    @classmethod
    def of_task(cls, task: Task) -> "ErrorCause":
        stored = task.cause or {}  # release 1.1.0 stored none
        return cls(tuple(MissingSeries(*pair) for pair in stored.get("missing", ())), stored.get("host"))


class IncidentKey(NamedTuple):
    """The identity of an incident: its alert's key, and each cause's name and mark, stored as lines."""

    alert: str
    causes: Sequence[tuple[str, str]] = ()

    def __str__(self) -> str:
        parts = [self.alert, *(part for cause in self.causes for part in cause)]
        return "\n".join(part.replace("\n", " ") for part in parts)

    @classmethod
    def parse(cls, stored: str) -> "IncidentKey":
        alert, *lines = stored.split("\n")
        return cls(alert, list(zip(lines[::2], lines[1::2], strict=False)))


@cache
def _tasks_query(types: tuple[TaskType, ...]) -> SelectOfScalar[Task]:
    query, kind = select(Task).order_by(col(Task.start), Task.kind, Task.subject), col(Task.kind)
    if names := [task_type.value for task_type in types]:
        query = query.where(or_(kind.in_(names), *(kind.like(stored_kind(name, "%")) for name in names)))
    return query.where(Task.due_at <= bindparam("due_by"))


def tasks(session: Session, types: Collection[TaskType] = (), due_by: float = math.inf) -> list[Task]:
    """The queued tasks of these types, or of all, in every market."""
    return list(session.exec(_tasks_query(tuple(types)), params={"due_by": due_by}))


def find_schedule(session: Session) -> Schedule | None:
    """How far the runner has planned; None if it has never run."""
    return session.get(Schedule, (1, scope_of(session).zone))


def is_run_by_hand(session: Session) -> bool:
    """Whether no runner is expected: none has run, or only `desk run --once`, now and then."""
    schedule = find_schedule(session)
    return schedule is None or schedule.last_run_at - schedule.steady_since < _STEADY_SECONDS


def waiting_tasks(session: Session) -> Sequence[Task]:
    """The tasks that wait for data."""
    return session.exec(select(Task).where(col(Task.pending))).all()


def find_task(session: Session, key: TaskKey) -> Task | None:
    values = {"kind": stored_kind(key.type, key.market), "subject": key.subject, "start": key.start}
    return session.exec(_TASK, params=values | {"zone": scope_of(session).zone}).first()


def request(session: Session, key: TaskKey, due_at: float) -> None:
    """Queues a task. Asking twice makes one task, due at the earlier time."""
    if task := find_task(session, key):
        task.due_at, task.requests = min(task.due_at, due_at), task.requests + 1
    else:
        kind = stored_kind(key.type, key.market)
        session.add(Task(kind=kind, subject=key.subject, start=key.start, due_at=due_at))


def has_events(session: Session) -> bool:
    return session.exec(_ANY_EVENT).first() is not None


def take_events(session: Session) -> Sequence[tuple[str, str, int, int]]:
    """Removes all events, and returns each distinct kind, asset, start and end."""
    events = session.exec(select(Event.kind, Event.asset, Event.start, Event.end).distinct()).all()
    session.exec(delete(Event))
    return events


def record_incident(
    session: Session,
    key: IncidentKey | str,
    message: str,
    now: datetime,
    act_until: float = 0.0,
    command: str | None = None,
) -> None:
    """Records an incident unless its key has one already, and forgets old ones."""
    session.exec(delete(Incident).where(col(Incident.created_at) < now - _INCIDENTS_KEPT))
    if session.get(Incident, (str(key), scope_of(session).zone)) is None:
        session.add(
            Incident(key=str(key), created_at=now, act_until=act_until, message=message, command=command)
        )


def forget_incident(session: Session, key: str) -> None:
    session.exec(delete(Incident).where(col(Incident.key) == key))


def recent_incidents(session: Session, now: datetime) -> Sequence[Incident]:
    """The incidents of the last day, and those that still call for action."""
    recent = col(Incident.created_at) > now - timedelta(days=1)
    query = select(Incident).where(recent | (col(Incident.act_until) > now.timestamp()))
    return session.exec(query.order_by(col(Incident.created_at), Incident.key)).all()
