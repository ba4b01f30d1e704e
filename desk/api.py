"""The Python API. Each method does what the command of its name does, and returns its `--json` document."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from desk.days import parse_day, parse_days
from desk.errors import USER_ERRORS
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.importing.ingest import import_file
from desk.jobs.importing.series import series_values
from desk.jobs.inputs.timetable import parse_moment
from desk.jobs.operating.balance import balance
from desk.jobs.operating.dispatch import dispatch
from desk.jobs.operating.exposure import exposures
from desk.jobs.review.price_forecast import price_forecasts
from desk.jobs.review.profit import Grouping, settled_days
from desk.jobs.review.scorecard import scorecards
from desk.jobs.settling.settle import settle
from desk.jobs.submitting.submit import Request, submit
from desk.jobs.upkeep.rename import rename
from desk.jobs.upkeep.undo import undo
from desk.reports.backtest import backtest_document
from desk.reports.documents import assets_document
from desk.reports.imports import import_document
from desk.reports.mistakes import imports_document, renamed_document, undone_document
from desk.reports.offers import bid_document
from desk.reports.operation import dispatch_record, regulation_record
from desk.reports.position import position_document
from desk.reports.price_forecast import forecast_document
from desk.reports.profit import report_document
from desk.reports.settlements import settled_record
from desk.reports.submissions import submissions_document
from desk.reports.terminal import jsonable
from desk.workspace import open_desk

__all__ = ["USER_ERRORS", "Desk"]

Day = date | str
Document = dict[str, Any]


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
        file: str | Path,
        series: Mapping[str, str | None],
        *,
        asset: str | None = None,
        issued: datetime | str | None = None,
        timezone: str | None = None,
        unit: str | None = None,
        market: str | None = None,
        dry_run: bool = False,
        force: bool = False,
    ) -> Document:
        """`series` maps each name to its column, or to None where only one fits."""
        imported = import_file(
            self._desk,
            Path(file),
            list(series.items()),
            asset=asset,
            issued=None if issued is None else str(issued),
            market=market,
            dry_run=dry_run,
            force=force,
            timezone=timezone,
            unit=unit,
        )
        return jsonable(import_document(imported, dry_run))

    def imports(self) -> Document:
        return jsonable(imports_document(self._desk))

    def undo(self, id: int) -> Document:
        return jsonable(undone_document(self._desk.market, undo(self._desk, id)))

    def rename(self, old: str, new: str) -> Document:
        renamed = rename(self._desk, old, new)
        self._desk = replace(self._desk, config=renamed.config)
        return jsonable(renamed_document(renamed))

    def series(
        self, name: str, *, asset: str | None = None, first: Day | None = None, last: Day | None = None
    ) -> Document:
        start, end = self._days(first, last)
        return jsonable({"values": series_values(self._desk, name, asset=asset, first=start, last=end)})

    def forecast(
        self, first: Day | None = None, last: Day | None = None, *, market: str = "day-ahead"
    ) -> Document:
        return jsonable(forecast_document(price_forecasts(self._desk, *self._days(first, last), market)))

    def bid(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        dry_run: bool = False,
        asset: str | None = None,
        strategy: str | None = None,
        scenarios: str | Path | None = None,
        time_limit: float | None = None,
    ) -> Document:
        tree = None if scenarios is None else Path(scenarios)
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
        return jsonable(bid_document(self._desk, outcomes, asset))

    def position(self, day: Day = "today", *, asset: str | None = None) -> Document:
        return jsonable(position_document(exposures(self._desk, self._day(day), asset=asset)))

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
    ) -> Document:
        """Look at each portfolio's `outcome`: an order that does not go raises no error."""
        request = Request(
            portfolio=portfolio, dry_run=dry_run, cancel=cancel, overwrite=overwrite, partial=partial
        )
        return jsonable(submissions_document(submit(self._desk, self._day(day), market, request), dry_run))

    def dispatch(self, day: Day = "tomorrow", *, asset: str | None = None) -> Document:
        return jsonable(assets_document(dispatch(self._desk, self._day(day), asset=asset), dispatch_record))

    def balance(
        self, at: datetime | str = "now", *, asset: str | None = None, dry_run: bool = False
    ) -> Document:
        moment = parse_moment(str(at), self._desk.market.timezone, self._desk.now())
        return jsonable(
            assets_document(balance(self._desk, moment, asset=asset, dry_run=dry_run), regulation_record)
        )

    def settle(self, first: Day, last: Day | None = None, *, asset: str | None = None) -> Document:
        outcomes = settle(self._desk, self._day(first), self._days(first, last)[1], asset=asset)
        return jsonable(assets_document(outcomes, settled_record))

    def report(
        self,
        first: Day | None = None,
        last: Day | None = None,
        *,
        by: Grouping = "day",
        asset: str | None = None,
    ) -> Document:
        days = settled_days(self._desk, *self._days(first, last), asset)
        return jsonable(report_document(days, scorecards(self._desk, days), by))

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
    ) -> Document:
        """With several `workers`, call it under `if __name__ == "__main__":`, as for any process pool."""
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
        return jsonable(backtest_document(results))

    def _day(self, day: Day) -> date:
        return parse_day(self._desk, str(day))

    def _days(self, first: Day | None, last: Day | None) -> tuple[date | None, date | None]:
        return parse_days(self._desk, *(None if day is None else str(day) for day in (first, last)))
