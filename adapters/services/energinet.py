"""Energinet's Energi Data Service: Danish prices and area forecasts."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.records import (
    check_area_total,
    expected_layout,
    issued_the_day_before,
    number,
    require,
    seconds_of,
    tidy,
    within,
)
from adapters.services.source import Query
from adapters.utc_text import utc_text

_FORECAST_TYPES = {"solar": "Solar", "onshore-wind": "Onshore Wind", "offshore-wind": "Offshore Wind"}


@dataclass(frozen=True)
class _Dataset:
    name: str
    time_column: str
    minutes: int
    columns: dict[str, str]  # by series; a price's column ends in its currency
    since: int = 0
    until: int = 2**40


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
)
_FORECASTS = _Dataset("Forecasts_5Min", "Minutes5UTC", 5, {"forecast": "ForecastDayAhead"})


@dataclass(frozen=True, kw_only=True)
class Energinet:
    series: tuple[Literal["day-ahead-price", "imbalance-price", "up-price", "down-price", "forecast"], ...]
    area: str | None = None
    technologies: tuple[Literal["solar", "onshore-wind", "offshore-wind"], ...] = ()
    share: float = 1.0
    base_url: str = "https://api.energidataservice.dk"

    def __post_init__(self) -> None:
        check_address(self.base_url, "base_url")
        check_area_total(self.series, self.technologies, self.share)

    def check(self, zone: str | None) -> None:
        require(self.area or zone, 'area is missing, and [market] has no zone. Set area = "DK1" or the like.')

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        self.check(query.zone)
        with expected_layout("Energinet"):
            yield from self._prices(query)
            if "forecast" in self.series:
                yield self._forecast(query)

    def _prices(self, query: Query) -> Iterator[TidySeries]:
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
                found = within(tidy(name, prices, dataset.minutes, currency), query.start, covered_from[name])
                found = found if dataset.minutes == 15 else _ending_by(found, covered_from[name])
                if len(found.starts):
                    covered_from[name] = int(found.starts[0])
                    yield found

    def _forecast(self, query: Query) -> TidySeries:
        kinds = {_FORECAST_TYPES[technology] for technology in self.technologies}
        parts: dict[int, dict[str, float]] = defaultdict(dict)
        for row in self._records(query, _FORECASTS, ["ForecastType", "ForecastDayAhead"]):
            parts[seconds_of(row["Minutes5UTC"])][row["ForecastType"]] = number(row["ForecastDayAhead"])
        mw = {
            start: self.share * sum(by.get(k, math.nan) for k in sorted(kinds)) for start, by in parts.items()
        }
        # It comes out near 18:00, after the auction.
        return issued_the_day_before(within(tidy("forecast", mw, 5), query.start, query.end), 18, query.now)

    def _records(self, query: Query, dataset: _Dataset, columns: list[str]) -> list[dict[str, Any]]:
        """All days in one call, since the service allows about one call a minute for each dataset."""
        start, end = max(query.start, dataset.since), min(query.end, dataset.until)
        area = self.area or query.zone
        parameters: dict[str, str | int] = {
            "start": utc_text(start, "%Y-%m-%dT%H:%M"),
            "end": utc_text(end, "%Y-%m-%dT%H:%M"),
            "timezone": "UTC",
            "filter": json.dumps({"PriceArea": [area]}),
            "columns": ",".join([dataset.time_column, "PriceArea", *columns]),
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
        return [row for row in records if row["PriceArea"] == area]


def _ending_by(hourly: TidySeries, end: int) -> TidySeries:
    """Shorten the hour in which the quarter-hours take over."""
    minutes = hourly.minutes.clip(max=(end - hourly.starts) // 60)
    return TidySeries(hourly.name, hourly.starts, minutes, hourly.values, currency=hourly.currency)
