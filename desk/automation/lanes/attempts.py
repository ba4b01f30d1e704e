"""Running one task, and recording how it went."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal, TypeVar

from desk.automation.alerting.causes import DOWNTIME, Cause, Tracer
from desk.automation.alerting.concern import Concern, store
from desk.automation.log import explain, log
from desk.automation.timing import describe, retry_time
from desk.errors import DeskError, MissingDataError
from desk.outcomes import Outcomes
from desk.store.connection.database import StoreError
from desk.store.tables import Schedule, Task
from desk.store.tasks import find_task, tasks
from desk.workspace import Desk

T = TypeVar("T")


@dataclass(frozen=True)
class Done:
    remark: str = ""  # for the log; empty where nothing changed
    again_at: float | None = None


@dataclass(frozen=True)
class Attempt:
    task: str
    outcome: Literal["done", "pending", "failed"]
    remark: str


def due_tasks(desk: Desk, kinds: Collection[str]) -> list[Task]:
    with desk.store.reading() as session:
        return tasks(session, kinds, desk.now().timestamp())


def attempt(desk: Desk, task: Task, work: Callable[[Desk, Task], Done]) -> Attempt:
    """A fault of the database raises, and leaves the task as it was."""
    name = describe(desk.market, task)
    try:
        done = work(desk, task)
    except StoreError:
        raise
    except Exception as error:
        reason, pending = explain(error), isinstance(error, MissingDataError)
        if not pending:
            log.warning("The %s failed: %s", name, reason)
        elif not task.pending:
            log.info("The %s waits: %s", name, reason)
        _record_failure(desk, task, reason, pending, getattr(error, "retry_after", 0.0))
        return Attempt(name, "pending" if pending else "failed", reason)
    if done.remark:
        log.info("%s: %s", name[0].upper() + name[1:], done.remark)
    _record_success(desk, task, done.again_at)
    return Attempt(name, "done", done.remark)


def _record_success(desk: Desk, task: Task, again_at: float | None) -> None:
    with desk.store.writing() as session:
        if (stored := find_task(session, task.kind, task.subject, task.start)) is None:
            return
        stored.failures, stored.error, stored.pending = 0, None, False
        stored.succeeded_at = desk.now().timestamp()
        if stored.requests != task.requests:
            return  # it was asked for again meanwhile, and stays due
        if again_at is None:
            session.delete(stored)
        else:
            stored.due_at = again_at


def _record_failure(desk: Desk, task: Task, reason: str, pending: bool, least_wait: float) -> None:
    with desk.store.writing() as session:
        if (stored := find_task(session, task.kind, task.subject, task.start)) is None:
            return
        now = desk.now().timestamp()
        stored.failures = 0 if pending else stored.failures + 1
        stored.error, stored.pending = reason, pending
        if stored.requests == task.requests:
            stored.due_at = max(retry_time(desk.config, stored, now), now + least_wait)


def only_result(outcomes: Outcomes[T]) -> T:
    """Of a job that ran for one asset and day."""
    for failure in outcomes.failures:
        raise (MissingDataError if failure.pending else DeskError)(failure.reason)
    return outcomes.done[0]


def report(desk: Desk, concern: Concern, act_until: float = 0.0) -> None:
    with desk.store.writing() as session:
        store(session, desk.now(), concern, act_until)


def why_late(desk: Desk, task: Task) -> Cause:
    """For a task whose gate has closed."""
    if not task.error:
        return DOWNTIME
    with desk.store.reading() as session:
        return Tracer(desk, session).of_task(task)


def was_run_by_hand(desk: Desk, gate: int) -> bool:
    """The runner answers for no gate before its first run."""
    with desk.store.reading() as session:
        return gate <= session.get_one(Schedule, 1).first_run_at
