"""The API's paths and the layout of its replies."""

from collections.abc import Mapping, Sequence
from typing import Any

from adapters.exchanges.nordpool import CURVES, KINDS
from adapters.exchanges.practice.exchange import Auction, PracticeExchange, contract_times
from adapters.exchanges.practice.rules import Json, Refusal, Terms, stamp
from adapters.utc_text import seconds_of

Query = Mapping[str, Sequence[str]]


def answer(exchange: PracticeExchange, call: Sequence[str], query: Query, body: Json, user: str) -> Any:
    """`call` is the method and the parts of the path. Those under `practice` are not Nord Pool's."""
    match call:
        case ["GET", "auctions"]:
            first, last = (seconds_of(query[key][0]) for key in ("closeBiddingFrom", "closeBiddingTo"))
            return [_auction(exchange, one) for one in exchange.between(first, last)]
        case ["GET", "auctions", name]:
            found = _auction(exchange, auction := exchange.auction(name))
            return found | {"contracts": [{"areaCode": auction.terms.area, "contracts": found["contracts"]}]}
        case ["GET", "auctions", name, "orders" | "trades" | "prices" as part]:
            return _part(exchange, exchange.auction(name), part, query)
        case ["POST", kind] if kind in KINDS:
            return exchange.post(kind, body, user)
        case ["PATCH", kind, order_id]:
            return exchange.patch(kind, order_id, body, user)
        case ["GET", kind, order_id]:
            return exchange.find(kind, order_id)[1].versions[-1]
        case ["GET", kind, order_id, "versions"]:
            return exchange.find(kind, order_id)[1].versions
        case ["POST", "practice", name, "clear"]:
            return exchange.clear(exchange.auction(name), body["prices"])
        case ["POST", "practice", name, "cancel"]:
            return exchange.cancel(exchange.auction(name))
    raise Refusal("Unknown path.", 404)


def _auction(exchange: PracticeExchange, auction: Auction) -> Json:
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
        "portfolios": [_portfolio(terms, name) for name in terms.portfolios],
        "contracts": [{"id": name} | contract_times(terms, name) for name in terms.contracts],
    }


def _portfolio(terms: Terms, name: str) -> Json:
    limits = {"curveMinVolumeLimit": -terms.max_curve_mw, "curveMaxVolumeLimit": terms.max_curve_mw}
    area = {"code": terms.area, "name": terms.area, **limits}
    return {"id": name, "name": name, "currency": terms.currency, "permission": "WRITE", "areas": [area]}


def _part(exchange: PracticeExchange, auction: Auction, part: str, query: Query) -> Any:
    terms = auction.terms
    if part == "prices":
        return {"auction": terms.id, "contracts": [_price(auction, name) for name in terms.contracts]}
    in_area = terms.area in query.get("areas", [terms.area])
    portfolios = query.get("portfolios", terms.portfolios) if in_area else []
    if part == "trades":
        return [result for name in portfolios for result in exchange.trades(auction, name)]
    orders = [order for order in auction.orders if order.portfolio in portfolios]
    return {
        "curveOrders": [order.versions[-1] for order in orders if order.kind == CURVES],
        "blockLists": [order.versions[-1] for order in orders if order.kind != CURVES],
    }


def _price(auction: Auction, contract: str) -> Json:
    terms, price = auction.terms, auction.prices and auction.prices[contract]
    status = "NotAvailable" if price is None else "Final"
    prices = [{"currencyCode": terms.currency, "marketPrice": price, "status": status}]
    areas = [{"areaCode": terms.area, "prices": prices}]
    return {"contractId": contract} | contract_times(terms, contract) | {"areas": areas}
