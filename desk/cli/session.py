"""What the commands share: their desk, the choice of output, warnings and exit codes."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from datetime import date
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from desk.api import Desk
from desk.api.opened import AsFrame, Day, Result
from desk.reports.document import Record

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from desk import workspace
    from desk.config.market import Market
    from desk.outcomes import Progress
    from desk.reports.tables import Table

_MOST_WARNINGS = 10
_MOST_WORKERS = 8  # each takes about 250 MB, and all write to one database


class CommandDesk(Desk):
    """The API for a command: methods show their progress, and return the document with its details.

    The desk opens when first needed, which for `desk clear` may be never.
    """

    def __init__(self, folder: Path, zone: str | None = None, notice_renames: bool = True) -> None:
        self._zone, self._is_pinned = zone, zone is not None
        self._folder, self._notice_renames = folder, notice_renames
        self._workers = ExitStack()

    def __exit__(self, *error: Any) -> None:
        self._workers.__exit__(*error)  # an error or Ctrl-C ends them at once
        self.close()

    @cached_property
    def _desk(self) -> "workspace.Workspace":  # type: ignore[override]
        from desk.workspace import open_desk, usable_cores

        @cache
        def pool() -> "Executor":
            from desk.workers import local_pool

            return self._workers.enter_context(local_pool(min(usable_cores(), _MOST_WORKERS)))

        desk = open_desk(self._folder, notice_renames=self._notice_renames)
        desk = replace(desk, workers=usable_cores(), pool=pool)
        return desk if self._zone is None else desk.in_zone(self._zone)

    @property
    def market(self) -> "Market":
        return self._desk.market

    def _view(self, zone: "workspace.Workspace") -> "CommandDesk":
        """A command makes one call, and then lays it out on that zone's clock."""
        self._desk = zone
        return self

    def delivery_day(self, day: Day) -> date:
        return self._day(day)

    def close(self) -> None:
        if "_desk" in vars(self):
            super().close()

    def _converter(self, name: str, as_frame: AsFrame) -> Callable[[Record], Result]:
        return lambda document: document

    def _progress(self, label: str) -> AbstractContextManager["Progress"]:
        from desk.reports.progress import showing_progress

        return showing_progress(label)

    def warn_of_todays_gate(self, day: Day, market: str) -> None:
        """Warn if the order is for tomorrow, the default, while today's auction is still open."""
        now = self._desk.now().timestamp()
        today = self.market.date_at(now)
        if (self._day(day) - today).days != 1:
            return
        for auction in self.market.timetable(today):
            if auction.market == market and now < auction.gate_closure:
                gate = f"{self.market.local(auction.gate_closure):%H:%M}"
                warn_of(
                    [f"This is {market} for tomorrow. Today's closes at {gate}: for that, add --date today."]
                )


def print_data(
    document: Record, json: bool, csv: bool = False, table: Callable[[Record], "Table"] | str = ""
) -> bool:
    """Print the document as JSON or CSV if one was asked for, and return whether it was.

    `table` lays out the CSV, or names the list of flat records that is its rows.
    """
    from desk.reports.tables import flat_table
    from desk.reports.terminal import print_csv, print_json

    if json:
        print_json(document)
    elif csv:
        print_csv(table(document) if callable(table) else flat_table(document[table]))
    return json or csv


def print_notices(document: Record, aside: bool) -> None:
    """Print which assets are paused or await approval. `aside` keeps that out of JSON or CSV."""
    from desk.reports.terminal import say_wrapped, warn

    for notice in document["notices"]:
        (warn if aside else say_wrapped)(notice)


def warn_of(lines: Sequence[str]) -> None:
    """Print the first few lines to standard error."""
    from desk.reports.terminal import warn

    for line in lines[:_MOST_WARNINGS]:
        warn(line)
    if len(lines) > _MOST_WARNINGS:
        warn(f"And {len(lines) - _MOST_WARNINGS:,} more. --json lists them.")


def warn_of_findings(document: Record) -> None:
    """Print what the check found for the document's assets."""
    warn_of([f"Warning: {warning}" for record in document["assets"] for warning in record["check_warnings"]])


def exit_on_failures(document: Record, pending: str = "is pending") -> None:
    """Warn of each asset and day that failed or lacks data, and exit with 1 if there is any.

    Of many, each asset's first day comes first, so that one asset's year hides no other asset.
    """
    failures = document["failures"]
    if len(failures) > _MOST_WARNINGS:
        firsts = {(day["asset"], day["pending"]): day for day in reversed(failures)}
        failures = sorted(
            failures, key=lambda day: (firsts[day["asset"], day["pending"]] is not day, day["pending"])
        )
    warn_of(
        [
            f"{day['asset']}, {day['date']} {pending if day['pending'] else 'failed'}: {day['reason']}"
            for day in failures
        ]
    )
    if failures:
        raise typer.Exit(1)
