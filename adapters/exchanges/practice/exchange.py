"""The practice exchange's auctions, orders and trades, kept in memory."""

import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

from adapters.exchanges.practice.clearing import accepted_blocks, curve_volume
from adapters.exchanges.practice.rules import (
    CURVE_ROUTE,
    AuctionTerms,
    Json,
    Reading,
    check_blocks,
    check_curves,
    demand,
    resolution_seconds,
)

# The auctions with a gate from one moment to another.
Timetable = Callable[[int, int], Iterable[AuctionTerms]]
COMPANY = "Practice"
_COMMENT_LENGTH = 255


@dataclass
class PracticeOrder:
    """A portfolio's curves, or a list of its blocks, under one order id."""

    id: str
    kind: str  # the route that it came by
    portfolio: str
    listed: list[Json] = field(default_factory=list)  # its curves or blocks; none once it is cancelled
    versions: list[Json] = field(default_factory=list)  # as the API shows them, oldest first


@dataclass
class PracticeAuction:
    """An auction's terms, its orders and its result."""

    terms: AuctionTerms
    orders: list[PracticeOrder] = field(default_factory=list)
    prices: dict[str, float] | None = None  # by contract
    cancelled: bool = False

    def live_orders(self, portfolio: str) -> list[PracticeOrder]:
        return [order for order in self.orders if order.listed and order.portfolio == portfolio]


class PracticeExchange:
    """Takes, changes and clears orders, under one reading of Nord Pool's rules."""

    def __init__(
        self, timetable: Timetable, now: Callable[[], float], reading: Reading | None = None
    ) -> None:
        self._timetable, self._now = timetable, now
        self.reading = reading or Reading()
        self.auctions: dict[str, PracticeAuction] = {}
        self.restricted_seconds: dict[str, int] = {}  # the one contract length that a portfolio may trade

    def auction(self, auction_id: str) -> PracticeAuction:
        demand(auction_id in self.auctions, "Unknown auction.", 404)
        return self.auctions[auction_id]

    def between(self, first: int, last: int) -> list[PracticeAuction]:
        """The auctions whose gate lies from `first` to `last`."""
        demand(last - first <= 366 * 86400, "Ask for a year at most.")
        return [
            self.auctions.setdefault(terms.id, PracticeAuction(terms))
            for terms in self._timetable(first, last)
        ]

    def state(self, auction: PracticeAuction) -> str:
        if auction.cancelled or auction.prices is not None:
            return "Cancelled" if auction.cancelled else "ResultsPublished"
        return "Open" if self._now() < auction.terms.gate else "Closed"

    def clear(self, auction: PracticeAuction, prices: Sequence[float]) -> None:
        """Closes the auction, even before its gate, at a price for each of its shortest contracts."""
        terms = auction.terms
        demand(not auction.cancelled, "The auction is cancelled.")
        demand(len(prices) == len(terms.starts), f"The auction needs {len(terms.starts)} prices.")
        demand(all(terms.price_floor <= p <= terms.price_cap for p in prices), "A price is off limits.")
        auction.prices = {}
        for name, (start, end) in terms.contracts.items():
            inside = [price for at, price in zip(terms.starts, prices, strict=True) if start <= at < end]
            auction.prices[name] = round(sum(inside) / len(inside), 6)

    def cancel(self, auction: PracticeAuction) -> None:
        demand(auction.prices is None, "The auction has cleared.")
        auction.cancelled = True

    def post(self, kind: str, body: Json, user: str) -> Json:
        """Takes a new order on the route `kind`, and returns it as the API shows it."""
        demand(body["auctionId"] in self.auctions, "Unknown auction.")
        auction = self.auctions[body["auctionId"]]
        demand(body["portfolio"] in auction.terms.portfolios, "Unknown portfolio.")
        demand(body["areaCode"] == auction.terms.area, "Unknown area.")
        demand(_entries(kind, body), "The order is empty.")
        order = PracticeOrder(str(uuid.uuid4()), kind, body["portfolio"])
        self._change(auction, order, body, user)
        auction.orders.append(order)
        return order.versions[-1]

    def find(self, kind: str, order_id: str) -> tuple[PracticeAuction, PracticeOrder]:
        orders = ((auction, order) for auction in self.auctions.values() for order in auction.orders)
        found = [pair for pair in orders if (pair[1].kind, pair[1].id) == (kind, order_id)]
        demand(found, "Unknown order.", 404)
        return found[0]

    def patch(self, kind: str, order_id: str, body: Json, user: str) -> None:
        """Replaces an order's curves or blocks. An empty list cancels it."""
        auction, order = self.find(kind, order_id)
        demand(order.listed, "The order is cancelled.")
        self._change(auction, order, body, user)

    def _change(self, auction: PracticeAuction, order: PracticeOrder, body: Json, user: str) -> None:
        demand(self.state(auction) == "Open", "The auction is not open.")
        demand(len(body.get("comment") or "") <= _COMMENT_LENGTH, "The comment is too long.")
        version = _header(auction, order) | {"comment": body.get("comment")}
        version |= {"modified": stamp(self._now()), "modifier": user}
        if entries := _entries(order.kind, body):
            version["resolutionSeconds"] = seconds = resolution_seconds(entries, auction.terms)
            allowed = self.restricted_seconds.get(order.portfolio, seconds)
            demand(seconds == allowed, f"The portfolio is restricted to {allowed // 60}-minute contracts.")
            self._check(auction, order, entries)
        state, shown = "Accepted" if entries else "Cancelled", entries or order.listed
        if order.kind == CURVE_ROUTE:
            version |= {"state": state, "curves": shown}
        else:
            version["blocks"] = [block | {"state": state, "modifier": user} for block in shown]
        order.listed = entries
        order.versions.append(version)

    def _check(self, auction: PracticeAuction, order: PracticeOrder, entries: list[Json]) -> None:
        siblings = [live for live in auction.live_orders(order.portfolio) if live is not order]
        block_lists = [sibling.listed for sibling in siblings if sibling.kind != CURVE_ROUTE]
        if order.kind == CURVE_ROUTE:
            demand(len(block_lists) == len(siblings), "The portfolio has a curve order already.")
            check_curves(entries, auction.terms)
        else:
            check_blocks(entries, order.kind, block_lists, auction.terms, self.reading)

    def trades(self, auction: PracticeAuction, portfolio: str) -> Iterator[Json]:
        """One record for the curve order and for each accepted block, once the auction has cleared."""
        if (prices := auction.prices) is None:
            return
        for order in auction.live_orders(portfolio):
            if order.kind == CURVE_ROUTE:
                curves = {curve["contractId"]: curve for curve in order.listed}
                volumes = {name: curve_volume(curve, prices[name]) for name, curve in curves.items()}
                yield _result(auction, order, prices, volumes, {"orderType": "Curve"})
                continue
            for block in accepted_blocks(order.listed, prices, auction.terms):
                volumes = {period["contractId"]: period["volume"] for period in block["periods"]}
                labels = {key: block.get(key) for key in ("name", "exclusiveGroup", "linkedTo")}
                yield _result(auction, order, prices, volumes, {"orderType": "Block"} | labels)


def stamp(seconds: float) -> str:
    """A moment as the API writes it."""
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.000Z"


def contract_times(terms: AuctionTerms, name: str) -> Json:
    start, end = terms.contracts[name]
    return {"deliveryStart": stamp(start), "deliveryEnd": stamp(end)}


def _entries(kind: str, body: Json) -> list[Json]:
    return list(body["curves" if kind == CURVE_ROUTE else "blocks"])


def _header(auction: PracticeAuction, order: PracticeOrder) -> Json:
    terms = auction.terms
    owner = {"portfolio": order.portfolio, "areaCode": terms.area, "currencyCode": terms.currency}
    return {"orderId": order.id, "auctionId": terms.id, "companyName": COMPANY} | owner


def _result(
    auction: PracticeAuction,
    order: PracticeOrder,
    prices: dict[str, float],
    volumes: dict[str, float],
    labels: Json,
) -> Json:
    trades = [
        {"tradeId": str(uuid.uuid5(uuid.UUID(order.id), f"{labels.get('name')} {name}")), "contractId": name}
        | contract_times(auction.terms, name)
        | {"volume": abs(volume), "price": prices[name], "side": "Buy" if volume > 0 else "Sell"}
        | {"status": "Final"}
        for name, volume in volumes.items()
        if volume
    ]
    return _header(auction, order) | labels | {"trades": trades}
