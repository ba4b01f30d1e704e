"""The body of Nord Pool's `POST /curveorders`."""

import json
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

from adapters.errors import AdapterError
from adapters.exchanges.orders import CurveLimits, DayAheadOrder, Steps
from adapters.utc_text import utc_text

CONTRACT_PATTERN = "{product}-{date:%Y%m%d}-{number:02}"
_NORDIC = ("DK", "NO", "SE", "FI")
_CENTRAL = ("BE", "NL", "DE-LU")


def usual_product(zone: str | None, minutes: int) -> str | None:
    """Only the products whose names Nord Pool has published."""
    if zone in _CENTRAL:
        return {15: "CWE_QH_DA_1", 60: "CWE_H_DA_1"}.get(minutes)
    return "NOR_QH_DA_1" if zone and zone.startswith(_NORDIC) and minutes == 15 else None


def auction_id(product: str, delivery_day: date) -> str:
    return f"{product}-{delivery_day - timedelta(days=1):%Y%m%d}"


def curve_points(steps: Steps, limits: CurveLimits) -> list[dict[str, float]]:
    """Selling is negative. The exchange interpolates, so each step holds until a tick below the next."""
    ends = [round(step[0] - limits.tick, 9) + 0.0 for step in steps[1:]] + [limits.price_cap]
    return [
        {"price": price, "volume": 0.0 - mw}
        for (first, mw), last in zip(steps, ends, strict=True)
        for price in ((first, last) if last > first else (first,))
    ]


def contracts_by_pattern(pattern: str, product: str, day: date, count: int) -> list[str]:
    advice = f"It may use {{product}} and {{date}}, and needs {{number}}, as in {CONTRACT_PATTERN}"
    try:
        contracts = [pattern.format(product=product, date=day, number=1 + index) for index in range(count)]
    except (KeyError, IndexError, ValueError, AttributeError, TypeError):
        raise AdapterError(f"contract_pattern cannot be filled in. {advice}") from None
    if len(set(contracts)) < count:
        raise AdapterError(f"contract_pattern gives two intervals the same id. {advice}")
    return contracts


def contracts_from_auction(auction: Any, file: str, area: str, order: DayAheadOrder) -> list[str]:
    """From a saved reply of `GET /auctions/{auctionId}`, whose price limits must be the order's."""
    try:
        limits = {one["currencyCode"]: (one["minPrice"], one["maxPrice"]) for one in auction["currencies"]}
        listed = {
            (_seconds(contract["deliveryStart"]), _seconds(contract["deliveryEnd"])): str(contract["id"])
            for group in auction["contracts"]
            if group["areaCode"] == area
            for contract in group["contracts"]
        }
    except (KeyError, TypeError, ValueError) as error:
        raise AdapterError(
            f"{file} is not a reply of GET /auctions/ID: {error} is missing or wrong."
        ) from None
    if order.currency not in limits:
        raise AdapterError(f"{file}: the auction does not trade in {order.currency}.")
    if limits[order.currency] != (order.limits.price_floor, order.limits.price_cap):
        floor, cap = limits[order.currency]
        raise AdapterError(
            f"{file}: the auction's prices run from {floor} to {cap}, unlike the bid's. "
            "Set price_floor and price_cap under [market], and bid again."
        )
    intervals = [(start, start + 60 * order.minutes) for start in order.starts]
    for interval in intervals:
        if interval not in listed:
            raise AdapterError(
                f"{file} lists no {order.minutes}-minute contract in {area} from {utc_text(interval[0])}. "
                "Check the area, and save the auction again."
            )
    return [listed[interval] for interval in intervals]


def _seconds(stamp: str) -> int:
    moment = datetime.fromisoformat(stamp)
    return int((moment if moment.tzinfo else datetime.fromisoformat(f"{stamp}Z")).timestamp())


def curve_order(order: DayAheadOrder, product: str, area: str, contracts: Sequence[str]) -> bytes:
    body: dict[str, Any] = {
        "auctionId": auction_id(product, order.day),
        "portfolio": order.portfolio,
        "areaCode": area,
    }
    if order.paper:
        body["comment"] = "PAPER BID, made after gate closure. Do not send."
    body["curves"] = [
        {"contractId": contract, "curvePoints": curve_points(steps, order.limits)}
        for contract, steps in zip(contracts, order.curves, strict=True)
    ]
    return json.dumps(body, indent=1).encode() + b"\n"
