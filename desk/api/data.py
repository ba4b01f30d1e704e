"""Data in: imports, series, forecasts and trees."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from adapters.files.containers.frames import as_file
from desk.api.arguments import (
    Names,
    Source,
    importable,
    market_of_order,
    reading_options,
    several,
    with_columns,
    zone_name,
)
from desk.api.opened import Day, Opened, Result, Table
from desk.jobs.bidding.manual import read_manual_offer
from desk.jobs.bidding.placing import place_offer
from desk.jobs.bidding.scenarios import scenario_trees
from desk.jobs.fetching import fetch
from desk.jobs.importing.ingest import import_file
from desk.jobs.importing.kinds import file_kind
from desk.jobs.importing.series import series_values
from desk.jobs.importing.trees import import_tree
from desk.jobs.review.price_forecast import price_forecasts
from desk.reports.data.imports import fetch_document, import_document, tree_document
from desk.reports.data.price_forecast import forecast_document
from desk.reports.data.scenarios import path_records, trees_document
from desk.reports.data.series import extents_document
from desk.reports.orders.records import manual_document


class Data(Opened):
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
        as_frame: Table = False,
        **reading: Any,
    ) -> Result:
        """`series` is a name, several, or a map from each name to its column."""
        desk, wanted, options = self._desk, with_columns(series), reading_options(unit=unit, **reading)
        issue, zone = None if issued is None else str(issued), zone_name(timezone)
        kind = file_kind(wanted, issued=issue, market=market, reading=options)
        result = self._result(f"import {kind}", as_frame)
        common: dict[str, Any] = {"asset": asset, "issued": issue, "timezone": zone, "dry_run": dry_run}
        with as_file(importable(file, wanted[0][0])) as path:
            if kind == "curve":
                offer = read_manual_offer(desk, path, asset, zone, market_of_order(file, market))
                return result(manual_document(offer, None if dry_run else place_offer(desk, offer)))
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
        return result(fetch_document(fetch(self._desk, *self._days(first, last), several(sources))))

    def series(
        self,
        name: str | None = None,
        *,
        asset: str | None = None,
        first: Day | None = None,
        last: Day | None = None,
        as_frame: Table = False,
    ) -> Result:
        """The newest values. Without a name, the list of what is stored."""
        if name is None:
            return self._result("series list", as_frame)(extents_document(self._desk, asset))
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
        """Each day's prices as foreseen at its gate; by default tomorrow's."""
        result = self._result("forecast", as_frame)
        return result(forecast_document(price_forecasts(self._desk, *self._days(first, last), market)))

    def scenarios(
        self,
        day: Day = "tomorrow",
        *,
        market: str = "day-ahead",
        asset: str | None = None,
        as_frame: Table = False,
    ) -> Result:
        """The tree that a bid would use. One asset's table can be edited, and given as `scenarios`."""
        result, delivery = self._result("scenarios", as_frame), self._desk.market.day(self._day(day), market)
        outcomes = scenario_trees(self._desk, delivery.date, asset=asset, market=market)
        return result(trees_document(outcomes, delivery), paths=lambda: path_records(outcomes.done, delivery))
