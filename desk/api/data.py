"""The API's methods for data: imports, series, price forecasts and scenario trees."""

from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

from adapters.files.containers.frames import as_file
from desk.api import arguments
from desk.api.arguments import Names, Source, reading_options, several, with_columns, zone_name
from desk.api.opened import AsFrame, Day, OpenedDesk, Result
from desk.api.zones import in_each_zone, in_one_zone
from desk.errors import UsageError
from desk.reports.document import Document
from desk.wording import first_few


class DataMethods(OpenedDesk):
    @in_one_zone
    def import_file(
        self,
        file: Source,
        series: Names,
        *,
        asset: str | None = None,
        issued: datetime | str | None = None,
        timezone: str | None = None,
        unit: str | None = None,
        market: str | None = None,
        dry_run: bool = False,
        force: bool = False,
        as_frame: AsFrame = False,
        **reading: Any,
    ) -> Result:
        """Store series, trades, a manual bid or a tree. `series` is a name, several, or a map to columns."""
        from desk.api.documents.data import imported_document
        from desk.jobs.importing.ingest import import_file
        from desk.jobs.importing.kinds import file_kind

        wanted, options = with_columns(series), reading_options(unit=unit, **reading)
        issue, zone = None if issued is None else str(issued), zone_name(timezone)
        kind = file_kind(wanted, issued=issue, market=market, reading=options)
        convert = self._converter(f"import {kind}", as_frame)
        common: dict[str, Any] = {"asset": asset, "timezone": zone, "dry_run": dry_run}
        with as_file(arguments.importable(file, wanted[0][0])) as path:
            if kind == "curve":
                return convert(self._import_bid(path, arguments.market_of_order(file, market), **common))
            if kind == "scenarios":
                return convert(self._import_tree(path, issued=issue, **common))
            imported = import_file(
                self._desk, path, wanted, market=market, force=force, issued=issue, **common, **options
            )
        return convert(imported_document(imported, dry_run))

    def _import_bid(
        self, path: Path, market: str, asset: str | None, timezone: str | None, dry_run: bool
    ) -> Document:
        from desk.api.documents.orders import bid_record, notices, order_record, with_order_findings
        from desk.jobs.bidding.manual import read_manual_order
        from desk.jobs.bidding.saving import save_version

        desk = self._desk
        version = read_manual_order(desk, path, asset, timezone, market)
        order = (
            order_record(desk, version, False) if dry_run else bid_record(desk, save_version(desk, version))
        )
        fields = {"assets": [with_order_findings(order, desk, version)], "dry_run": dry_run}
        return Document(
            fields, kind="curve", notices=lambda: notices(desk, version.day, market, version.asset)
        )

    def _import_tree(self, path: Path, **options: Any) -> Document:
        from desk.jobs.importing.trees import import_tree

        day, tree, is_new = import_tree(self._desk, path, **options)
        day_ahead, balancing = tree.balancing_probabilities.shape
        production = 0 if tree.production_probabilities is None else len(tree.production_probabilities)
        sizes = {"day_ahead": day_ahead, "balancing": balancing, "production": production}
        fields = {"dry_run": options["dry_run"], "date": day, "new": is_new, "scenarios": sizes}
        return Document(fields, kind="scenarios", minutes=tree.interval_minutes)

    def fetch(
        self,
        first: "Day | None" = None,
        last: "Day | None" = None,
        *,
        sources: Sequence[str] = (),
        as_frame: AsFrame = False,
    ) -> Result:
        """Get data from the sources in desk.toml. One that fails raises nothing, so look at its `error`."""
        from desk.api.documents.data import source_record
        from desk.jobs.fetching import fetch_zones

        convert = self._converter("fetch", as_frame)
        results = fetch_zones(self._zones, *self._days(first, last), several(sources), self._progress)
        return convert({"sources": [source_record(*result) for result in results]})

    def series(
        self,
        name: str | None = None,
        *,
        asset: str | None = None,
        first: "Day | None" = None,
        last: "Day | None" = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """The newest values of a series. Without a name, the list of what is stored."""
        if name is None:
            return self._series_list(asset=asset, as_frame=as_frame)
        return self._series_values(name, *self._days(first, last), asset=asset, as_frame=as_frame)

    @in_each_zone
    def _series_list(self, *, asset: str | None, as_frame: AsFrame) -> Result:
        from desk.api.documents.data import extents_document

        return self._converter("series list", as_frame)(extents_document(self._desk, asset))

    @in_one_zone
    def _series_values(
        self, name: str, start: date | None, end: date | None, *, asset: str | None, as_frame: AsFrame
    ) -> Result:
        from desk.jobs.review.stored_series import series_values
        from desk.store.knowledge import TRADES

        convert = self._converter("series", as_frame)
        values = series_values(self._desk, name, asset=asset, first=start, last=end)
        return convert(Document({"values": values}, name=name, is_trades=name == TRADES))

    @in_one_zone
    def forecast(
        self,
        first: "Day | None" = None,
        last: "Day | None" = None,
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """Each day's price forecast as known at its gate, and its scores; by default tomorrow's.

        With `asset`, it is the forecast of that farm's output.
        """
        from desk.api.documents.data import farm_forecast_document, forecast_document
        from desk.jobs.review.farm_forecast import review_farm_forecasts
        from desk.jobs.review.price_forecast import price_forecasts

        convert = self._converter("forecast" if asset is None else "forecast farm", as_frame)
        if asset is not None:
            with self._progress("Forecasting") as progress:
                review = review_farm_forecasts(self._desk, asset, *self._days(first, last), market, progress)
            return convert(farm_forecast_document(review, market))
        with self._progress("Forecasting") as progress:
            outcomes = price_forecasts(self._desk, *self._days(first, last), market, progress)
        return convert(forecast_document(outcomes, market))

    @in_each_zone
    def scenarios(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        save: str | Path | None = None,
        as_frame: AsFrame = False,
    ) -> Result:
        """The tree that a bid would use. One asset's table can be edited, and given as `scenarios`."""
        from adapters.files.trees import write_tree
        from desk.api.documents.data import trees_document
        from desk.jobs.bidding.scenarios import scenario_trees
        from desk.jobs.inputs.trees import as_tree_file

        convert, desk = self._converter("scenarios", as_frame), self._desk
        delivery = desk.market.day(self._day(day), market)
        if save and len(desk.config.trading_in(market, asset)) > 1:
            names = first_few(desk.config.assets)
            raise UsageError(f"--save writes one asset's tree. Name it with --asset: {names}.")
        outcomes = scenario_trees(desk, delivery.date, asset=asset, market=market)
        if save and outcomes.done:
            write_tree(Path(save), as_tree_file(outcomes.done[0].tree, delivery))
        return convert(trees_document(desk, outcomes, delivery))
