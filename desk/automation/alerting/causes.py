"""Tracing what is wrong to its cause, so that all that follows from one cause can be told at once."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sqlalchemy import func
from sqlmodel import Session, col, select

from adapters.series import kind_of
from desk.automation import timing
from desk.config.load import Config
from desk.jobs.importing.fetch_sources import Source, check_sources
from desk.jobs.importing.fetched import RejectedFile
from desk.jobs.importing.inbox import rejected_files
from desk.jobs.importing.inbox_rules import Inbox
from desk.jobs.inputs.series_keys import auction_of
from desk.jobs.submitting.results import SOURCE
from desk.store.orders.submissions import CONFIRMED
from desk.store.series import last_arrival
from desk.store.tables import Batch, Offer, Regulation, Series, Submission, Task
from desk.store.tasks import tasks
from desk.workspace import Desk

_OUT_OF_REACH = re.compile(
    r"(\S+) (?:did not reply within|cannot be reached|gave no reply|is failing|is limiting)"
)
_NUMBERS = re.compile(r"(?<!HTTP )\b\d[\d.,:TZ+-]*")


class Cause(NamedTuple):
    """Concerns end at their gates while their cause goes on, so `since` marks when things were last well.

    It changes only once the cause is mended. Without it, a cause lasts as long as a concern shows it.
    """

    name: str
    since: str = ""


DOWNTIME = Cause("desk run was not working")


class Lack(NamedTuple):
    series: str
    asset: str  # empty where the message names none


def of_rejection(source: str, file: RejectedFile, arrived_at: float) -> Cause:
    """Tomorrow's file has other numbers in its name, and the same fault."""
    return Cause(re.sub(r"\d+", "#", f"{source}: {file.name}: {file.reason}"), str(arrived_at))


@dataclass
class Tracer:
    """For one reading of the store. It goes by the words of errors, which name the series or the host."""

    desk: Desk
    session: Session

    @cached_property
    def troubled(self) -> list[Task]:
        return [task for task in tasks(self.session) if task.error]

    @cached_property
    def _sources(self) -> dict[str, Source]:
        return check_sources(self.desk.config)

    @cached_property
    def rejected(self) -> list[tuple[str, Inbox, RejectedFile, float]]:
        inboxes = (
            (name, one.adapter) for name, one in self._sources.items() if isinstance(one.adapter, Inbox)
        )
        return [
            (name, inbox, *one) for name, inbox in inboxes for one in rejected_files(self.desk, inbox).items()
        ]

    def of_task(self, task: Task) -> Cause:
        step, error = timing.step_of(task), task.error or ""
        if step == timing.POLL:
            return Cause(_out_of_reach(error) or f"{task.subject}: {_masked(error)}", str(task.succeeded_at))
        if step in timing.AT_THE_EXCHANGE:
            return self.of_exchange(error)
        if task.pending:
            return self.of_missing_data(error, task.start)
        return Cause(_masked(error, task.subject), self._last_success(step, task.subject))

    def of_exchange(self, error: str, is_outage: bool = False) -> Cause:
        confirmed = (
            select(Submission.id).where(Submission.step == CONFIRMED).order_by(col(Submission.id).desc())
        )
        fetched = select(Batch.id).where(Batch.origin == SOURCE).order_by(col(Batch.id).desc())
        since = [self.session.exec(query.limit(1)).first() for query in (confirmed, fetched)]
        is_outage = is_outage or bool(_out_of_reach(error))
        return Cause("the exchange is out of reach" if is_outage else _masked(error), str(since))

    def of_missing_data(self, error: str, start: int) -> Cause:
        """The failing source or the bad file that should have brought it; or else the gap in the series."""
        if (lack := _lack_in(self.desk.config, error)) is None:
            return Cause(_masked(error))
        market = self.desk.market
        batch = self._last_arrival(lack, market.day(market.date_at(start)).grid.end)
        for task in self.troubled:
            if self._brings(task, lack):
                return self.of_task(task)
        arrived = self.session.get_one(Batch, batch).created_at.timestamp() if batch else 0
        for source, inbox, file, arrived_at in self.rejected:
            if arrived_at >= arrived and self._holds(inbox, file, lack):
                return of_rejection(source, file, arrived_at)
        return Cause(f"missing {lack.series}", f"{lack.asset} {batch}")

    def _last_arrival(self, lack: Lack, end: int) -> int:
        own = select(Series).where(Series.name == lack.series, col(Series.asset).in_(["", lack.asset]))
        found = (last_arrival(self.session, series, end) for series in self.session.exec(own).all())
        return max((one.batch for one in found if one), default=0)

    def _brings(self, task: Task, lack: Lack) -> bool:
        if timing.step_of(task) == timing.RESULTS:
            return auction_of(self.desk.market, lack.series) is not None
        if task.kind != timing.POLL or (source := self._sources.get(task.subject)) is None:
            return False
        if isinstance(source.adapter, Inbox):
            return any(name == lack.series for rule in source.adapter.rules for name, _ in rule.columns)
        return _can_supply(source.series or ["forecast"], source.asset, lack)

    def _holds(self, inbox: Inbox, file: RejectedFile, lack: Lack) -> bool:
        for rule in inbox.rules:
            if match := rule.match(file.name, self.desk.config):
                return _can_supply([name for name, _ in rule.columns], rule.asset_of(match), lack)
        return False

    def _last_success(self, step: str, asset: str) -> str:
        if step == timing.BID:
            made = select(func.max(Offer.id)).where(Offer.asset == asset, Offer.origin == "automatic")
            return f"{asset} {self.session.exec(made).one()}"
        if step == timing.REGULATION:
            made = select(func.max(Regulation.id)).where(Regulation.asset == asset)
            return f"{asset} {self.session.exec(made).one()}"
        return ""


def _out_of_reach(error: str) -> str | None:
    """An outage shows now as a time-out and now as HTTP 503, and to every source at that host."""
    return f"{found[1]} is out of reach" if (found := _OUT_OF_REACH.match(error)) else None


def _masked(error: str, asset: str = "") -> str:
    """Without what differs from one asset, day or try to the next."""
    return _NUMBERS.sub("#", re.sub(rf"\b{re.escape(asset)}\b", "#", error) if asset else error)


def _lack_in(config: Config, error: str) -> Lack | None:
    """The first series that the error names, as in "Missing production of north-shore for 00:00-06:00"."""
    for found in re.finditer(r"\b[a-z][\w-]*(?=( of .*)?)", error):
        if kind_of(found[0]):
            rest = (found[1] or "").removeprefix(" of ")
            return Lack(
                found[0], max((one for one in config.assets if rest.startswith(one)), key=len, default="")
            )
    return None


def _can_supply(series: list[str], owner: str | None, lack: Lack) -> bool:
    stand_ins = {"quantiles": "forecast"} | {
        f"{side}-price": "imbalance-price" for side in ("up", "down", "long", "short")
    }
    is_own = not (owner and lack.asset) or re.fullmatch(rf"{re.escape(lack.asset)}([./].*)?", owner)
    return bool(is_own) and lack.series in {*series, *map(stand_ins.get, series)}
