"""The ENTSO-E Transparency Platform."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from adapters.errors import AdapterError
from adapters.files.formats.entsoe_xml import Curve, NoEntsoeData, parse_entsoe, select_series
from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.records import check_area_total, issued_the_day_before, require, tidy, within
from adapters.services.secrets import redact, secret
from adapters.services.source import Query
from adapters.utc_text import utc_text

_AREAS = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "IT-North": "10Y1001A1001A73I",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
}
_DOCUMENTS = {
    "A44": ("day-ahead-price",),
    "A85": ("imbalance-price", "long-price", "short-price"),
    "A84": ("up-price", "down-price"),
    "A69": ("forecast",),
}
_SERIES_A_PAGE = 100
_LAST_OFFSET = 4800
_BAN_SECONDS = 600

Name = Literal[
    "day-ahead-price", "imbalance-price", "long-price", "short-price", "up-price", "down-price", "forecast"
]


@dataclass(frozen=True, kw_only=True)
class Entsoe:
    series: tuple[Name, ...]
    area: str | None = None
    technologies: tuple[Literal["solar", "onshore-wind", "offshore-wind"], ...] = ()
    share: float = 1.0
    token_env: str = "ENTSOE_TOKEN"
    base_url: str = "https://web-api.tp.entsoe.eu/api"

    def __post_init__(self) -> None:
        check_address(self.base_url, "base_url")
        check_area_total(self.series, self.technologies, self.share)

    def check(self, zone: str | None) -> None:
        self._area_code(zone)

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        for document, offered in _DOCUMENTS.items():
            names = [name for name in self.series if name in offered]
            # The limit is a year, but only prices are paged, and a year of the others is slow.
            for start, end in query.spans(days=364 if document == "A44" else 31) if names else ():
                curves = self._curves(document, replace(query, start=start, end=end))
                for name in names:
                    with suppress(NoEntsoeData):
                        found = (
                            self._forecast(curves, query.now)
                            if document == "A69"
                            else select_series(curves, name)
                        )
                        yield within(found, start, end)

    def _area_code(self, zone: str | None) -> str:
        area = self.area or zone or ""
        known = area in _AREAS or re.fullmatch(r"\d\d[YZ][\w-]{13}", area)
        require(known, f"set area to an EIC code of 16 characters, or to one of {', '.join(_AREAS)}.")
        return _AREAS.get(area, area)

    def _curves(self, document: str, query: Query) -> list[Curve]:
        area = self._area_code(query.zone)
        parameters = {
            "A44": {"in_Domain": area, "out_Domain": area, "contract_MarketAgreement.type": "A01"},
            "A85": {"controlArea_Domain": area},
            "A84": {"controlArea_Domain": area, "processType": "A16", "businessType": "A97"},
            "A69": {"in_Domain": area, "processType": "A01"},
        }[document] | {
            "documentType": document,
            "periodStart": utc_text(query.start, "%Y%m%d%H%M"),
            "periodEnd": utc_text(query.end, "%Y%m%d%H%M"),
            "securityToken": secret(self.token_env),
        }
        curves: list[Curve] = []
        for offset in range(0, _LAST_OFFSET + 1, _SERIES_A_PAGE):
            paging = {"offset": str(offset)} if document == "A44" else {}
            reply = query.http.get(
                self.base_url, parameters | paging, accept=(400,), ban_seconds=_BAN_SECONDS
            )
            try:
                page = parse_entsoe(reply.content)
            except NoEntsoeData:
                return curves
            except AdapterError as error:
                refusal = f"ENTSO-E refused the request: {reply.explanation}"
                raise AdapterError(refusal if reply.status == 400 else redact(str(error))) from None
            curves += page.curves
            if not paging or page.time_series < _SERIES_A_PAGE:
                return curves
        raise AdapterError("ENTSO-E's pages do not end. Ask for fewer days.")

    def _forecast(self, curves: list[Curve], now: int) -> TidySeries:
        """The sum of the technologies, wherever all of them are known."""
        parts = [
            select_series(curves, "forecast", kind.removesuffix("-wind"))
            for kind in sorted(set(self.technologies))
        ]
        step = int(np.gcd.reduce(np.concatenate([part.minutes for part in parts])))
        by_start = [
            {
                start + 60 * offset: mw
                for start, minutes, mw in zip(
                    part.starts.tolist(), part.minutes.tolist(), part.values, strict=True
                )
                for offset in range(0, minutes, step)
            }
            for part in parts
        ]
        totals = {
            start: self.share * sum(part.get(start, np.nan) for part in by_start) for start in by_start[0]
        }
        # Operators must publish by 18:00, so it cannot be counted on at the auction.
        return issued_the_day_before(tidy("forecast", totals, step), 18, now)
