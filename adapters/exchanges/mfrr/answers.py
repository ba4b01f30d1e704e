"""The operator's acknowledgements and activation orders."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from adapters.errors import AdapterError, require
from adapters.files.containers.text import read_content
from adapters.utc_text import seconds_of

# Other services acknowledge with the same document, but for no bids (A37) and no mFRR (A47).
_ANSWER = re.compile(
    rb"<(\w+:)?(Activation_MarketDocument[\s>]|received_MarketDocument\.(type>A37|process\.processType>A47)<)"
)
_MAX_BYTES = 20_000_000
_SIGNS = {"A01": 1.0, "A02": -1.0}
_ORDERED = "A10"
# Scheduled and direct activation; faster activation, early deactivation and slower activation.
_ORDER_TYPES = ("A39", "A40", "Z37", "Z38", "Z39")
_LONGEST_SECONDS = 86400


@dataclass(frozen=True)
class Acknowledgement:
    """The operator's acceptance or rejection of a whole bid document."""

    id: str
    document_id: str  # of the bids
    accepted: bool
    reasons: tuple[str, ...]


class ActivatedBid(NamedTuple):
    """The activation of one bid. A direct one begins within a quarter-hour, and ends with the next."""

    bid_id: str
    resource: str
    start: int
    end: int
    mw: float  # up is positive


@dataclass(frozen=True)
class Activation:
    """An order to activate some bids."""

    order_id: str
    revision: int  # a higher one replaces the calls of the bids that it names
    calls: tuple[ActivatedBid, ...]  # none in a heartbeat


def is_answer(path: Path) -> bool:
    """Whether the file begins like an activation, or like an acknowledgement of mFRR bids."""
    with path.open("rb") as file:
        return bool(_ANSWER.search(file.read(4096).replace(b"\0", b"")))


def read_answer(path: Path) -> Acknowledgement | Activation:
    try:
        root: Element = ElementTree.fromstring(read_content(path, _MAX_BYTES).lstrip(), forbid_dtd=True)
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
        return (
            _parse_activation(root)
            if root.tag == "Activation_MarketDocument"
            else _parse_acknowledgement(root)
        )
    except DefusedXmlException:
        raise AdapterError(f"{path.name} has a DOCTYPE, which no operator's document has.") from None
    except (ParseError, ValueError, OverflowError, AdapterError) as error:
        raise AdapterError(f"Cannot read {path.name}: {str(error).rstrip('.')}. Ask for it again.") from None


def _text(parent: Element, path: str) -> str:
    """The text of a required element, on one line."""
    text = " ".join((parent.findtext(path) or "").split())
    require(text, f"{parent.tag} has no {path}.")
    return text


def _parse_acknowledgement(root: Element) -> Acknowledgement:
    codes = {_text(reason, "code") for reason in root.findall("Reason")}
    require(codes, "it has no Reason.")
    texts = (
        " ".join((reason.findtext("text") or _text(reason, "code")).split()) for reason in root.iter("Reason")
    )
    return Acknowledgement(
        id=_text(root, "mRID"),
        document_id=_text(root, "received_MarketDocument.mRID"),
        accepted="A01" in codes and "A02" not in codes and root.find("Rejected_TimeSeries") is None,
        reasons=tuple(dict.fromkeys(text[:200].rstrip(".") for text in texts)),
    )


def _parse_activation(root: Element) -> Activation:
    kind = _text(root, "type")
    require(kind in _ORDER_TYPES, f"its type {kind[:9]} is no order to activate ({', '.join(_ORDER_TYPES)}).")
    calls = [
        _parse_call(series, period)
        for series in root.findall("TimeSeries")
        if _text(series, "mRID") != "ACTIVATION_HEARTBEAT"
        for period in series.findall("Period")
    ]
    revision = int(_text(root, "order_MarketDocument.revisionNumber"))
    return Activation(_text(root, "order_MarketDocument.mRID"), revision, tuple(calls))


def _parse_call(series: Element, period: Element) -> ActivatedBid:
    start, end = (seconds_of(_text(period, f"timeInterval/{edge}")) for edge in ("start", "end"))
    direction, mw = _text(series, "flowDirection.direction"), float(_text(period, "Point/quantity"))
    require(direction in _SIGNS, f"the direction {direction} is neither up nor down.")
    require(_text(series, "measurement_Unit.name") == "MAW", "its unit is not MW.")
    require(len(period.findall("Point")) == 1, "a Period has several points.")
    require(math.isfinite(mw) and mw >= 0, "a quantity is negative or not a number.")
    require(0 < end - start <= _LONGEST_SECONDS, "a Period's end does not follow its start within a day.")
    resource = (series.findtext("registeredResource.mRID") or "").strip()
    is_ordered = _text(series, "marketObjectStatus.status") == _ORDERED
    return ActivatedBid(
        _text(series, "mRID"), resource, start, end, _SIGNS[direction] * mw if is_ordered else 0.0
    )
