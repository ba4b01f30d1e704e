"""The API's methods for delivery and money: from the position to the profit."""

from datetime import datetime
from typing import Any, Literal

from adapters.files.containers.frames import as_file
from desk.api.arguments import Names, Source, choice, reading_options, with_columns, zone_name
from desk.api.documents import assets_document, with_failures
from desk.api.opened import AsFrame, Day, OpenedDesk, Result
from desk.api.zones import in_each_zone, in_one_zone
from desk.errors import UsageError
from desk.reports.document import Derived, Document, merge_documents


class BooksMethods(OpenedDesk):
    @in_each_zone
    def position(self, day: Day = "today", *, asset: str | None = None, as_frame: AsFrame = False) -> Result:
        """What is sold in each market, what is expected, and what is open."""
        from desk.api.documents.operation import position_record, position_total
        from desk.jobs.operating.exposure import exposures

        convert = self._converter("position", as_frame)
        with self._progress("Planning"):
            outcomes = exposures(self._desk, self._day(day), asset=asset)
        fields = {"portfolios": list(map(position_record, outcomes.done)), "total": Derived(position_total)}
        return convert(with_failures(fields, outcomes.failures))

    @in_each_zone
    def dispatch(
        self, day: Day = "tomorrow", *, asset: str | None = None, as_frame: AsFrame = False
    ) -> Result:
        """The accepted volumes, and the best feasible plan for them."""
        from desk.api.documents.findings import with_findings
        from desk.api.documents.operation import plan_record
        from desk.jobs.checking.findings import check_day
        from desk.jobs.operating.dispatch import dispatch

        convert = self._converter("dispatch", as_frame)
        with self._progress("Planning") as progress:
            outcomes = dispatch(self._desk, self._day(day), asset=asset, progress=progress)
        plans = assets_document(outcomes, plan_record)
        for plan in plans["assets"]:
            owner = self._desk.config.asset(plan["asset"])
            with_findings(plan, check_day(self._desk, owner, plan["date"], paper=plan["paper"]))
        return convert(plans)

    @in_each_zone
    def balance(
        self,
        at: datetime | str = "now",
        *,
        asset: str | None = None,
        dry_run: bool = False,
        as_frame: AsFrame = False,
    ) -> Result:
        """Compute regulation offers for the next open interval, and store them unless `dry_run`."""
        from desk.api.documents.operation import regulation_record
        from desk.jobs.bidding.regulation import balance
        from desk.jobs.inputs.timetable import parse_moment

        convert = self._converter("balance", as_frame)
        moment = parse_moment(str(at), self._desk.market.timezone, self._desk.now())
        with self._progress("Offering") as progress:
            outcomes = balance(self._desk, moment, asset=asset, dry_run=dry_run, progress=progress)
        return convert(assets_document(outcomes, regulation_record).extend({"warnings": outcomes.notes}))

    @in_each_zone
    def quote(
        self, at: datetime | str = "now", *, asset: str | None = None, as_frame: AsFrame = False
    ) -> Result:
        """Say what to trade continuously in the open intervals, and at what limits. Nothing is stored."""
        from desk.api.documents.operation import quote_record
        from desk.jobs.bidding.quotes import quote
        from desk.jobs.inputs.timetable import parse_moment

        convert = self._converter("quote", as_frame)
        moment = parse_moment(str(at), self._desk.market.timezone, self._desk.now())
        with self._progress("Quoting") as progress:
            outcomes = quote(self._desk, moment, asset=asset, progress=progress)
        return convert(assets_document(outcomes, quote_record))

    @in_each_zone
    def settle(
        self,
        first: Day,
        last: "Day | None" = None,
        *,
        asset: str | None = None,
        lines: bool = False,
        as_frame: AsFrame = False,
    ) -> Result:
        """Book delivered days into the ledger. Settling again adds only corrections."""
        from desk.api.documents.money import account_record, line_records, total_record
        from desk.jobs.settling.settle import settle

        convert, start = self._converter("settle", as_frame), self._day(first)
        end = self._days(first, last)[1] or start
        with self._progress("Settling") as progress:
            outcomes = settle(self._desk, start, end, asset=asset, progress=progress)
        total = Derived(lambda document: total_record(document["days"]))
        document = assets_document(outcomes, account_record, days=outcomes.done, total=total)
        if lines or as_frame == "lines":
            document.extend({"lines": line_records(self._desk, start, end, asset)})
        return convert(document)

    @in_one_zone
    def reconcile(
        self,
        file: Source,
        kinds: Names = "imbalance",
        *,
        asset: str | None = None,
        first: "Day | None" = None,
        last: "Day | None" = None,
        tolerance: float | None = None,
        sign: str = "received",
        timezone: str | None = None,
        unit: str | None = None,
        as_frame: AsFrame = False,
        **reading: Any,
    ) -> Result:
        """Compare the ledger with a statement. `matches` says whether they agree."""
        from desk.api.documents.money import reconciliation_document
        from desk.jobs.settling.reconcile import reconcile
        from desk.jobs.settling.statement import read_statement

        convert, (start, end) = self._converter("reconcile", as_frame), self._days(first, last)
        choice("sign", sign, ("received", "paid"))
        if tolerance is not None and not tolerance >= 0:
            raise UsageError(f"tolerance is an amount from 0 up, not {tolerance}.")
        desk, options, paid = self._desk, reading_options(unit=unit, **reading), sign == "paid"
        with self._progress("Reconciling"), as_file(file) as path:
            statement = read_statement(
                desk, path, with_columns(kinds), timezone=zone_name(timezone), **options
            )
            result = reconcile(
                desk, statement, asset=asset, first=start, last=end, tolerance=tolerance, paid=paid
            )
        return convert(reconciliation_document(result))

    def report(
        self,
        first: "Day | None" = None,
        last: "Day | None" = None,
        *,
        by: Literal["day", "month", "asset"] = "day",
        asset: str | None = None,
        full: bool = False,
        as_frame: AsFrame = False,
    ) -> Result:
        """Expected against realized profit, and a scorecard for each asset."""
        from desk.api.documents.money import one_day_document, scorecard_records, total_record
        from desk.jobs.review.profit import SettledDay, settled_days

        choice("by", by, ("day", "month", "asset"))
        convert, (start, end) = self._converter(f"report by {by}", as_frame), self._days(first, last)
        zones = [zone for zone in self._zones if asset and zone.has_owner(asset)] or self._zones
        by_zone, days = [], list[SettledDay]()
        for zone in zones[:1] if asset else zones:
            seen = {day.asset for day in days}  # every zone sees an asset that has left desk.toml
            by_zone.append(
                (zone, [day for day in settled_days(zone, start, end, asset) if day.asset not in seen])
            )
            days += by_zone[-1][1]
        if len(by_zone) > 1:
            days.sort(key=lambda day: day.date)

        def scorecards() -> list[Document]:
            with self._progress("Scoring days") as progress:
                return [
                    card for zone, own in by_zone for card in scorecard_records(zone, own, full, progress)
                ]

        def one_day() -> Document | None:
            with self._progress("Planning"):
                day = start if start == end else None
                pages = {
                    zone.zone_name: page
                    for zone, own in by_zone
                    if zone.config.assets and (page := one_day_document(zone, own, day, asset))
                }
            return merge_documents(pages) if len(pages) > 1 else next(iter(pages.values()), None)

        total = total_record(days)
        fields = {"rows": lambda: total[f"per_{by}"], "total": total, "scorecards": scorecards}
        return convert(Document(fields, one_day=one_day))
