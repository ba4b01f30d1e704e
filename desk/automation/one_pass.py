"""`desk run --once`: one pass over all that is due, and the document that says what came of it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from desk.automation import timing
from desk.automation.alerting.state_checks import current_alerts
from desk.automation.planning import Caller
from desk.automation.runner import Runner
from desk.automation.status import status_of_zones
from desk.automation.workers.attempts import Attempt
from desk.errors import USER_ERRORS
from desk.intervals import utc
from desk.reports.document import Document, Record
from desk.store.connection.database import StoreError
from desk.store.tables import Task, TaskKey
from desk.store.tasks import is_run_by_hand, tasks
from desk.workspace import Workspace


def is_by_hand(runner: Runner) -> bool:
    """Whether a person waits for this pass: it was typed, or no scheduler is known to run the desk."""
    with suppress(StoreError):  # the pass reports it
        for zone in runner.open_zones().values():
            with zone.store.reading() as session:
                if not is_run_by_hand(session):
                    return runner.caller is Caller.TERMINAL
    return True


def run_pass(runner: Runner, with_status: bool) -> Document:
    """Runs all that is due. Details list what is `done`, `waiting` and `upcoming`, and have the `status`.

    Without `with_status`, which is slow on a large desk, `must_act` goes by the runner's own alerts.
    """
    attempts = runner.run_once()
    errors = sorted({alert.message for zone in runner.zones for alert in zone.own_alerts.values()})
    records = [{"task": own.task, "outcome": own.outcome, "remark": own.remark} for own in attempts]
    try:
        zones = list(runner.open_zones().values())
        status = status_of_zones(zones) if with_status else None
        must_act = (
            status["must_act"]
            if status
            else any(alert.must_act for zone in zones for alert in current_alerts(zone))
        )
    except USER_ERRORS as error:  # the database is out of reach
        return Document({"tasks": records, "errors": errors or [str(error)], "must_act": True}, status=None)
    has_failed = any(own.outcome == "failed" for own in attempts)
    return Document(
        {"tasks": records, "errors": errors, "must_act": must_act or has_failed or bool(errors)},
        status=status,
        done=lambda: [row for zone in zones for row in _done(zone, attempts)],
        waiting=lambda: [row for zone in zones for row in _waiting(zone)],
        upcoming=lambda: sorted(
            (row for zone in zones for row in _upcoming(zone)), key=lambda row: row["at"]
        ),
    )


def _record(desk: Workspace, key: TaskKey, **fields: Any) -> Record:
    """A task as its `subject`, and the `work` that it shares with other subjects' tasks."""
    work = timing.describe(desk.market, key._replace(subject=""))
    zone = f"{desk.zone_name} " if len(desk.configs) > 1 else ""
    return {"work": zone + work, "subject": key.subject, **fields}


def _queued(desk: Workspace) -> list[Task]:
    with desk.store.reading() as session:
        return tasks(session)


def _done(desk: Workspace, attempts: Sequence[Attempt]) -> list[Record]:
    """The tasks that changed something."""
    changed = (own for own in attempts if own.zone == desk.zone and own.outcome == "done" and own.remark)
    return [_record(desk, own.key, remark=own.remark) for own in changed]


def _waiting(desk: Workspace) -> list[Record]:
    """The tasks that lack data or have failed, in this pass or before."""
    stopped = (task for task in _queued(desk) if task.error)
    return [_record(desk, task.key, remark=task.error, pending=task.pending) for task in stopped]


def _upcoming(desk: Workspace) -> list[Record]:
    planned = (task for task in _queued(desk) if not task.error and task.type not in timing.ROUTINE)
    return [_record(desk, task.key, at=utc(task.due_at)) for task in planned]
