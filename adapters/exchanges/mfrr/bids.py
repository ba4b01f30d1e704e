"""Regulation offers as a ReserveBid_MarketDocument."""

import math
import re
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

from adapters.errors import AdapterError, require
from adapters.exchanges.orders import Steps
from adapters.files.spelling.bidding_zones import eic_of
from adapters.utc_text import utc_text

QUARTER_SECONDS = 900
_MAX_MW = 9999
_NORDIC_MARKET_AREA = "10Y1001A1001A91G"
_IDS = uuid.UUID("0d7c7a52-6c1b-4f6e-9a55-3f1f4b0b6e27")
_NAMESPACES = {
    "7.4": "urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:4",
    "7.2": "urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:2",
    "nbm-7.2": "urn:iec62325:ediel:nbm:reservebiddocument:7:2",
}


class Operator(NamedTuple):
    receiver: str
    domain: str
    min_mw: int
    max_bids: int  # in one document
    patience_seconds: int  # an older document is dropped without an answer; the shortest, where unknown


_OPERATORS = {
    "DK": Operator("10X1001A1001A248", "10Y1001A1001A796", 1, 4000, 360),
    "FI": Operator("10X1001A1001A264", "10YFI-1--------U", 1, 2000, 360),
    "NO": Operator("10X1001A1001A38Y", "10YNO-0--------C", 10, 4000, 900),
    "SE": Operator("10X1001A1001A418", "10YSE-1--------K", 1, 4000, 360),
}


def operator_of(zone: str | None) -> Operator:
    if not re.fullmatch("DK[12]|FI|NO[1-5]|SE[1-4]", zone or ""):
        raise AdapterError('mFRR bids as XML are for the Nordic zones. Name yours, as in zone = "SE3".')
    return _OPERATORS[str(zone)[:2]]


@dataclass(frozen=True, kw_only=True)
class Resource:
    id: str
    production_type: str | None = None  # such as B19; Denmark needs it
    divisible: bool | None = None

    def __post_init__(self) -> None:
        require(0 < len(self.id) <= 60 and self.id.isprintable(), "id has 1 to 60 characters.")
        is_code = re.fullmatch(r"[AB]\d\d", self.production_type or "B01")
        require(is_code, "production_type is a code such as B19, for onshore wind.")


@dataclass(frozen=True, kw_only=True)
class MfrrSettings:
    sender: str
    sender_scheme: str = "A01"
    resource_scheme: str = "A01"
    resources: dict[str, Resource] = field(default_factory=dict)  # by asset
    zone: str | None = None  # by default the market's
    schema: Literal["7.4", "7.2", "nbm-7.2"] = "7.4"
    direct_activation: bool = False

    def __post_init__(self) -> None:
        require(0 < len(self.sender) <= 16 and self.sender.isprintable(), "sender has 1 to 16 characters.")
        for scheme in (self.sender_scheme, self.resource_scheme):
            is_code = re.fullmatch("A01|A10|N(DK|FI|NO|SE)", scheme)
            require(
                is_code, f"'{scheme}' is no coding scheme. Use A01 (EIC), A10 (GS1), NDK, NFI, NNO or NSE."
            )
        ids = [one.id for one in self.resources.values()]
        require(len(set(ids)) == len(ids), "two assets have the same resource id.")


class EnergyBid(NamedTuple):
    id: str
    asset: str
    resource: str
    production_type: str | None
    divisible: bool
    start: int
    direction: str  # "up" or "down"
    mw: int  # 0 cancels it
    price: float


def stable_id(*parts: object) -> str:
    """The same for the same parts. It has the form of a random UUID, which every operator takes."""
    return str(uuid.UUID(bytes=uuid.uuid5(_IDS, repr(parts)).bytes, version=4))


def whole_mw_steps(
    steps: Steps, direction: str, min_mw: int, price_limit: float
) -> Iterator[tuple[float, int]]:
    """The price and the MW of each bid. It never offers more, or on worse terms, than the steps do.

    What is too small for a bid of its own joins the next step.
    """
    sign, offered = (1 if direction == "up" else -1), 0
    for price, total_mw in steps:
        asked = max(math.ceil(sign * price * 100 - 1e-6) / 100, -price_limit)
        while asked <= price_limit and (mw := min(math.floor(total_mw + 1e-6) - offered, _MAX_MW)) >= min_mw:
            offered += mw
            yield sign * asked + 0.0, mw


def _add(parent: Element, tag: str, text: object, scheme: str | None = None) -> None:
    SubElement(parent, tag, {"codingScheme": scheme} if scheme else {}).text = str(text)


def _add_interval(parent: Element, tag: str, start: int, end: int) -> None:
    interval = SubElement(parent, tag)
    for name, moment in (("start", start), ("end", end)):
        _add(interval, name, utc_text(moment, "%Y-%m-%dT%H:%MZ"))


def bid_document(
    document_id: str, created: float, bids: Sequence[EnergyBid], settings: MfrrSettings, paper: bool = False
) -> bytes:
    """A change is a new document, so each has revision 1."""
    operator = operator_of(settings.zone)
    require(len(bids) <= operator.max_bids, f"The operator takes {operator.max_bids} bids in a document.")
    root = Element("ReserveBid_MarketDocument", xmlns=_NAMESPACES[settings.schema])
    if paper:
        root.append(Comment(" PAPER BIDS, made after their gate. Do not send. "))
    for tag, text in (("mRID", document_id), ("revisionNumber", 1), ("type", "A37")):
        _add(root, tag, text)
    _add(root, "process.processType", "A47")
    _add_party(root, "sender", settings.sender, settings.sender_scheme, "A46")
    _add_party(root, "receiver", operator.receiver, "A01", "A34")
    _add(root, "createdDateTime", utc_text(created))
    starts = [bid.start for bid in bids]
    _add_interval(root, "reserveBid_Period.timeInterval", min(starts), max(starts) + QUARTER_SECONDS)
    _add(root, "domain.mRID", operator.domain, "A01")
    _add_party(root, "subject", settings.sender, settings.sender_scheme, "A46")
    for bid in bids:
        _add_bid(SubElement(root, "Bid_TimeSeries"), bid, settings, operator.min_mw)
    indent(root)
    content: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return content + b"\n"


def _add_party(root: Element, side: str, party: str, scheme: str, role: str) -> None:
    _add(root, f"{side}_MarketParticipant.mRID", party, scheme)
    _add(root, f"{side}_MarketParticipant.marketRole.type", role)


def _add_bid(series: Element, bid: EnergyBid, settings: MfrrSettings, min_mw: int) -> None:
    unit = "Measurement_Unit.name" if settings.schema == "7.4" else "Measure_Unit.name"
    _add(series, "mRID", bid.id)
    _add(series, "auction.mRID", "MFRR_ENERGY_ACTIVATION_MARKET")
    _add(series, "businessType", "B74")
    _add(series, "acquiring_Domain.mRID", _NORDIC_MARKET_AREA, "A01")
    _add(series, "connecting_Domain.mRID", eic_of(str(settings.zone)), "A01")
    _add(series, f"quantity_{unit}", "MAW")
    _add(series, "currency_Unit.name", "EUR")
    _add(series, "divisible", "A01" if bid.divisible else "A02")
    _add(SubElement(series, "status"), "value", "A06")
    _add(series, "registeredResource.mRID", bid.resource, settings.resource_scheme)
    _add(series, "flowDirection.direction", "A01" if bid.direction == "up" else "A02")
    _add(series, f"energyPrice_{unit}", "MWH")
    _add(series, "standard_MarketProduct.marketProductType", "A07" if settings.direct_activation else "A05")
    if bid.production_type and settings.schema == "7.4":
        _add(series, "mktPSRType.psrType", bid.production_type)
    period = SubElement(series, "Period")
    _add_interval(period, "timeInterval", bid.start, bid.start + QUARTER_SECONDS)
    _add(period, "resolution", "PT15M")
    point = SubElement(period, "Point")
    _add(point, "position", 1)
    _add(point, "quantity.quantity", bid.mw)
    if bid.divisible:
        _add(point, "minimum_Quantity.quantity", min(min_mw, bid.mw))
    _add(point, "energy_Price.amount", f"{bid.price:.2f}")
