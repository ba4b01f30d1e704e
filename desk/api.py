"""The Python API. Each method does what the command of its name does, and returns its `--json` document.

With `as_frame=True` it returns the document's main table as a DataFrame, and with a name another table.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from adapters.files.containers.frames import as_file
from desk.days import parse_day, parse_days
from desk.errors import USER_ERRORS, DeskWarning, UsageError
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.manual import read_manual_offer
from desk.jobs.bidding.placing import place_offer
from desk.jobs.exporting.export import export_orders
from desk.jobs.importing.ingest import import_file
from desk.jobs.importing.series import series_values
from desk.jobs.importing.trees import import_tree
from desk.jobs.inputs.timetable import parse_moment
from desk.jobs.operating.balance import balance
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.exposure import exposures
from desk.jobs.review.price_forecast import price_forecasts
from desk.jobs.review.profit import Grouping, settled_days
from desk.jobs.review.scorecard import scorecards
from desk.jobs.settling.reconcile import read_statement, reconcile
from desk.jobs.settling.settle import settle
from desk.jobs.submitting.fetching import fetch
from desk.jobs.submitting.submit import Request, submit
from desk.jobs.upkeep.rename import rename
from desk.jobs.upkeep.undo import undo
from desk.reports import frames
from desk.reports.books.backtest import backtest_document
from desk.reports.books.operation import dispatch_record, regulation_record
from desk.reports.books.position import position_document
from desk.reports.books.profit import report_document
from desk.reports.books.reconcile import reconciliation_document
from desk.reports.books.settlements import line_records, settled_record
from desk.reports.data.imports import fetch_document, import_document, tree_document
from desk.reports.data.mistakes import imports_document, renamed_document, undone_document
from desk.reports.data.price_forecast import forecast_document
from desk.reports.documents import assets_document, export_document
from desk.reports.orders.offers import bid_document, offer_record, stored_document, stored_versions
from desk.reports.orders.submissions import submissions_document
from desk.reports.terminal import jsonable
from desk.store.ledger import ledger_lines
from desk.workspace import open_desk

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["USER_ERRORS", "Desk"]

Day = date | str
Document = dict[str, Any]
Result = Any  # a Document, or a DataFrame if asked for
Source: TypeAlias = "str | Path | pd.Series | pd.DataFrame"
Table = bool | str

_READING = (
    "date_order",
    "decimal",
    "stamps",
    "minutes",
    "time_column",
    "where",
    "sheet",
    "encoding",
    "meter",
)


class Desk:
    """The desk in `folder`. Use it in a `with` statement, or call `close`."""

    def __init__(self, folder: str | Path = ".") -> None:
        self._desk = open_desk(folder)

    def __enter__(self) -> "Desk":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._desk.store.close()

    def import_file(
        self,
        file: Source,
        series: Mapping[str, str | None] | str,
        *,
        asset: str | None = None,
        issued: datetime | str | None = None,
        timezone: str | None = None,
        unit: str | None = None,
        market: str | None = None,
        dry_run: bool = False,
        force: bool = False,
        as_frame: Table = False,
        **reading: Any,
    ) -> Result:
        """`series` maps each name to its column, or to None where only one fits. One name needs no map."""
        desk, wanted, options = self._desk, _named(series), _reading(unit=unit, **reading)
        issue = None if issued is None else str(issued)
        kind = next((name for name, _ in wanted if name in ("curve", "scenarios")), None)
        if kind and (wanted != [(kind, None)] or options or (issue if kind == "curve" else market)):
            others = "market" if kind == "curve" else "issued"
            raise UsageError(f"Import '{kind}' alone, with no column. It takes asset, timezone and {others}.")
        result = self._result(
            {None: "import_file", "curve": "bid", "scenarios": "import_tree"}[kind], as_frame
        )
        with as_file(file) as path:
            if kind == "curve":
                offer = read_manual_offer(desk, path, asset, timezone, market or "day-ahead")
                in_force = not dry_run and place_offer(desk, offer).is_in_force
                return result({"assets": [offer_record(offer, in_force)], "dry_run": dry_run})
            common: dict[str, Any] = {
                "asset": asset,
                "issued": issue,
                "timezone": timezone,
                "dry_run": dry_run,
            }
            if kind == "scenarios":
                return result(tree_document(*import_tree(desk, path, **common), dry_run))
            imported = import_file(desk, path, wanted, market=market, force=force, **common, **options)
        return result(import_document(imported, dry_run))

    def fetch(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        sources: Sequence[str] = (),
        as_frame: Table = False,
    ) -> Result:
        """Look at each source's `error`: one that fails raises none."""
        result = self._result("fetch", as_frame)
        return result(fetch_document(fetch(self._desk, *self._days(first, last), sources)))

    def imports(self, *, as_frame: Table = False) -> Result:
        return self._result("imports", as_frame)(imports_document(self._desk))

    def undo(self, id: int, *, as_frame: Table = False) -> Result:
        result = self._result("undo", as_frame)
        return result(undone_document(self._desk.market, undo(self._desk, int(id))))

    def rename(self, old: str, new: str, *, as_frame: Table = False) -> Result:
        result = self._result("rename", as_frame)
        renamed = rename(self._desk, old, new)
        self._desk = replace(self._desk, config=renamed.config)
        return result(renamed_document(renamed))

    def series(
        self,
        name: str,
        *,
        asset: str | None = None,
        first: Day | None = None,
        last: Day | None = None,
        as_frame: Table = False,
    ) -> Result:
        result, (start, end) = self._result("series", as_frame), self._days(first, last)
        return result({"values": series_values(self._desk, name, asset=asset, first=start, last=end)})

    def forecast(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        market: str = "day-ahead",
        as_frame: Table = False,
    ) -> Result:
        result = self._result("forecast", as_frame)
        return result(forecast_document(price_forecasts(self._desk, *self._days(first, last), market)))

    def bid(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        dry_run: bool = False,
        asset: str | None = None,
        strategy: str | None = None,
        scenarios: "Source | None" = None,
        time_limit: float | None = None,
        as_frame: Table = False,
    ) -> Result:
        result = self._result("bid", as_frame)
        with nullcontext() if scenarios is None else as_file(scenarios) as tree:
            outcomes = bid(
                self._desk,
                self._day(day),
                market=market,
                dry_run=dry_run,
                asset=asset,
                strategy=strategy,
                scenarios=tree,
                time_limit=time_limit,
            )
        return result(bid_document(self._desk, outcomes, asset))

    def offers(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        as_frame: Table = False,
    ) -> Result:
        """Every version; `in_force` tells which counts."""
        versions, status = stored_versions(self._desk, self._day(day), market, asset)
        return self._result("bid", as_frame)(stored_document(self._desk, versions, status, asset))

    def position(self, day: Day = "today", *, asset: str | None = None, as_frame: Table = False) -> Result:
        result = self._result("position", as_frame)
        return result(position_document(exposures(self._desk, self._day(day), asset=asset)))

    def export(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        formats: Sequence[str] = (),
        as_frame: Table = False,
    ) -> Result:
        """Look at `left_out`: an asset without an order raises no error."""
        result = self._result("export", as_frame)
        return result(
            export_document(export_orders(self._desk, self._day(day), list(formats) or None, market))
        )

    def submit(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        portfolio: str | None = None,
        dry_run: bool = False,
        cancel: bool = False,
        overwrite: bool = False,
        partial: bool = False,
        as_frame: Table = False,
    ) -> Result:
        """Look at each portfolio's `outcome`: an order that does not go raises no error."""
        result = self._result("submit", as_frame)
        request = Request(
            portfolio=portfolio, dry_run=dry_run, cancel=cancel, overwrite=overwrite, partial=partial
        )
        return result(submissions_document(submit(self._desk, self._day(day), market, request), dry_run))

    def dispatch(self, day: Day = "tomorrow", *, asset: str | None = None, as_frame: Table = False) -> Result:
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
        result = self._result("balance", as_frame)
        moment = parse_moment(str(at), self._desk.market.timezone, self._desk.now())
        outcomes = balance(self._desk, moment, asset=asset, dry_run=dry_run)
        return result(assets_document(outcomes, regulation_record))

    def settle(
        self,
        first: Day,
        last: Day | None = None,
        *,
        asset: str | None = None,
        lines: bool = False,
        as_frame: Table = False,
    ) -> Result:
        result, start = self._result("settle", as_frame), self._day(first)
        end = self._days(first, last)[1] or start
        document = assets_document(settle(self._desk, start, end, asset=asset), settled_record)
        if lines or as_frame == "lines":
            with self._desk.store.reading() as session:
                document["lines"] = line_records(self._desk.market, ledger_lines(session, start, end, asset))
        return result(document)

    def reconcile(
        self,
        file: Source,
        kinds: Mapping[str, str | None] | str = "imbalance",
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
        result, (start, end) = self._result("reconcile", as_frame), self._days(first, last)
        if sign not in ("received", "paid"):
            raise UsageError(f"sign is 'received' or 'paid', not {sign!r}.")
        with as_file(file) as path:
            options = _reading(unit=unit, **reading)
            statement = read_statement(self._desk, path, _named(kinds), timezone=timezone, **options)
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
        as_frame: Table = False,
    ) -> Result:
        if by not in ("day", "month", "asset"):
            raise UsageError(f"by is 'day', 'month' or 'asset', not {by!r}.")
        result = self._result(f"report by {by}", as_frame)
        days = settled_days(self._desk, *self._days(first, last), asset)
        cards = scorecards(self._desk, days) if as_frame in (False, "scorecards") else []
        return result(report_document(days, cards, by))

    def backtest(
        self,
        first: Day,
        last: Day,
        strategies: Sequence[str] = (),
        *,
        asset: str | None = None,
        sweeps: Mapping[str, Sequence[Any]] | None = None,
        time_limit: float | None = None,
        reject_blocks: float | None = None,
        workers: int = 1,
        scheduler: str | None = None,
        as_frame: Table = False,
    ) -> Result:
        """With several `workers`, call it under `if __name__ == "__main__":`, as for any process pool."""
        result = self._result("backtest", as_frame)
        results = backtest(
            self._desk,
            self._day(first),
            self._day(last),
            strategies,
            asset=asset,
            sweeps=sweeps,
            time_limit=time_limit,
            reject_blocks=reject_blocks,
            workers=workers,
            scheduler=scheduler,
        )
        return result(backtest_document(results))

    def status(self, *, as_frame: Table = False) -> Result:
        from desk.automation.status import status

        return self._result("status", as_frame)(status(self._desk))

    def _result(self, name: str, table: Table) -> Callable[[Document], Result]:
        """Called before the work, so that a mistyped table is refused before anything is stored or sent."""
        if not table:
            return jsonable
        rows, timezone = frames.rows_of(name, table), self._desk.market.timezone

        def frame(document: Document) -> Result:
            if missing := frames.left_out(document):
                warnings.warn(missing, DeskWarning, stacklevel=3)
            return frames.to_frame(jsonable(document), rows, timezone)

        return frame

    def _day(self, day: Day) -> date:
        return parse_day(self._desk, self._text(day))

    def _days(self, first: Day | None, last: Day | None) -> tuple[date | None, date | None]:
        return parse_days(self._desk, *(None if day is None else self._text(day) for day in (first, last)))

    def _text(self, day: Day) -> str:
        """A moment, such as one from a frame's index, stands for its delivery day."""
        if not isinstance(day, datetime):
            return str(day)
        return str(self._desk.market.date_at(day.timestamp()) if day.tzinfo else day.date())


def _named(names: Mapping[str, str | None] | str) -> list[tuple[str, str | None]]:
    if isinstance(names, str):
        return [(names, None)]
    return [(name, None if column is None else str(column)) for name, column in names.items()]


def _reading(*, unit: str | None, **options: Any) -> dict[str, Any]:
    """The flags of `desk import` that say how to read a file."""
    for name in options.keys() - set(_READING):
        raise TypeError(f"Unexpected keyword argument {name!r}. Reading a file takes {', '.join(_READING)}.")
    if where := options.get("where"):
        options["where"] = (where,) if isinstance(where, str) else tuple(where)
    return {name: value for name, value in (options | {"unit": unit}).items() if value is not None}
