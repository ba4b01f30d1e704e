"""ENTSO-E market documents, as XML or zipped: A44, A65, A69, A84, A85 and acknowledgements.

reply = parse_entsoe(content)
prices = select_series(reply.curves, "day-ahead-price")
solar = select_series(reply.curves, "forecast", "solar")
"""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from adapters.errors import AdapterError
from adapters.files import limits
from adapters.files.containers.binary import is_zip, unzip
from adapters.files.containers.text import decode
from adapters.files.tidy import Floats, Integers, distinct_rows, utc_minute
from adapters.series import TidySeries

COUPLED_AUCTION = "sequence-1"
_AMOUNTS = {
    "A44": "price.amount",
    "A65": "quantity",
    "A69": "quantity",
    "A84": "activation_Price.amount",
    "A85": "imbalance_Price.amount",
}
_CONTRACTS = {"A01": "day-ahead-price", "A07": "intraday-price"}
_PLANTS = {"B16": "solar", "B18": "offshore", "B19": "onshore"}
_RESERVES = {"A95": "fcr", "A96": "afrr", "A97": "mfrr", "A98": "rr"}
_DIRECTIONS = {"A01": "up-price", "A02": "down-price"}
# A04 is "excess balance", the price for a long party.
_CATEGORIES = {"A04": "long-price", "A05": "short-price", "": "imbalance-price"}


class NoEntsoeData(AdapterError):
    """The platform has nothing for this question, or nothing yet."""


@dataclass(frozen=True)
class Curve:
    """The points of one Period."""

    series: str
    label: str  # the auction, kind of plant or reserve; may be empty
    area: str  # EIC code
    currency: str | None
    start: int  # seconds since 1970
    step_seconds: int
    steps: int
    points: dict[int, float]  # by position, from 1; NaN where a point has no amount
    carried: bool  # curve type A03: a point holds until the next one or the Period's end

    def expand(self) -> tuple[Integers, Floats]:
        positions = np.array(sorted(self.points), dtype=np.int64)
        values = np.array([self.points[position] for position in positions])
        if self.carried:
            values = np.repeat(values, np.diff(positions, append=self.steps + 1))
            positions = np.arange(positions[0], self.steps + 1)
        known = ~np.isnan(values)
        return self.start + (positions[known] - 1) * self.step_seconds, values[known]


@dataclass(frozen=True)
class EntsoeReply:
    curves: tuple[Curve, ...]
    time_series: int  # TimeSeries elements; the platform pages at 100


def parse_entsoe(content: bytes, name: str = "The ENTSO-E reply") -> EntsoeReply:
    """The curves of a document or a zip of them. Raises NoEntsoeData for "No matching data"."""
    curves: list[Curve] = []
    count = 0
    for document in unzip(content, name).values() if is_zip(content) else [content]:
        root = _parse_document(document, name)
        kind = _text(root, "type")
        if kind not in _AMOUNTS:
            raise AdapterError(f"{name} is not an ENTSO-E document of type {', '.join(_AMOUNTS)}.")
        for element in root.iterfind("TimeSeries"):
            count += 1
            try:
                curves += _read_curves(root, element, kind)
            except (ValueError, OverflowError) as error:
                raise AdapterError(f"{name}, TimeSeries {count}: {error}. Download it again.") from None
    return EntsoeReply(tuple(curves), count)


def _parse_document(document: bytes, name: str) -> Element:
    limits.refuse_above(limits.XML_BYTES, len(document), "bytes of XML", name)
    try:
        root: Element = ElementTree.fromstring(decode(document, name)[0].lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise AdapterError(f"{name} has a DOCTYPE or entities, which no ENTSO-E document has.") from None
    except ParseError as error:
        raise AdapterError(f"{name} is not well-formed XML ({error}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]  # namespaces carry version numbers
    if root.tag == "Acknowledgement_MarketDocument":
        reason = _text(root, "Reason/text")[:300]
        if reason.startswith("No matching data"):
            raise NoEntsoeData(f"{name} holds no data: {reason}")
        raise AdapterError(f"{name} is a refusal: {reason}")
    return root


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _read_curves(root: Element, element: Element, kind: str) -> Iterator[Curve]:
    if _text(element, "cancelledTS") == "A01":
        return
    series, label = _series_and_label(element, kind)
    fields = [*element, *root]
    area = next((field.text or "" for field in fields if field.tag.endswith("Domain.mRID")), "").strip()
    for field in element:
        tag, unit = ("quantity_Measure", "MAW") if kind in ("A65", "A69") else ("price_Measure", "MWH")
        if field.tag.startswith(tag) and (field.text or "").strip() != unit:
            raise ValueError(f"the unit {field.text} is unknown")
    curve_type = _text(element, "curveType") or "A01"
    if curve_type not in ("A01", "A02", "A03"):
        raise ValueError(f"the curve type {curve_type} is unknown")
    currency = _text(element, "currency_Unit.name") or None
    for period in element.iterfind("Period"):
        start, end = (_parse_time(_text(period, f"timeInterval/{side}")) for side in ("start", "end"))
        step = _resolution_seconds(_text(period, "resolution"))
        steps = (end - start) // step
        for category, points in _points_by_category(period, kind, steps).items():
            name = _CATEGORIES.get(category, category) if kind == "A85" else series
            yield Curve(name, label, area, currency, start, step, steps, points, curve_type == "A03")


def _series_and_label(element: Element, kind: str) -> tuple[str, str]:
    if kind == "A44":
        sequence = _text(element, "classificationSequence_AttributeInstanceComponent.position") or "1"
        contract = _text(element, "contract_MarketAgreement.type") or "A01"
        return _CONTRACTS.get(contract, f"contract {contract}"), f"sequence-{sequence}"
    if kind == "A65":
        return "driver-load", ""
    if kind == "A69":
        plant = _text(element, "MktPSRType/psrType")
        return "forecast", _PLANTS.get(plant, plant)
    if kind == "A84":
        direction, reserve = _text(element, "flowDirection.direction"), _text(element, "businessType")
        return _DIRECTIONS.get(direction, f"direction {direction}"), _RESERVES.get(reserve, reserve)
    return "imbalance-price", ""


def _points_by_category(period: Element, kind: str, steps: int) -> dict[str, dict[int, float]]:
    by_category: dict[str, dict[int, float]] = {}
    for point in period.iterfind("Point"):
        position, amount = int(_text(point, "position")), _text(point, _AMOUNTS[kind])
        category = _text(point, "imbalance_Price.category") if kind == "A85" else ""
        points = by_category.setdefault(category, {})
        if not 1 <= position <= steps or position in points:
            raise ValueError(f"position {position} is repeated or lies outside its period")
        points[position] = float(amount or "nan")
        if amount and not math.isfinite(points[position]):
            raise ValueError(f"position {position} has the amount {amount}")
    return by_category


def _parse_time(text: str) -> int:
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the time {text} has no offset")
    return int(moment.timestamp())


def _resolution_seconds(resolution: str) -> int:
    match = re.fullmatch(r"PT([1-9]\d{0,4})([SMH])", resolution)
    if not match:
        raise ValueError(f"the resolution {resolution!r} is not supported")
    return int(match[1]) * {"S": 1, "M": 60, "H": 3600}[match[2]]


def select_series(
    curves: Sequence[Curve], series: str, label: str | None = None, name: str = "The ENTSO-E reply"
) -> TidySeries:
    """One series from the curves of one or more replies. Raises NoEntsoeData where they lack it.

    Labels: sequence-1 (the default), sequence-2; solar, offshore, onshore; fcr, afrr, mfrr, rr.
    `imbalance-price` needs long and short prices that agree.
    """
    if series == "day-ahead-price":
        label = label or COUPLED_AUCTION  # sequence 2 is another auction, and no substitute
    names: Collection[str] = _CATEGORIES.values() if series == "imbalance-price" else (series,)
    if intraday := re.fullmatch(r"ida(\d)-price", series):
        names, label = (series, "intraday-price"), f"sequence-{intraday[1]}"
    chosen = [c for c in curves if c.series in names and (label is None or c.label.lower() == label.lower())]
    if not chosen and series in ("long-price", "short-price"):
        chosen = [curve for curve in curves if curve.series == "imbalance-price"]
    if not chosen:
        held = ", ".join(sorted({f"{curve.series}={curve.label}".rstrip("=") for curve in curves}))
        raise NoEntsoeData(
            f"{name} has no {series}{f'={label}' if label else ''}. It has {held or 'nothing'}."
        )
    _require_one_kind(chosen, series, name)
    if series in _DIRECTIONS.values() and not label and chosen[0].label not in ("mfrr", "afrr", "rr", ""):
        raise AdapterError(
            f"{name} has only prices of {chosen[0].label.upper()}, and {series} is that of mFRR, aFRR or RR. "
            "Download one of those."
        )
    limits.refuse_above(limits.ROWS, sum(curve.steps for curve in chosen), "intervals", name)
    parts = [curve.expand() for curve in chosen]
    starts, values = (np.concatenate([part[side] for part in parts]) for side in (0, 1))
    source = np.repeat(np.arange(len(chosen)), [len(part[0]) for part in parts])
    minutes = np.array([curve.step_seconds // 60 for curve in chosen])[source]
    if not len(starts):
        raise NoEntsoeData(f"{name} has no amounts for {series}.")

    def conflict(first: int, second: int) -> str:
        fault = f"{name} has both {values[first]:g} and {values[second]:g} for {utc_minute(starts[second])}."
        if chosen[source[first]].series != chosen[source[second]].series:
            return f"{fault} Long and short prices differ: ask for long-price and short-price."
        if minutes[first] != minutes[second]:
            return f"{fault} They differ in resolution: choose one with --minutes."
        return fault

    kept = distinct_rows(starts, minutes, values, None, conflict)
    return TidySeries(series, starts[kept], minutes[kept], values[kept], currency=chosen[0].currency)


def _require_one_kind(curves: list[Curve], series: str, name: str) -> None:
    if len(labels := sorted({curve.label for curve in curves})) > 1:
        raise AdapterError(
            f"{name} has several kinds of {series}. Name one, as {series}={' or '.join(labels)}."
        )
    if len({(curve.area, curve.currency) for curve in curves}) > 1:
        raise AdapterError(f"{name} mixes areas or currencies. Download one at a time.")
    if any(curve.step_seconds % 60 for curve in curves):
        raise AdapterError(
            f"{name} has {series} by the second. Use prices per settlement period, such as mfrr."
        )
