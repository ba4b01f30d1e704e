"""Nord Pool's names for products, areas and contracts, and the bodies of its orders."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any, NamedTuple

from adapters.errors import AdapterError
from adapters.exchanges.orders import CurveLimits, EnergyOrder, Steps
from adapters.utc_text import seconds_of, utc_text

# The kinds of order, by the API's paths.
CURVES, BLOCKS, LINKED, GROUPS = KINDS = (
    "curveorders",
    "blockorders",
    "linkedegorders",
    "exclusivegrouporders",
)
BLOCK_KINDS = KINDS[1:]
CONTRACT_PATTERN = "{product}-{date:%Y%m%d}-{number:02}"
NORDIC_CONTRACT_PATTERN = CONTRACT_PATTERN + "_{length}"
_LENGTHS = {15: "QH", 30: "HH", 60: "H"}
INTRADAY_AUCTIONS = ("ida1", "ida2", "ida3")  # settled in EUR only
PLACEHOLDER = "UNSET"
_NORDIC = ("DK", "NO", "SE", "FI")
_CENTRAL = ("BE", "NL", "DE-LU")
# The API's spelling of these is not published. Germany's control areas are also known by their EIC codes.
_AREA_NAMES = {
    "DE-LU": (
        *("50Hz", "AMP", "TBW", "TTG", "GER", "DE", "DE-LU", "DE_LU"),
        *("10YDE-VE-------2", "10YDE-RWENET---I", "10YDE-ENBW-----N", "10YDE-EON------1", "10Y1001A1001A82H"),
    ),
    "GB": ("UK", "GB"),
}

Entry = dict[str, Any]  # a curve or a block, as the API takes it


class Dialect(NamedTuple):
    """The choices in sending an order that Nord Pool's sources leave open."""

    old_routes: bool = False  # groups go to /linkedegorders and /blockorders, as they did in October 2025
    idle_curves: bool = True  # curves of 0 MW are sent


def usual_product(zone: str | None, minutes: int, market: str | None = None) -> str | None:
    """The product's name, where Nord Pool has published it. Without `market`, the day-ahead one."""
    is_nordic = bool(zone and zone.startswith(_NORDIC))
    if market:
        return f"NOR_IDA_{market[-1]}" if is_nordic and market in INTRADAY_AUCTIONS else None
    if zone == "GB":
        return "N2EX_DA_2" if minutes == 60 else None
    if zone in _CENTRAL:
        return {15: "CWE_QH_DA_1", 60: "CWE_H_DA_1"}.get(minutes)
    return "NOR_QH_DA_1" if is_nordic else None


def is_nordic_product(product: str) -> bool:
    """Whether the Nordic specification names its contracts: each length is counted from 01, with a suffix."""
    return product.startswith(("NOR_QH_DA_", "NOR_IDA_"))


def usual_area(zone: str | None) -> str | None:
    """The exchange's code for the zone. Germany has none, as it goes by control area."""
    return {"DE-LU": None, "GB": "UK"}.get(zone or "", zone)


def possible_areas(zone: str | None) -> tuple[str, ...]:
    """The codes that the exchange may have for the zone, or for a part of it."""
    return _AREA_NAMES.get(zone, (zone,)) if zone else ()


def auction_id(product: str, gate_day: date) -> str:
    return f"{product}-{gate_day:%Y%m%d}"


def curve_points(steps: Steps, limits: CurveLimits) -> list[dict[str, float]]:
    """A curve as the exchange's points, where selling is negative.

    The exchange interpolates, so each step holds until a tick below the next.
    """
    ends = [round(step[0] - limits.tick, 9) + 0.0 for step in steps[1:]] + [limits.price_cap]
    return [
        {"price": price, "volume": 0.0 - mw}
        for (first, mw), last in zip(steps, ends, strict=True)
        for price in ((first, last) if last > first else (first,))
    ]


def has_published_ids(starts: Sequence[int]) -> bool:
    """Whether these are the hours of an ordinary day, the only ones whose plain numbers are published."""
    return len(starts) == 24 and starts[1] - starts[0] == 3600


def unnamed_contracts(order: EnergyOrder) -> list[str]:
    """Placeholders for contract ids, which give the delivery time."""
    return [f"{PLACEHOLDER}-{utc_text(start, '%Y%m%dT%H%MZ')}-PT{order.minutes}M" for start in order.starts]


def contracts_by_pattern(pattern: str, product: str, day: date, count: int, minutes: int) -> list[str]:
    advice = (
        f"It may use {{product}}, {{date}} and {{length}}, and needs {{number}}, as in {CONTRACT_PATTERN}"
    )
    fields = {"product": product, "date": day, "length": _LENGTHS[minutes]}
    try:
        contracts = [pattern.format(**fields, number=1 + index) for index in range(count)]
    except (KeyError, IndexError, ValueError, AttributeError, TypeError):
        raise AdapterError(f"contract_pattern cannot be filled in. {advice}") from None
    if len(set(contracts)) < count:
        raise AdapterError(f"contract_pattern gives two intervals the same id. {advice}")
    return contracts


def delivery_of(record: Mapping[str, Any]) -> tuple[int, int]:
    """The start and end of a contract, or of a price or trade for one."""
    return seconds_of(record["deliveryStart"]), seconds_of(record["deliveryEnd"])


def listed_contracts(auction: Any, area: str) -> dict[tuple[int, int], str]:
    """An auction's contract ids by start and end, since it mixes lengths. They come by area, or flat."""
    return {
        delivery_of(contract): str(contract["id"])
        for group in auction.get("contracts") or []
        if group.get("areaCode", area) == area
        for contract in ([group] if "deliveryStart" in group else group.get("contracts") or [])
    }


def contracts_from_auction(auction: Any, file: str, area: str, order: EnergyOrder) -> list[str]:
    """Each interval's contract in a reply of `GET /auctions/ID`, whose price limits must be the order's."""
    try:
        limits = {row["currencyCode"]: (row["minPrice"], row["maxPrice"]) for row in auction["currencies"]}
        listed = listed_contracts(auction, area)
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise AdapterError(
            f"{file} is not a reply of GET /auctions/ID: {error} is missing or wrong."
        ) from None
    if order.currency not in limits:
        raise AdapterError(f"{file}: the auction does not trade in {order.currency}.")
    if limits[order.currency] != (order.limits.price_floor, order.limits.price_cap):
        floor, cap = limits[order.currency]
        raise AdapterError(
            f"{file}: the auction's prices run from {floor} to {cap}, unlike the bid's. "
            "Set price_floor and price_cap under [market] or its auction, and bid again."
        )
    intervals = [(start, start + 60 * order.minutes) for start in order.starts]
    for interval in intervals:
        if interval not in listed:
            raise AdapterError(
                f"{file} lists no {order.minutes}-minute contract in {area} from {utc_text(interval[0])}. "
                "Check the area, and save the auction again."
            )
    return [listed[interval] for interval in intervals]


def entries_key(kind: str) -> str:
    return "curves" if kind == CURVES else "blocks"


def block_kind(is_grouped: bool, is_linked: bool, old_routes: bool) -> str:
    """The kind of order that a block goes in. `is_linked` says that its group has children."""
    if old_routes:
        return LINKED if is_linked else BLOCKS
    return GROUPS if is_grouped else BLOCKS


def has_groups(entries: Iterable[Mapping[str, Any]]) -> bool:
    return any(entry.get("exclusiveGroup") for entry in entries)


def is_idle(curve: Entry) -> bool:
    return not any(point["volume"] for point in curve["curvePoints"])


def order_entries(order: EnergyOrder, contracts: Sequence[str], dialect: Dialect) -> dict[str, list[Entry]]:
    """The curves or blocks of each kind of order that is needed."""
    curves = [
        {"contractId": contract, "curvePoints": curve_points(steps, order.limits)}
        for contract, steps in zip(contracts, order.curves, strict=True)
    ]
    curves = [curve for curve in curves if dialect.idle_curves or not is_idle(curve)]
    entries: dict[str, list[Entry]] = {CURVES: curves} if curves else {}
    groups = {block.name: block.group for block in order.blocks}
    linked = {groups[block.parent] for block in order.blocks if block.parent} - {None}
    for block in order.blocks:
        group = groups[block.parent or block.name]  # a child carries its parent's
        # A block covers consecutive periods, so idle ones within it go as zeros.
        active = [index for index, mw in enumerate(block.mw) if mw]
        periods = range(active[0], active[-1] + 1)
        entries.setdefault(block_kind(bool(group), group in linked, dialect.old_routes), []).append(
            {
                "name": block.name,
                "price": block.price,
                "minimumAcceptanceRatio": 1,
                "linkedTo": block.parent,
                "exclusiveGroup": group,
                "periods": [{"contractId": contracts[k], "volume": 0.0 - block.mw[k]} for k in periods],
            }
        )
    return entries


def order_bodies(order: EnergyOrder, auction: str, area: str, contracts: Sequence[str]) -> dict[str, bytes]:
    """The request bodies for order files, by kind. Their names follow the old routes."""
    head = {"auctionId": auction, "portfolio": order.portfolio, "areaCode": area}
    if order.paper:
        head["comment"] = "PAPER BID, made after gate closure. Do not send."
    return {
        kind: json.dumps(head | {entries_key(kind): entries}, indent=1).encode() + b"\n"
        for kind, entries in order_entries(order, contracts, Dialect(old_routes=True)).items()
    }
