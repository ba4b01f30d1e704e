"""Root-cause analysis: from a failed task to the service, file or gap in a series that is behind it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

from sqlalchemy import func
from sqlmodel import Session, col, select

from adapters.series import is_weather
from desk.automation.alerting.alert import Cause
from desk.errors import MissingSeries
from desk.jobs.importing.inbox_rules import Inbox
from desk.jobs.inputs.series_keys import auction_of
from desk.jobs.submitting.settings import SOURCE
from desk.store.orders.submissions import CONFIRMED
from desk.store.series import last_arrival
from desk.store.tables import Batch, OrderVersion, Regulation, Series, Submission, Task, TaskType
from desk.store.tasks import ErrorCause, tasks
from desk.workspace import Workspace

if TYPE_CHECKING:
    from desk.jobs.importing.fetch_sources import Source
    from desk.jobs.importing.storing import RejectedFile

_NUMBERS = re.compile(r"(?<!HTTP )\b\d[\d.,:TZ+-]*")
_STANDS_IN_FOR = {"quantiles": "forecast"} | {
    f"{side}-price": "imbalance-price" for side in ("up", "down", "long", "short")
}


def rejection_cause(source: str, file: "RejectedFile", arrived_at: float) -> Cause:
    """The cause of a rejected file. Tomorrow's has other numbers in its name, and the same fault."""
    return Cause(re.sub(r"\d+", "#", f"{source}: {file.name}: {file.reason}"), str(arrived_at))


@dataclass
class RootCauses:
    """Finds root causes within one session, from the missing series or the host that a task stored."""

    desk: Workspace
    session: Session

    @cached_property
    def failed_tasks(self) -> list[Task]:
        """Including those that wait for data."""
        return [task for task in tasks(self.session) if task.error]

    @cached_property
    def _sources(self) -> dict[str, "Source"]:
        if not self.desk.config.sources:
            return {}  # and spare `desk status` the import of an HTTP client
        from desk.jobs.importing.fetch_sources import check_sources

        return check_sources(self.desk.config)

    @cached_property
    def rejected_files(self) -> list[tuple[str, Inbox, "RejectedFile", float]]:
        """Each with its source's name, its inbox and its time of arrival."""
        if not self._sources:
            return []
        from desk.jobs.importing.inbox import rejected_files

        return [
            (name, source.adapter, file, arrived_at)
            for name, source in self._sources.items()
            if isinstance(source.adapter, Inbox)
            for file, arrived_at in rejected_files(self.desk, source.adapter).items()
        ]

    def task_causes(self, task: Task) -> list[Cause]:
        """One for each series that the task lacks; otherwise one."""
        error, stored = task.error or "", ErrorCause.of_task(task)
        if task.type is TaskType.POLL:
            # An outage shows now as a time-out and now as HTTP 503, and to every source at that host.
            name = (
                f"{stored.host} is out of reach" if stored.host else f"{task.subject}: {_fingerprint(error)}"
            )
            return [Cause(name, str(task.succeeded_at))]
        if task.type in (TaskType.SUBMISSION, TaskType.RESULTS):
            return [self.exchange_cause(None if stored.host else error)]
        if stored.missing:
            causes = [cause for series in stored.missing for cause in self.gap_causes(series, task.start)]
            return list(dict.fromkeys(causes))
        return [Cause(_fingerprint(error, task.subject), self._last_success(task))]

    def exchange_cause(self, refusal: str | None) -> Cause:
        """The cause of a refusal by the exchange or, without one, of its outage."""
        confirmed = select(func.max(Submission.id)).where(Submission.step == CONFIRMED)
        fetched = select(func.max(Batch.id)).where(Batch.origin == SOURCE)
        since = [self.session.exec(query).one() for query in (confirmed, fetched)]
        return Cause(_fingerprint(refusal) if refusal else "the exchange is out of reach", str(since))

    def gap_causes(self, missing: MissingSeries, start: int) -> list[Cause]:
        """The failing source or rejected file that should have brought the series; or else the gap itself."""
        for task in self.failed_tasks:
            if self._task_supplies(task, missing):
                return self.task_causes(task)
        batch = self._last_batch(missing, self.desk.market.day(self.desk.market.date_at(start)).grid.end)
        imported_at = self.session.get_one(Batch, batch).created_at.timestamp() if batch else 0
        for source, inbox, file, arrived_at in self.rejected_files:
            if arrived_at >= imported_at and self._file_supplies(inbox, file, missing):
                return [rejection_cause(source, file, arrived_at)]
        return [Cause(f"missing {missing.name}", f"{missing.asset} {batch}")]

    def _last_batch(self, missing: MissingSeries, end: int) -> int:
        query = select(Series).where(Series.name == missing.name, col(Series.asset).in_(["", missing.asset]))
        arrivals = (last_arrival(self.session, series, end) for series in self.session.exec(query).all())
        return max((arrival.batch for arrival in arrivals if arrival), default=0)

    def _task_supplies(self, task: Task, missing: MissingSeries) -> bool:
        if task.type is TaskType.RESULTS:
            return auction_of(self.desk.market, missing.name) is not None
        if task.type is not TaskType.POLL or (source := self._sources.get(task.subject)) is None:
            return False
        if isinstance(source.adapter, Inbox):
            return any(name == missing.name for rule in source.adapter.rules for name, _ in rule.columns)
        return _supplies(source.series or ["forecast"], source.asset, missing)

    def _file_supplies(self, inbox: Inbox, file: "RejectedFile", missing: MissingSeries) -> bool:
        for rule in inbox.rules:
            if match := rule.match(file.name, self.desk.config):
                return _supplies([name for name, _ in rule.columns], rule.asset_of(match), missing)
        return False

    def _last_success(self, task: Task) -> str:
        if task.type is TaskType.BID:
            last = select(func.max(OrderVersion.id)).where(
                OrderVersion.asset == task.subject, OrderVersion.origin == "automatic"
            )
        elif task.type is TaskType.REGULATION:
            last = select(func.max(Regulation.id)).where(Regulation.asset == task.subject)
        else:
            return ""
        return f"{task.subject} {self.session.exec(last).one()}"


def _fingerprint(message: str, asset: str = "") -> str:
    """The identity of an error that has no typed cause: its message without the asset and the numbers."""
    return _NUMBERS.sub("#", re.sub(rf"\b{re.escape(asset)}\b", "#", message) if asset else message)


def _supplies(series: Sequence[str], owner: str | None, missing: MissingSeries) -> bool:
    """Whether these series of `owner`, an asset or ASSET/UNIT, would fill the gap."""
    is_own = not (owner and missing.asset) or re.fullmatch(rf"{re.escape(missing.asset)}([./].*)?", owner)
    stand_ins = {"forecast" if is_weather(name) else _STANDS_IN_FOR.get(name) for name in series}
    return bool(is_own) and missing.name in {*series, *stand_ins}
