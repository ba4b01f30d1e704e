"""Running one task, and recording how it went."""

from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass
from typing import Literal

from desk.automation.alerting.alert import Alert, save_alert
from desk.automation.log import LISTED, explain, log
from desk.automation.timing import describe, retry_time
from desk.errors import MissingDataError
from desk.store.connection.database import StoreError
from desk.store.tables import Task, TaskKey, TaskType
from desk.store.tasks import ErrorCause, find_schedule, find_task, is_run_by_hand, tasks
from desk.workspace import Workspace


@dataclass(frozen=True)
class Done:
    """What a task returns when it succeeds."""

    remark: str = ""  # for the log; empty where nothing changed
    again_at: float | None = None  # None removes the task


@dataclass(frozen=True)
class Attempt:
    """One run of a task, as `desk run --once --json` lists it."""

    task: str
    outcome: Literal["done", "pending", "failed"]
    remark: str
    key: TaskKey
    zone: str


def due_tasks(desk: Workspace, types: Collection[TaskType]) -> list[Task]:
    with desk.store.reading() as session:
        due = tasks(session, types, desk.now().timestamp())
    return [task for task in due if task.market in desk.market.auctions]


def attempt(desk: Workspace, task: Task, work: Callable[[Workspace, Task], Done]) -> Attempt:
    """Runs the task, and removes or reschedules it. A database error raises, and leaves it as it was."""
    name = describe(desk.market, task)
    try:
        done = work(desk, task)
    except StoreError:
        raise
    except Exception as error:
        reason, pending = explain(error), isinstance(error, MissingDataError)
        if not pending:
            log.warning("The %s failed: %s", name, reason, extra=LISTED)
        elif not task.pending:
            log.info("The %s waits: %s", name, reason)
        _record_failure(desk, task, error, reason)
        return Attempt(name, "pending" if pending else "failed", reason, task.key, desk.zone)
    if done.remark:
        log.info("%s: %s", name[0].upper() + name[1:], done.remark)
    record_success(desk, task, done.again_at)
    return Attempt(name, "done", done.remark, task.key, desk.zone)


def record_success(desk: Workspace, task: Task, again_at: float | None) -> None:
    """Removes the task, or makes it due `again_at`."""
    with desk.store.writing() as session:
        if (stored := find_task(session, task.key)) is None:
            return
        stored.failures, stored.error, stored.cause, stored.pending = 0, None, None, False
        stored.succeeded_at = desk.now().timestamp()
        if stored.requests != task.requests:
            return  # it was asked for again meanwhile, and stays due
        if again_at is None:
            session.delete(stored)
        else:
            stored.due_at = again_at


def _record_failure(desk: Workspace, task: Task, error: Exception, reason: str) -> None:
    with desk.store.writing() as session:
        if (stored := find_task(session, task.key)) is None:
            return
        now = desk.now().timestamp()
        stored.error, stored.cause = reason, asdict(ErrorCause.of_error(error))
        stored.pending = isinstance(error, MissingDataError)
        stored.failures = 0 if stored.pending else stored.failures + 1
        if stored.requests == task.requests:
            stored.due_at = max(retry_time(desk.config, stored, now), now + getattr(error, "retry_after", 0))


def report(desk: Workspace, alert: Alert, act_until: float = 0.0) -> None:
    """Stores an alert, in a transaction of its own."""
    with desk.store.writing() as session:
        save_alert(session, desk.now(), alert, act_until)


def was_run_by_hand(desk: Workspace, gate: int) -> bool:
    """Whether the gate closed before the runner's first run, or none is expected, so none answers for it."""
    with desk.store.reading() as session:
        schedule = find_schedule(session)
        return schedule is not None and (gate <= schedule.first_run_at or is_run_by_hand(session))
