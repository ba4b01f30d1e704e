"""Auctions and orders, kept in memory."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from adapters.exchanges.nordpool import CURVES, LINKED, entries_key
from adapters.exchanges.practice.clearing import accepted_blocks, curve_volume
from adapters.exchanges.practice.rules import Json, Terms, check_blocks, check_curves, demand, stamp

Timetable = Callable[[int, int], Iterable[Terms]]  # the auctions with a gate from one moment to another


@dataclass
class Order:
    id: str
    kind: str
    portfolio: str
    listed: list[Json] = field(default_factory=list)  # empty once it is cancelled
    versions: list[Json] = field(default_factory=list)  # as the API shows them, oldest first


@dataclass
class Auction:
    terms: Terms
    orders: list[Order] = field(default_factory=list)
    prices: dict[str, float] | None = None  # by contract
    cancelled: bool = False

    def live_orders(self, portfolio: str) -> list[Order]:
        return [order for order in self.orders if order.listed and order.portfolio == portfolio]


class PracticeExchange:
    def __init__(self, timetable: Timetable, now: Callable[[], float]) -> None:
        self._timetable, self._now = timetable, now
        self.auctions: dict[str, Auction] = {}

    def auction(self, auction_id: str) -> Auction:
        demand(auction_id in self.auctions, "Unknown auction.", 404)
        return self.auctions[auction_id]

    def between(self, first: int, last: int) -> list[Auction]:
        demand(last - first <= 366 * 86400, "Ask for a year at most.")
        return [self.auctions.setdefault(one.id, Auction(one)) for one in self._timetable(first, last)]

    def state(self, auction: Auction) -> str:
        if auction.cancelled or auction.prices is not None:
            return "Cancelled" if auction.cancelled else "ResultsPublished"
        return "Open" if self._now() < auction.terms.gate else "Closed"

    def clear(self, auction: Auction, prices: Sequence[float]) -> None:
        """Closes it, even before its gate, and publishes `prices[interval]`."""
        terms = auction.terms
        demand(not auction.cancelled, "The auction is cancelled.")
        demand(len(prices) == len(terms.starts), f"The auction needs {len(terms.starts)} prices.")
        demand(all(terms.price_floor <= one <= terms.price_cap for one in prices), "A price is off limits.")
        auction.prices = {}
        for name, (start, end) in terms.contracts.items():
            inside = [price for at, price in zip(terms.starts, prices, strict=True) if start <= at < end]
            auction.prices[name] = round(sum(inside) / len(inside), 6)

    def cancel(self, auction: Auction) -> None:
        demand(auction.prices is None, "The auction has cleared.")
        auction.cancelled = True

    def post(self, kind: str, body: Json, user: str) -> Json:
        demand(body["auctionId"] in self.auctions, "Unknown auction.")
        auction = self.auctions[body["auctionId"]]
        demand(body["portfolio"] in auction.terms.portfolios, "Unknown portfolio.")
        demand(body["areaCode"] == auction.terms.area, "Unknown area.")
        demand(body[entries_key(kind)], "The order is empty.")
        order = Order(str(uuid.uuid4()), kind, body["portfolio"])
        self._change(auction, order, body, user)
        auction.orders.append(order)
        return order.versions[-1]

    def find(self, kind: str, order_id: str) -> tuple[Auction, Order]:
        orders = ((auction, order) for auction in self.auctions.values() for order in auction.orders)
        found = [pair for pair in orders if (pair[1].kind, pair[1].id) == (kind, order_id)]
        demand(found, "Unknown order.", 404)
        return found[0]

    def patch(self, kind: str, order_id: str, body: Json, user: str) -> None:
        auction, order = self.find(kind, order_id)
        demand(order.listed, "The order is cancelled.")
        self._change(auction, order, body, user)

    def _change(self, auction: Auction, order: Order, body: Json, user: str) -> None:
        demand(self.state(auction) == "Open", "The auction is not open.")
        terms, listed = auction.terms, list(body[entries_key(order.kind)])
        others = [one for one in auction.live_orders(order.portfolio) if one is not order]
        if order.kind == CURVES:
            demand(all(one.kind != CURVES for one in others), "The portfolio has a curve order already.")
            check_curves(listed, terms)
        else:
            blocks = [block for one in others if one.kind != CURVES for block in one.listed]
            check_blocks(listed, order.kind == LINKED, blocks, terms)
        state = {"state": "Accepted" if listed else "Cancelled"}
        shown = listed or order.listed
        content = (
            state | {"curves": shown} if order.kind == CURVES else {"blocks": [b | state for b in shown]}
        )
        order.listed = listed
        order.versions.append(
            _header(auction, order)
            | {"comment": body.get("comment"), "version": len(order.versions) + 1}
            | {"modified": stamp(self._now()), "modifier": user, "companyName": "Practice"}
            | content
        )

    def trades(self, auction: Auction, portfolio: str) -> Iterator[Json]:
        if (prices := auction.prices) is None:
            return
        for order in auction.live_orders(portfolio):
            if order.kind == CURVES:
                volumes = {
                    one["contractId"]: curve_volume(one, prices[one["contractId"]], auction.terms.lot_mw)
                    for one in order.listed
                }
                yield _result(auction, order, prices, volumes, {"orderResultType": "Curve", "name": None})
                continue
            for block in accepted_blocks(order.listed, prices, auction.terms):
                volumes = {one["contractId"]: one["volume"] for one in block["periods"]}
                names = {key: block.get(key) for key in ("name", "exclusiveGroup", "linkedTo")}
                yield _result(auction, order, prices, volumes, {"orderResultType": "Block"} | names)


def contract_times(terms: Terms, name: str) -> Json:
    start, end = terms.contracts[name]
    return {"deliveryStart": stamp(start), "deliveryEnd": stamp(end)}


def _header(auction: Auction, order: Order) -> dict[str, Any]:
    terms = auction.terms
    owner = {"portfolio": order.portfolio, "areaCode": terms.area, "currencyCode": terms.currency}
    return {"orderId": order.id, "auctionId": terms.id} | owner


def _result(
    auction: Auction, order: Order, prices: dict[str, float], volumes: dict[str, float], names: Json
) -> Json:
    trades = [
        {"tradeId": str(uuid.uuid5(uuid.UUID(order.id), f"{names['name']} {name}")), "contractId": name}
        | contract_times(auction.terms, name)
        | {"volume": abs(volume), "price": prices[name], "side": "Buy" if volume > 0 else "Sell"}
        | {"status": "Final"}
        for name, volume in volumes.items()
        if volume
    ]
    return _header(auction, order) | names | {"trades": trades}
