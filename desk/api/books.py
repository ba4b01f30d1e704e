"""From the position to the profit."""

from datetime import datetime
from typing import Any, get_args

from adapters.files.containers.frames import as_file
from desk.api.arguments import Names, Source, choice, reading_options, with_columns, zone_name
from desk.api.opened import Day, Opened, Result, Table
from desk.errors import UsageError
from desk.jobs.inputs.timetable import parse_moment
from desk.jobs.operating.balance import balance
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.exposure import exposures
from desk.jobs.review.profit import Grouping, settled_days
from desk.jobs.review.scorecard import scorecards
from desk.jobs.settling.reconcile import reconcile
from desk.jobs.settling.settle import settle
from desk.jobs.settling.statement import read_statement
from desk.reports.books.operation import dispatch_record, regulation_document
from desk.reports.books.position import position_document
from desk.reports.books.profit import report_document
from desk.reports.books.reconcile import reconciliation_document
from desk.reports.books.settlements import line_records, settled_record
from desk.reports.documents import assets_document


class Books(Opened):
    def position(self, day: Day = "today", *, asset: str | None = None, as_frame: Table = False) -> Result:
        """What is sold in each market, what is expected, and what is open."""
        result = self._result("position", as_frame)
        return result(position_document(exposures(self._desk, self._day(day), asset=asset)))

    def dispatch(self, day: Day = "tomorrow", *, asset: str | None = None, as_frame: Table = False) -> Result:
        """The accepted volumes, and the best feasible plan for them."""
        result = self._result("dispatch", as_frame)
        return result(assets_document(dispatch(self._desk, self._day(day), asset=asset), dispatch_record))

    def balance(
        self,
        at: datetime | str = "now",
        *,
        asset: str | None = None,
        dry_run: bool = False,
        as_frame: Table = False,
    ) -> Result:
        """Regulation offers for the next open interval."""
        result = self._result("balance", as_frame)
        moment = parse_moment(str(at), self._desk.market.timezone, self._desk.now())
        return result(regulation_document(balance(self._desk, moment, asset=asset, dry_run=dry_run)))

    def settle(
        self,
        first: Day,
        last: Day | None = None,
        *,
        asset: str | None = None,
        lines: bool = False,
        as_frame: Table = False,
    ) -> Result:
        """Books delivered days into the ledger. Settling again adds only corrections."""
        result, start = self._result("settle", as_frame), self._day(first)
        end = self._days(first, last)[1] or start
        document = assets_document(settle(self._desk, start, end, asset=asset), settled_record)
        if lines or as_frame == "lines":
            document["lines"] = line_records(self._desk, start, end, asset)
        return result(document)

    def reconcile(
        self,
        file: Source,
        kinds: Names = "imbalance",
        *,
        asset: str | None = None,
        first: Day | None = None,
        last: Day | None = None,
        tolerance: float | None = None,
        sign: str = "received",
        timezone: str | None = None,
        unit: str | None = None,
        as_frame: Table = False,
        **reading: Any,
    ) -> Result:
        """Compares the ledger with a statement. `matches` says whether they agree."""
        result, (start, end) = self._result("reconcile", as_frame), self._days(first, last)
        choice("sign", sign, ("received", "paid"))
        if tolerance is not None and not tolerance >= 0:
            raise UsageError(f"tolerance is an amount from 0 up, not {tolerance}.")
        options = reading_options(unit=unit, **reading)
        with as_file(file) as path:
            statement = read_statement(
                self._desk, path, with_columns(kinds), timezone=zone_name(timezone), **options
            )
        compared = reconcile(
            self._desk,
            statement,
            asset=asset,
            first=start,
            last=end,
            tolerance=tolerance,
            paid=sign == "paid",
        )
        return result(reconciliation_document(compared))

    def report(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        by: Grouping = "day",
        asset: str | None = None,
        full: bool = False,
        as_frame: Table = False,
    ) -> Result:
        """Expected against realized profit, and a scorecard for each asset."""
        choice("by", by, get_args(Grouping))
        result = self._result(f"report by {by}", as_frame)
        days = settled_days(self._desk, *self._days(first, last), asset)
        cards = [] if as_frame in (True, "rows") else scorecards(self._desk, days, full=full)
        return result(report_document(days, cards, by))
