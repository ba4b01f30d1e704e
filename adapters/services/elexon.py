"""Elexon Insights: British system prices and the market index."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

from adapters.errors import expected_layout, require
from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.records import check_series, number, tidy, within
from adapters.services.source import Query
from adapters.utc_text import seconds_of, utc_text

_COLUMNS = {
    "imbalance-price": "systemSellPrice",
    "long-price": "systemSellPrice",
    "short-price": "systemBuyPrice",
}


@dataclass(frozen=True, kw_only=True)
class Elexon:
    """The `elexon` source."""

    series: tuple[Literal["imbalance-price", "long-price", "short-price", "day-ahead-price"], ...]
    market_index: Literal["APXMIDP", "N2EXMIDP"] | None = None
    base_url: str = "https://data.elexon.co.uk/bmrs/api/v1"

    def __post_init__(self) -> None:
        check_address(self.base_url, "base_url")
        check_series(self.series)
        require(
            ("day-ahead-price" in self.series) == bool(self.market_index),
            "Elexon has no auction prices. To let its index of short-term trades stand in, "
            'give both the series day-ahead-price and market_index = "APXMIDP".',
        )

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        past = replace(query, end=min(query.end, query.now))
        if past.start >= past.end:
            return
        with expected_layout("Elexon"):
            for found in (self._system_prices(past), self._market_index_prices(past)):
                yield from (within(series, query.start, query.end) for series in found)

    def _system_prices(self, query: Query) -> Iterator[TidySeries]:
        """The imbalance prices, with one request for each settlement day."""
        names = [name for name in self.series if name in _COLUMNS]
        if not names:
            return
        for day in query.days("Europe/London"):
            url = f"{self.base_url.rstrip('/')}/balancing/settlement/system-prices/{day}"
            rows = query.http.get(url, {"format": "json"}).json()["data"]
            is_single = all(row["systemSellPrice"] == row["systemBuyPrice"] for row in rows)
            require(
                is_single or "imbalance-price" not in names,
                f"Elexon's buy and sell prices differ on {day}. Fetch long-price and short-price instead.",
            )
            for name in names:
                yield tidy(
                    name,
                    {seconds_of(row["startTime"]): number(row[_COLUMNS[name]]) for row in rows},
                    30,
                    "GBP",
                )

    def _market_index_prices(self, query: Query) -> Iterator[TidySeries]:
        """The index of short-term trades, as day-ahead-price. A period without trades is a gap."""
        if not self.market_index:
            return
        for start, end in query.spans(days=7):
            # `to` is included.
            window = {"from": utc_text(start), "to": utc_text(end - 1), "dataProviders": self.market_index}
            url = f"{self.base_url.rstrip('/')}/balancing/pricing/market-index"
            rows = query.http.get(url, window | {"format": "json"}).json()["data"]
            traded = [row for row in rows if row["dataProvider"] == self.market_index and row["volume"]]
            prices = {seconds_of(row["startTime"]): number(row["price"]) for row in traded}
            yield within(tidy("day-ahead-price", prices, 30, "GBP"), start, end)
