"""Regulation offers as a ReserveBid_MarketDocument, by the Nordic implementation guide for mFRR energy."""

import math
import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Comment, Element, SubElement, indent, tostring

from adapters.errors import AdapterError, require
from adapters.exchanges.orders import Steps
from adapters.files.parsers.bidding_zones import eic_of
from adapters.utc_text import utc_text

QUARTER_SECONDS = 900
MAX_BID_MW = 9999
_NORDIC_MARKET_AREA = "10Y1001A1001A91G"
_IDS = uuid.UUID("0d7c7a52-6c1b-4f6e-9a55-3f1f4b0b6e27")
_NAMESPACES = {
    "7.4": "urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:4",
    "7.2": "urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:2",
    "nbm-7.2": "urn:iec62325:ediel:nbm:reservebiddocument:7:2",
}


class SystemOperator(NamedTuple):
    """A Nordic TSO: its codes, and where its rules differ from the others'."""

    receiver: str
    domain: str
    max_bids: int  # in one document
    cut_off_seconds: int  # an older document is dropped without an answer; the shortest, where unknown
    lists_substations: bool = False  # in place of a resource's id; it also needs the production type
    sold_capacity_is_direct: bool = False  # it must be open to direct activation
    prices_beyond_day_ahead: bool = False  # an up bid must ask more than that price, and a down bid less


_OPERATORS = {
    "DK": SystemOperator("10X1001A1001A248", "10Y1001A1001A796", 4000, 360, lists_substations=True),
    "FI": SystemOperator("10X1001A1001A264", "10YFI-1--------U", 2000, 360),
    # Statnett's terms for balancing providers, articles 32.1 and 62.6.
    "NO": SystemOperator(
        "10X1001A1001A38Y",
        "10YNO-0--------C",
        4000,
        900,
        sold_capacity_is_direct=True,
        prices_beyond_day_ahead=True,
    ),
    "SE": SystemOperator("10X1001A1001A418", "10YSE-1--------K", 4000, 360),
}


def operator_of(zone: str | None) -> SystemOperator:
    if not re.fullmatch("DK[12]|FI|NO[1-5]|SE[1-4]", zone or ""):
        raise AdapterError('mFRR bids as XML are for the Nordic zones. Name yours, as in zone = "SE3".')
    return _OPERATORS[str(zone)[:2]]


@dataclass(frozen=True, kw_only=True)
class Resource:
    """An asset as the operator knows it."""

    id: str  # in Denmark, the substations that it feeds into, with commas between them; empty for all
    production_type: str | None = None  # such as B19; only Denmark uses it
    divisible: bool | None = None

    def __post_init__(self) -> None:
        require(self.id.isprintable(), "id has control characters.")
        is_code = re.fullmatch(r"[AB]\d\d", self.production_type or "B01")
        require(is_code, "production_type is a code such as B19, for onshore wind.")


@dataclass(frozen=True, kw_only=True)
class MfrrSettings:
    """The keys of `[export.mfrr]`."""

    sender: str
    sender_scheme: str = "A01"
    resource_scheme: str = "A01"
    resources: dict[str, Resource] = field(default_factory=dict)  # by asset
    zone: str | None = None  # by default the market's
    schema: str = "7.4"  # a version, or the namespace of an operator's own variant of 7.4
    direct_activation: bool = False

    def __post_init__(self) -> None:
        require(0 < len(self.sender) <= 16 and self.sender.isprintable(), "sender has 1 to 16 characters.")
        for scheme in (self.sender_scheme, self.resource_scheme):
            is_code = re.fullmatch("A01|A10|N(DK|FI|NO|SE)", scheme)
            require(
                is_code, f"'{scheme}' is no coding scheme. Use A01 (EIC), A10 (GS1), NDK, NFI, NNO or NSE."
            )
        require(
            self.schema in _NAMESPACES or re.fullmatch(r"urn:[\w.:-]+", self.schema),
            'schema is "7.4", "7.2", "nbm-7.2", or a namespace that begins with "urn:".',
        )

    @property
    def is_version_7_4(self) -> bool:
        return self.schema not in ("7.2", "nbm-7.2")

    def check_resources(self) -> None:
        """Raises if the operator of `zone` would refuse them."""
        if operator_of(self.zone).lists_substations:
            require(
                self.is_version_7_4 and all(resource.production_type for resource in self.resources.values()),
                'Energinet needs schema = "7.4", and each resource\'s production_type, such as "B19".',
            )
            return
        ids = [resource.id for resource in self.resources.values()]
        require(all(0 < len(name) <= 60 for name in ids), "a resource's id has 1 to 60 characters.")
        require(len(set(ids)) == len(ids), "two assets have the same resource id.")


class EnergyBid(NamedTuple):
    """One Bid_TimeSeries: a price and a quantity for a quarter-hour. Its fields are stored by name."""

    id: str
    asset: str
    resource: str
    production_type: str | None
    divisible: bool
    start: int
    direction: str  # "up" or "down"
    mw: int  # 0 cancels it
    price: float
    direct: bool | None = None  # open to direct activation; None in stored bids that follow the settings
    link: str | None = None  # shared by the same MW in consecutive quarter-hours
    multipart: str | None = None  # shared by steps that must be taken in order of price


def stable_id(*parts: object) -> str:
    """A UUID that is the same for the same parts. It has the form of version 4, as the guide demands."""
    return str(uuid.UUID(bytes=uuid.uuid5(_IDS, repr(parts)).bytes, version=4))


def whole_mw_steps(steps: Steps, sign: int, first_price: float, last_price: float) -> list[tuple[float, int]]:
    """The steps in whole MW and cents, as (price, MW of that step alone). `sign` is 1 for up, -1 for down.

    They never offer more, or on worse terms. A fraction of a MW joins the next step. A step that asks less
    than `first_price` asks that, and one beyond `last_price` is left out. No two have the same price.
    """
    totals = {}
    for price, total_mw in steps:
        cents = math.ceil(100 * max(sign * price, sign * first_price) - 1e-6)
        if cents / 100 <= sign * last_price:
            totals[cents] = math.floor(total_mw + 1e-6)
    whole, offered = [], 0
    for cents, total in totals.items():
        if (mw := min(total - offered, MAX_BID_MW)) > 0:
            whole.append((sign * cents / 100 + 0.0, mw))
            offered += mw
    return whole


def _add(parent: Element, tag: str, text: object, scheme: str | None = None) -> None:
    """Appends an element with this text, and with a coding scheme if it is an id."""
    SubElement(parent, tag, {"codingScheme": scheme} if scheme else {}).text = str(text)


def _add_interval(parent: Element, tag: str, start: int, end: int) -> None:
    interval = SubElement(parent, tag)
    for name, moment in (("start", start), ("end", end)):
        _add(interval, name, utc_text(moment, "%Y-%m-%dT%H:%MZ"))


def bid_document(
    document_id: str, created: float, bids: Sequence[EnergyBid], settings: MfrrSettings, paper: bool = False
) -> bytes:
    """The XML of a document. Its revision is always 1, since a change is a new document."""
    operator = operator_of(settings.zone)
    require(len(bids) <= operator.max_bids, f"The operator takes {operator.max_bids} bids in a document.")
    root = Element("ReserveBid_MarketDocument", xmlns=_NAMESPACES.get(settings.schema, settings.schema))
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
        _add_bid(SubElement(root, "Bid_TimeSeries"), bid, settings)
    indent(root)
    content: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return content + b"\n"


def _add_party(root: Element, side: str, party: str, scheme: str, role: str) -> None:
    _add(root, f"{side}_MarketParticipant.mRID", party, scheme)
    _add(root, f"{side}_MarketParticipant.marketRole.type", role)


def _add_bid(series: Element, bid: EnergyBid, settings: MfrrSettings) -> None:
    """Fills in a Bid_TimeSeries. The schema fixes the order of its elements."""
    unit = "Measurement_Unit.name" if settings.is_version_7_4 else "Measure_Unit.name"
    is_direct = settings.direct_activation if bid.direct is None else bid.direct
    _add(series, "mRID", bid.id)
    _add(series, "auction.mRID", "MFRR_ENERGY_ACTIVATION_MARKET")
    _add(series, "businessType", "B74")
    _add(series, "acquiring_Domain.mRID", _NORDIC_MARKET_AREA, "A01")
    _add(series, "connecting_Domain.mRID", eic_of(str(settings.zone)), "A01")
    _add(series, f"quantity_{unit}", "MAW")
    _add(series, "currency_Unit.name", "EUR")
    _add(series, "divisible", "A01" if bid.divisible else "A02")
    if bid.link:
        _add(series, "linkedBidsIdentification", bid.link)
    if bid.multipart:
        _add(series, "multipartBidIdentification", bid.multipart)
    _add(SubElement(series, "status"), "value", "A06")
    _add(series, "registeredResource.mRID", bid.resource, settings.resource_scheme)
    _add(series, "flowDirection.direction", "A01" if bid.direction == "up" else "A02")
    _add(series, f"energyPrice_{unit}", "MWH")
    _add(series, "standard_MarketProduct.marketProductType", "A07" if is_direct else "A05")
    if bid.production_type and operator_of(settings.zone).lists_substations:
        _add(series, "mktPSRType.psrType", bid.production_type)
    period = SubElement(series, "Period")
    _add_interval(period, "timeInterval", bid.start, bid.start + QUARTER_SECONDS)
    _add(period, "resolution", "PT15M")
    point = SubElement(period, "Point")
    _add(point, "position", 1)
    _add(point, "quantity.quantity", bid.mw)
    if bid.divisible:
        _add(point, "minimum_Quantity.quantity", min(1, bid.mw))
    _add(point, "energy_Price.amount", f"{bid.price:.2f}")
