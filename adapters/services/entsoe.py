"""The ENTSO-E Transparency Platform."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from adapters.errors import AdapterError
from adapters.files.formats.entsoe_xml import Curve, NoEntsoeData, parse_entsoe, select_series
from adapters.files.parsers.bidding_zones import eic_of
from adapters.series import TidySeries
from adapters.services.http import check_address
from adapters.services.records import (
    DRIVERS,
    Technology,
    check_area_total,
    issued_the_day_before,
    summed,
    within,
)
from adapters.services.secrets import redact, secret
from adapters.services.source import Query
from adapters.utc_text import utc_text

# Germany has one bidding zone, four control areas, and one more code for its imbalance price.
_GERMAN_CONTROL_AREAS = {
    "50Hertz": "10YDE-VE-------2",
    "Amprion": "10YDE-RWENET---I",
    "TenneT-DE": "10YDE-EON------1",
    "TransnetBW": "10YDE-ENBW-----N",
}
_GERMANY = "10Y1001A1001A83F"
_GERMAN_CODES = (eic_of("DE-LU"), _GERMANY, *_GERMAN_CONTROL_AREAS.values())
_RESERVES = {"afrr": "A96", "mfrr": "A97"}
# One request each: the document, the number of the intraday auction, and the series that it gives.
_REQUESTS = (
    ("A44", None, ("day-ahead-price",)),
    *(("A44", number, (f"ida{number}-price",)) for number in (1, 2, 3)),
    ("A85", None, ("imbalance-price", "long-price", "short-price")),
    ("A84", None, ("up-price", "down-price")),
    ("A69", None, ("forecast", *DRIVERS)),
    ("A65", None, ("driver-load",)),
)
_SERIES_A_PAGE = 100
_LAST_OFFSET = 4800
_BAN_SECONDS = 600

SeriesName = Literal[
    "day-ahead-price",
    "ida1-price",
    "ida2-price",
    "ida3-price",
    "imbalance-price",
    "long-price",
    "short-price",
    "up-price",
    "down-price",
    "forecast",
    "driver-wind",
    "driver-solar",
    "driver-load",
]


@dataclass(frozen=True, kw_only=True)
class Entsoe:
    """The `entsoe` source."""

    series: tuple[SeriesName, ...]
    area: str | None = None
    control_area: str | None = None
    imbalance_area: str | None = None
    reserve: Literal["mfrr", "afrr"] = "mfrr"
    technologies: tuple[Technology, ...] = ()
    share: float = 1.0
    token_env: str = "ENTSOE_TOKEN"
    base_url: str = "https://web-api.tp.entsoe.eu/api"

    def __post_init__(self) -> None:
        check_address(self.base_url, "base_url")
        check_area_total(self.series, self.technologies, self.share)

    def check(self, zone: str | None) -> None:
        """Raises if an area has no EIC code."""
        for document in ("A44", "A84", "A85"):
            self._area_code(document, zone)

    def fetch(self, query: Query) -> Iterator[TidySeries]:
        for document, intraday, offered in _REQUESTS:
            names = [name for name in self.series if name in offered]
            if not names:
                continue
            # Only prices are paged. Of forecasts, more than a calendar month is refused.
            for start, end in query.spans(days=364 if document == "A44" else 28):
                curves = self._fetch_curves(document, intraday, replace(query, start=start, end=end))
                for name in names:
                    with suppress(NoEntsoeData):
                        yield within(self._select(name, curves, query.now), start, end)

    def _area_code(self, document: str, zone: str | None) -> str:
        """The EIC code under which this type of document is published for the zone."""
        overrides = {
            "A84": ("control_area", self.control_area),
            "A85": ("imbalance_area", self.imbalance_area),
        }
        key, area = overrides.get(document, ("", None))
        if area:
            return _eic_code(area, key)
        code = _eic_code(self.area or zone or "", "area")
        if code not in _GERMAN_CODES:
            return code
        control_area = code if code in _GERMAN_CONTROL_AREAS.values() else _GERMAN_CONTROL_AREAS["50Hertz"]
        return {"A44": eic_of("DE-LU"), "A85": _GERMANY, "A84": control_area}.get(document, code)

    def _subject_parameters(self, document: str, intraday: int | None, area: str) -> dict[str, str]:
        """The request's parameters that say which area, auction or reserve is meant."""
        if document == "A44":
            auction = {"classificationSequence_AttributeInstanceComponent.position": str(intraday)}
            kind = {"contract_MarketAgreement.type": "A07" if intraday else "A01"}
            return {"in_Domain": area, "out_Domain": area} | kind | (auction if intraday else {})
        if document == "A84":
            # Without the product, further series fill Germany's idle quarter-hours with zeros.
            product = {"Standard_MarketProduct": "A01"} if area in _GERMAN_CODES else {}
            reserve = {"processType": "A16", "businessType": _RESERVES[self.reserve]}
            return {"controlArea_Domain": area} | reserve | product
        if document == "A85":
            return {"controlArea_Domain": area}
        return {"outBiddingZone_Domain" if document == "A65" else "in_Domain": area, "processType": "A01"}

    def _fetch_curves(self, document: str, intraday: int | None, query: Query) -> list[Curve]:
        """The curves of all pages of one request. None where the platform has no data."""
        parameters = self._subject_parameters(document, intraday, self._area_code(document, query.zone)) | {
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

    def _select(self, name: str, curves: list[Curve], now: int) -> TidySeries:
        """One series from a reply's curves. A forecast gets the time by which it is due."""
        if name == "driver-load":  # due two hours before the day-ahead gate
            return issued_the_day_before(select_series(curves, name), 10, now)
        if name != "forecast" and name not in DRIVERS:
            return select_series(curves, name)
        kinds = sorted({kind.removesuffix("-wind") for kind in DRIVERS.get(name, self.technologies)})
        if name in DRIVERS:  # a zone may have no offshore wind
            kinds = [kind for kind in kinds if any(curve.label == kind for curve in curves)] or kinds
        parts = [select_series(curves, "forecast", kind) for kind in kinds]
        # Operators must publish by 18:00, so it cannot be counted on at the day-ahead auction.
        return issued_the_day_before(summed(name, parts, 1.0 if name in DRIVERS else self.share), 18, now)


def _eic_code(area: str, key: str) -> str:
    """The code of an area, given as a code or by name. `key` is the setting to blame."""
    if re.fullmatch(r"\d\d[YZ][\w-]{13}", area):
        return area
    try:
        return _GERMAN_CONTROL_AREAS.get(area) or eic_of(area)
    except LookupError:
        names = ", ".join(_GERMAN_CONTROL_AREAS)
        raise AdapterError(
            f"set {key} to an EIC code of 16 characters, to a bidding zone such as DK1, or to one of {names}."
        ) from None
