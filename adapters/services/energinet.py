"""Energinet's Energi Data Service: Danish energy and capacity prices, and area forecasts."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from adapters.errors import expected_layout, require
from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.records import (
    DRIVERS,
    Technology,
    check_area_total,
    issued_the_day_before,
    number,
    tidy,
    within,
)
from adapters.services.source import Query
from adapters.utc_text import seconds_of, utc_text

_FORECAST_TYPES = {"solar": "Solar", "onshore-wind": "Onshore Wind", "offshore-wind": "Offshore Wind"}


@dataclass(frozen=True)
class _Dataset:
    """One of the service's tables, and the time for which it is asked."""

    name: str
    time_column: str
    minutes: int
    columns: dict[str, str]  # by series; a price's column ends in its currency
    since: int = 0
    until: int = 2**40
    has_areas: bool = True


_QUARTER_HOUR_AUCTION = seconds_of("2025-09-30T22:00")
# Newer sets come first and win. The balancing sets changed over during 4 March 2025, so both are asked.
_PRICES = (
    _Dataset("DayAheadPrices", "TimeUTC", 15, {"day-ahead-price": "DayAheadPrice"}, _QUARTER_HOUR_AUCTION),
    _Dataset("Elspotprices", "HourUTC", 60, {"day-ahead-price": "SpotPrice"}, until=_QUARTER_HOUR_AUCTION),
    _Dataset(
        "ImbalancePrice",
        "TimeUTC",
        15,
        {
            "imbalance-price": "ImbalancePrice",
            "up-price": "mFRRMarginalPriceUp",
            "down-price": "mFRRMarginalPriceDown",
        },
        since=seconds_of("2025-03-03T00:00"),
    ),
    _Dataset(
        "RegulatingBalancePowerdata",
        "HourUTC",
        60,
        {
            "imbalance-price": "ImbalancePrice",
            "up-price": "BalancingPowerPriceUp",
            "down-price": "BalancingPowerPriceDown",
        },
        until=seconds_of("2025-03-06T00:00"),
    ),
    *(
        _Dataset(
            name,
            "TimeUTC",
            60,
            {f"{reserve}-up-capacity-price": "UpPrice", f"{reserve}-down-capacity-price": "DownPrice"},
        )
        for reserve, name in (("afrr", "AfrrReservesNordic"), ("mfrr", "MfrrCapacityMarket"))
    ),
    _Dataset("FcrDK1", "HourUTC", 60, {"fcr-capacity-price": "FCRdk_"}, has_areas=False),
)
SeriesName = Literal[
    "day-ahead-price",
    "imbalance-price",
    "up-price",
    "down-price",
    "fcr-capacity-price",
    "afrr-up-capacity-price",
    "afrr-down-capacity-price",
    "mfrr-up-capacity-price",
    "mfrr-down-capacity-price",
    "forecast",
    "driver-wind",
    "driver-solar",
    "driver-load",
]
_FORECASTS = _Dataset("Forecasts_5Min", "Minutes5UTC", 5, {"forecast": "ForecastDayAhead"})


@dataclass(frozen=True, kw_only=True)
class Energinet:
    """The `energinet` source."""

    series: tuple[SeriesName, ...]
    area: str | None = None
    technologies: tuple[Technology, ...] = ()
    share: float = 1.0
    base_url: str = "https://api.energidataservice.dk"

    def __post_init__(self) -> None:
        check_address(self.base_url, "base_url")
        check_area_total(self.series, self.technologies, self.share)
        require(
            "driver-load" not in self.series,
            'No load forecast is known at Energinet. Get driver-load from adapter = "entsoe".',
        )

    def check(self, zone: str | None) -> None:
        """Raises if the keys do not suit the desk's zone."""
        require(self.area or zone, 'area is missing, and [market] has no zone. Set area = "DK1" or the like.')
        in_dk1 = (self.area or zone) == "DK1"
        require(in_dk1 or "fcr-capacity-price" not in self.series, "fcr-capacity-price is for DK1 only.")

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        self.check(query.zone)
        with expected_layout("Energinet"):
            yield from self._prices(query)
            yield from self._forecasts(query)

    def _prices(self, query: Query) -> Iterator[TidySeries]:
        """Each price from the newest dataset that has it. An older one fills the time before."""
        currency = "DKK" if query.currency == "DKK" else "EUR"
        covered_from = dict.fromkeys(self.series, query.end)
        for dataset in _PRICES:
            columns = {
                name: dataset.columns[name] + currency for name in self.series if name in dataset.columns
            }
            records = self._records(query, dataset, list(columns.values())) if columns else []
            for name, column in columns.items():
                prices = {seconds_of(row[dataset.time_column]): number(row[column]) for row in records}
                if dataset.minutes == 60:  # these sets hold cents in single precision
                    prices = {start: round(price, 2) for start, price in prices.items()}
                minutes = 15 if any(start % 3600 for start in prices) else dataset.minutes
                found = within(tidy(name, prices, minutes, currency), query.start, covered_from[name])
                found = found if minutes == 15 else _cut_at(found, covered_from[name])
                if len(found.starts):
                    covered_from[name] = int(found.starts[0])
                    yield found

    def _forecasts(self, query: Query) -> Iterator[TidySeries]:
        """The day-ahead wind and solar forecasts: the asset's share, or the whole area as a driver."""
        names = [name for name in self.series if name == "forecast" or name in DRIVERS]
        if not names:
            return
        parts: dict[int, dict[str, float]] = defaultdict(dict)
        for row in self._records(query, _FORECASTS, ["ForecastType", "ForecastDayAhead"]):
            parts[seconds_of(row["Minutes5UTC"])][row["ForecastType"]] = number(row["ForecastDayAhead"])
        for name in names:
            kinds = sorted({_FORECAST_TYPES[kind] for kind in DRIVERS.get(name, self.technologies)})
            mw = {start: sum(by.get(kind, math.nan) for kind in kinds) for start, by in parts.items()}
            if name in DRIVERS:  # by the quarter-hour, since each price forecast reads years of them
                thirds = {start: [mw.get(start + k, math.nan) for k in (0, 300, 600)] for start in mw}
                found = tidy(name, {start: sum(thirds[start]) / 3 for start in mw if start % 900 == 0}, 15)
            else:
                found = tidy(name, {start: self.share * total for start, total in mw.items()}, 5)
            # It comes out near 18:00, after the day-ahead auction.
            yield issued_the_day_before(within(found, query.start, query.end), 18, query.now)

    def _records(self, query: Query, dataset: _Dataset, columns: list[str]) -> list[dict[str, Any]]:
        """A dataset's records for the area, in one request if possible: about one a minute is allowed."""
        start, end = max(query.start, dataset.since), min(query.end, dataset.until)
        area = self.area or query.zone
        parameters: dict[str, str | int] = {
            "start": utc_text(start, "%Y-%m-%dT%H:%M"),
            "end": utc_text(end, "%Y-%m-%dT%H:%M"),
            "timezone": "UTC",
            **({"filter": json.dumps({"PriceArea": [area]})} if dataset.has_areas else {}),
            "columns": ",".join(
                [dataset.time_column, *(["PriceArea"] if dataset.has_areas else []), *columns]
            ),
            "sort": f"{dataset.time_column} asc",
            "limit": 0,
        }
        url = f"{self.base_url.rstrip('/')}/dataset/{dataset.name}"
        records: list[dict[str, Any]] = []
        while start < end:
            reply = query.http.get(url, parameters | {"offset": len(records)}).json()
            page = reply["records"]
            require(
                not page or page != records[-len(page) :], "Energinet repeats a page. Ask for fewer days."
            )
            records += page
            if not page or len(records) >= reply.get("total", 0):
                break
        return [row for row in records if not dataset.has_areas or row["PriceArea"] == area]


def _cut_at(hourly: TidySeries, end: int) -> TidySeries:
    """Hourly values that stop at `end`, where the quarter-hours take over."""
    minutes = hourly.minutes.clip(max=(end - hourly.starts) // 60)
    return TidySeries(hourly.name, hourly.starts, minutes, hourly.values, currency=hourly.currency)
