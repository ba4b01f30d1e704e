"""The queue of `desk run`, and its record of incidents."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta

from sqlmodel import Session, col, delete, select

from desk.store.tables import Event, Incident, Task

_INCIDENTS_KEPT = timedelta(days=30)


def tasks(session: Session, kinds: Collection[str] | None = None, due_by: float | None = None) -> list[Task]:
    query = select(Task).order_by(col(Task.start), Task.kind, Task.subject)
    if kinds is not None:
        query = query.where(col(Task.kind).in_(kinds))
    return list(session.exec(query if due_by is None else query.where(Task.due_at <= due_by)))


def waiting_tasks(session: Session) -> Sequence[Task]:
    """The tasks that wait for data."""
    return session.exec(select(Task).where(col(Task.pending))).all()


def find_task(session: Session, kind: str, subject: str, start: int) -> Task | None:
    return session.get(Task, {"kind": kind, "subject": subject, "start": start})


def request(session: Session, kind: str, subject: str, start: int, due_at: float) -> None:
    """Queues a task. Asking twice makes one task, due at the earlier time."""
    if task := find_task(session, kind, subject, start):
        task.due_at, task.requests = min(task.due_at, due_at), task.requests + 1
    else:
        session.add(Task(kind=kind, subject=subject, start=start, due_at=due_at))


def has_events(session: Session) -> bool:
    return session.exec(select(Event.id).limit(1)).first() is not None


def take_events(session: Session) -> Sequence[tuple[str, str, int, int]]:
    """Removes all events, and returns each distinct kind, asset, start and end."""
    events = session.exec(select(Event.kind, Event.asset, Event.start, Event.end).distinct()).all()
    session.exec(delete(Event))
    return events


def record_incident(session: Session, key: str, message: str, now: datetime, act_until: float = 0.0) -> None:
    """Records an incident unless its key has one already, and forgets old ones."""
    session.exec(delete(Incident).where(col(Incident.created_at) < now - _INCIDENTS_KEPT))
    if session.get(Incident, key) is None:
        session.add(Incident(key=key, created_at=now, act_until=act_until, message=message))


def forget_incident(session: Session, key: str) -> None:
    session.exec(delete(Incident).where(col(Incident.key) == key))


def recent_incidents(session: Session, now: datetime) -> Sequence[Incident]:
    """The incidents of the last day, and those that still call for action."""
    recent = col(Incident.created_at) > now - timedelta(days=1)
    query = select(Incident).where(recent | (col(Incident.act_until) > now.timestamp()))
    return session.exec(query.order_by(col(Incident.created_at), Incident.key)).all()
