"""The API's paths and the layout of its replies."""

import uuid
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from adapters.exchanges.practice.exchange import (
    COMPANY,
    PracticeAuction,
    PracticeExchange,
    contract_times,
    stamp,
)
from adapters.exchanges.practice.rules import CURVE_ROUTE, AuctionTerms, Json, Refusal

Query = Mapping[str, Sequence[str]]


def answer(exchange: PracticeExchange, call: Sequence[str], query: Query, body: Json, user: str) -> Any:
    """The reply to `call`: a method and the parts of a path. Paths under `practice` are not Nord Pool's."""
    routes = exchange.reading.open_routes
    match call:
        case ["GET", "auctions"]:
            first, last = (_seconds(query[key][0]) for key in ("closeBiddingFrom", "closeBiddingTo"))
            return [_auction(exchange, auction) for auction in exchange.between(first, last)]
        case ["GET", "auctions", name]:
            found = _auction(exchange, auction := exchange.auction(name))
            return found | {"contracts": [{"areaCode": auction.terms.area, "contracts": found["contracts"]}]}
        case ["GET", "auctions", name, "orders" | "trades" | "prices" as part]:
            return _auction_part(exchange, exchange.auction(name), part, query)
        case ["POST", kind] if kind in routes:
            return exchange.post(kind, body, user)
        case ["PATCH", kind, order_id] if kind in routes:
            return exchange.patch(kind, order_id, body, user)
        case ["GET", kind, order_id] if kind in routes:
            return exchange.find(kind, order_id)[1].versions[-1]
        case ["GET", kind, order_id, "versions"] if kind in routes:
            return exchange.find(kind, order_id)[1].versions
        case ["POST", "practice", name, "clear"]:
            return exchange.clear(exchange.auction(name), body["prices"])
        case ["POST", "practice", name, "cancel"]:
            return exchange.cancel(exchange.auction(name))
    raise Refusal("Unknown path.", 404)


def _seconds(text: str) -> int:
    moment = datetime.fromisoformat(text)
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def _auction(exchange: PracticeExchange, auction: PracticeAuction) -> Json:
    terms = auction.terms
    return {
        "id": terms.id,
        "name": terms.id,
        "state": exchange.state(auction),
        "closeForBidding": stamp(terms.gate),
        "deliveryStart": stamp(terms.starts[0]),
        "deliveryEnd": stamp(terms.starts[-1] + 60 * terms.minutes),
        "currencies": [
            {"currencyCode": terms.currency, "minPrice": terms.price_floor, "maxPrice": terms.price_cap}
        ],
        "portfolios": [
            _portfolio(terms, name, exchange.restricted_seconds.get(name)) for name in terms.portfolios
        ],
        "contracts": [{"id": name} | contract_times(terms, name) for name in terms.contracts],
    }


def _portfolio(terms: AuctionTerms, name: str, restricted_seconds: int | None) -> Json:
    limits = {"curveMinVolumeLimit": -terms.max_curve_mw, "curveMaxVolumeLimit": terms.max_curve_mw}
    area = {"code": terms.area, "name": terms.area, "auctionTradingResolution": restricted_seconds} | limits
    names = {"id": str(uuid.uuid5(uuid.NAMESPACE_OID, name)), "name": name, "companyName": COMPANY}
    return names | {"currency": terms.currency, "permission": "WRITE", "areas": [area]}


def _auction_part(exchange: PracticeExchange, auction: PracticeAuction, part: str, query: Query) -> Any:
    terms = auction.terms
    if part == "prices":
        return {"auction": terms.id, "contracts": [_price(auction, name) for name in terms.contracts]}
    in_area = terms.area in query.get("areas", [terms.area])
    portfolios = query.get("portfolios", terms.portfolios) if in_area else []
    if part == "trades":
        return [result for name in portfolios for result in exchange.trades(auction, name)]
    orders = [order for order in auction.orders if order.portfolio in portfolios]
    return {
        "curveOrders": [order.versions[-1] for order in orders if order.kind == CURVE_ROUTE],
        "blockLists": [order.versions[-1] for order in orders if order.kind != CURVE_ROUTE],
    }


def _price(auction: PracticeAuction, contract: str) -> Json:
    terms, price = auction.terms, auction.prices and auction.prices[contract]
    status = "NotAvailable" if price is None else "Final"
    prices = [{"currencyCode": terms.currency, "marketPrice": price, "status": status}]
    areas = [{"areaCode": terms.area, "prices": prices}]
    return {"contractId": contract} | contract_times(terms, contract) | {"areas": areas}
