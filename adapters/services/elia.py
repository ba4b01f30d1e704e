"""Elia's open data: Belgian imbalance prices, and wind and solar forecasts with P10 and P90."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Literal, NamedTuple

import numpy as np

from adapters.errors import AdapterError, expected_layout, require
from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.records import central_european_date, check_series, issued_the_day_before, number, tidy
from adapters.services.source import Query
from adapters.utc_text import seconds_of, utc_text

Record = dict[str, Any]

_NEW_IMBALANCE = seconds_of("2024-05-22T00:00+02:00")
_NEW_SOLAR = seconds_of("2026-10-26T00:00+01:00")


class _Datasets(NamedTuple):
    """The names of the datasets that hold one subject between two moments."""

    history: str
    near_real_time: str | None
    since: int = 0
    until: int = 2**40


_IMBALANCE = (_Datasets("ods047", None, until=_NEW_IMBALANCE), _Datasets("ods134", "ods162", _NEW_IMBALANCE))
_WIND = (_Datasets("ods031", "ods086"),)
_SOLAR = (_Datasets("ods032", "ods087", until=_NEW_SOLAR), _Datasets("ods209", "ods210", _NEW_SOLAR))
_RECENT_SECONDS = 7 * 86400
_ISSUE_HOURS = {"dayahead11h": 11, "dayahead": 18}
_PART_KEYS = ("offshoreonshore", "region", "gridconnectiontype")
# The new solar sets spell provinces anew, and have no rows for Flanders or Wallonia.
_FLEMISH = {
    "Antwerp": "Antwerpen",
    "East-Flanders": "OostVlaanderen",
    "Flemish-Brabant": "VlaamsBrabant",
    "Limburg": "Limburg",
    "West-Flanders": "WestVlaanderen",
}
_WALLOON = {
    "Hainaut": "Hainaut",
    "Liège": "Liege",
    "Luxembourg": "Luxembourg",
    "Namur": "Namur",
    "Walloon-Brabant": "BrabantWallon",
}
_NEW_NAMES = _FLEMISH | _WALLOON | {"Brussels": "Brussel"}
_PROVINCES = {"Flanders": [*_FLEMISH.values()], "Wallonia": [*_WALLOON.values()]}


@dataclass(frozen=True, kw_only=True)
class Elia:
    """The `elia` source."""

    series: tuple[Literal["imbalance-price", "forecast", "quantiles", "production"], ...]
    technology: Literal["solar", "onshore-wind", "offshore-wind"] | None = None
    region: str | None = None
    issue: Literal["dayahead11h", "dayahead", "mostrecent"] = "dayahead11h"
    share: float = 1.0
    base_url: str = "https://opendata.elia.be/api/explore/v2.1"

    def __post_init__(self) -> None:
        check_address(self.base_url, "base_url")
        check_series(self.series)
        require(self.share > 0, "share must be above zero.")
        if self.series == ("imbalance-price",):
            unused = self.technology or self.region or self.share != 1 or self.issue != "dayahead11h"
            require(not unused, "technology, region, issue and share do not apply to imbalance-price.")
        else:
            require(self.technology, "technology is missing: solar, onshore-wind or offshore-wind.")

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        with expected_layout("Elia"):
            for start, end in query.spans(days=92):
                piece = replace(query, start=start, end=end)
                if "imbalance-price" in self.series:
                    yield tidy("imbalance-price", self._imbalance_prices(piece), 15, "EUR")
                if self.technology:
                    yield from self._power_series(piece)

    def _exports(
        self, query: Query, eras: Sequence[_Datasets], condition: str = ""
    ) -> Iterator[list[tuple[int, Record]]]:
        """The (start, record) pairs of each dataset that the query touches.

        Near real time comes first, so that the history, which is validated, replaces it.
        """
        for history, recent, since, until in eras:
            for dataset, earliest in ((recent, query.now - _RECENT_SECONDS), (history, since)):
                start, end = max(query.start, since, earliest), min(query.end, until)
                if dataset is None or start >= end:
                    continue
                # Unlike /records, an export has no row limit.
                url = f"{self.base_url.rstrip('/')}/catalog/datasets/{dataset}/exports/json"
                where = f'datetime >= "{utc_text(start)}" and datetime < "{utc_text(end)}"{condition}'
                rows = query.http.get(url, {"where": where, "timezone": "UTC"}, ban_seconds=3600).json()
                require(isinstance(rows, list), f"Elia's export of {dataset} is not a list of records.")
                stamped = ((seconds_of(row["datetime"]), row) for row in rows)
                yield [(moment, row) for moment, row in stamped if start <= moment < end]

    def _imbalance_prices(self, query: Query) -> dict[int, float]:
        prices = (
            (start, _imbalance_price(start, row))
            for rows in self._exports(query, _IMBALANCE)
            for start, row in rows
        )
        return {start: price for start, price in prices if np.isfinite(price)}

    def _power_series(self, query: Query) -> Iterator[TidySeries]:
        """The forecasts and production that were asked for."""
        exports = []
        for era in _SOLAR if self.technology == "solar" else _WIND:
            regions = self._regions(is_new_solar=era.since == _NEW_SOLAR)
            named = " or ".join('region = "{}"'.format(region.replace('"', "")) for region in regions)
            named = f"({named})" if len(regions) > 1 else named
            condition = f" and {named}" if regions else ""
            for rows in self._exports(query, [era], condition):
                exports.append(
                    ([(start, row) for start, row in rows if self._is_wanted(row, regions)], regions)
                )
        for name in self.series:
            if name != "imbalance-price":
                totals = {
                    start: mw for export in exports for start, mw in self._totals(name, *export).items()
                }
                yield self._with_issue_times(tidy(name, totals, 15), query.now)

    def _regions(self, is_new_solar: bool) -> list[str]:
        """The region's names in the old or the new datasets, given either spelling. Empty for all wind."""
        if self.technology != "solar":
            return [self.region] if self.region else []
        region = self.region or "Belgium"
        old = next((old for old, new in _NEW_NAMES.items() if new == region), region)
        return _PROVINCES.get(old, [_NEW_NAMES.get(old, old)]) if is_new_solar else [old]

    def _is_wanted(self, row: Record, regions: list[str]) -> bool:
        if regions and row["region"] not in regions:
            return False
        if self.technology == "solar":
            return bool(row.get("gridconnectiontype", "Total") == "Total")
        return bool(f"{row['offshoreonshore'].lower()}-wind" == self.technology)

    def _record_mw(self, name: str, row: Record) -> Any:
        """A record's MW for one series; for quantiles, its P10, P50 and P90."""
        if name == "production":
            column = next((key for key in ("measured_upscaled", "realtime") if key in row), "measured")
            return number(row[column])
        if name == "forecast":
            return number(row[f"{self.issue}forecast"])
        return np.sort(
            [number(row[self.issue + end]) for end in ("confidence10", "forecast", "confidence90")]
        )

    def _totals(self, name: str, rows: list[tuple[int, Record]], regions: list[str]) -> dict[int, Any]:
        """MW by start, summed over regions and grids. An interval with a part missing is a gap."""
        parts: dict[int, dict[tuple[Any, ...], Any]] = defaultdict(dict)
        for start, row in rows:
            if row.get("monitoredcapacity") != 0:
                parts[start][tuple(row.get(key) for key in _PART_KEYS)] = self._record_mw(name, row)
        fleet: Counter[date] = Counter()
        days = {start: central_european_date(start) for start in parts}
        for start, found in parts.items():
            fleet[days[start]] = max(fleet[days[start]], len(found), len(regions))
        whole = {start: found for start, found in parts.items() if len(found) == fleet[days[start]]}
        totals = {start: self.share * sum(found.values()) for start, found in whole.items()}
        return {start: mw for start, mw in totals.items() if np.isfinite(mw).all()}

    def _with_issue_times(self, series: TidySeries, now: int) -> TidySeries:
        """A forecast with the times at which Elia issues it, and quantiles with their percents."""
        if series.name == "production":
            return series
        series = replace(series, percents=(10.0, 50.0, 90.0) if series.name == "quantiles" else ())
        if self.issue == "mostrecent":
            return replace(series, issued=np.minimum(series.starts + 900, now))
        return issued_the_day_before(series, _ISSUE_HOURS[self.issue], now)


def _imbalance_price(start: int, row: Record) -> float:
    if start >= _NEW_IMBALANCE:
        return number(row["imbalanceprice"])
    # The older set has a price for each side, equal under single pricing.
    long, short = number(row["positiveimbalanceprice"]), number(row["negativeimbalanceprice"])
    if abs(long - short) > 0.005:
        raise AdapterError(
            f"Elia has two imbalance prices at {utc_text(start)}. Import that period as a file."
        )
    return long
