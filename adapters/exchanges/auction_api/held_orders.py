"""The orders that the exchange holds, in a form that can be compared with what was sent."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from adapters.errors import expected_layout
from adapters.exchanges.auction_api.auctions import SERVICE, ListedAuction
from adapters.exchanges.auction_api.connection import Connection, RefusedError, quoted
from adapters.exchanges.nordpool import BLOCKS, CURVES, LINKED, entries_key

Entries = frozenset[str]  # a digest of each curve or block


@dataclass(frozen=True)
class HeldOrder:
    id: str
    kind: str  # the API's path
    comment: str
    modifier: str
    entries: Entries  # none once it is cancelled


def entries_of(listed: Iterable[Mapping[str, Any]]) -> Entries:
    """Blind to order, to the spelling of numbers and to the fields that the exchange adds."""
    texts = (json.dumps(_curve(one) if "curvePoints" in one else _block(one)) for one in listed)
    return frozenset(hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts)


def _number(value: Any) -> float:
    return round(float(value), 6) + 0.0


def _curve(curve: Mapping[str, Any]) -> list[Any]:
    points = sorted((_number(one["price"]), _number(one["volume"])) for one in curve["curvePoints"])
    return [curve["contractId"], points]


def _block(block: Mapping[str, Any]) -> list[Any]:
    periods = sorted((one["contractId"], _number(one["volume"])) for one in block["periods"])
    ties = [block.get(key) or None for key in ("linkedTo", "exclusiveGroup", "isSpreadBlock")]
    return [block["name"], _number(block["price"]), _number(block["minimumAcceptanceRatio"]), ties, periods]


def _held(order: Mapping[str, Any], known: Mapping[str, str]) -> HeldOrder:
    order_id = str(order["orderId"])
    if order.get("curves") is not None or "blocks" not in order:
        kind, listed = CURVES, order.get("curves") or []
    else:
        listed = [block for block in order["blocks"] or [] if block.get("state") != "Cancelled"]
        is_linked = any(block.get("linkedTo") and block.get("exclusiveGroup") for block in listed)
        kind = LINKED if is_linked else BLOCKS
    return HeldOrder(
        id=order_id,
        kind=known.get(order_id, kind),
        comment=str(order.get("comment") or ""),
        modifier=quoted(order.get("modifier") or "someone"),
        entries=entries_of([] if order.get("state") == "Cancelled" else listed),
    )


@dataclass(frozen=True)
class OrderBook:
    """One portfolio's orders in one area of one auction."""

    connection: Connection
    auction: ListedAuction
    portfolio: str
    area: str

    def read(self, known: Mapping[str, str]) -> tuple[list[HeldOrder], set[str]]:
        """The orders, and the ids of those that the exchange's list leaves out.

        `known` gives the kind of each order that was sent before, by id. Where linked groups are listed is
        not published, so every list in the reply is read, and a known order in none is asked for by its id.
        """
        query = {"portfolios": self.portfolio, "areas": self.area}
        reply = self.connection.get(f"{self.auction.path}/orders", query)
        with expected_layout(SERVICE):
            others = [one for key, one in reply.items() if key != "curveOrders" and isinstance(one, list)]
            orders = {
                str(order["orderId"]): _held(order, known)
                for listed in (reply["curveOrders"] or [], *others)
                for order in listed
                if (order["portfolio"], order["areaCode"]) == (self.portfolio, self.area)
            }
            unlisted = [one for name in known if name not in orders and (one := self._by_id(name, known))]
        return [*orders.values(), *unlisted], {one.id for one in unlisted if one.entries}

    def _by_id(self, order_id: str, known: Mapping[str, str]) -> HeldOrder | None:
        try:
            return _held(self.connection.get(f"/{known[order_id]}/{quote(order_id, safe='')}"), known)
        except RefusedError as error:
            if error.status not in (400, 404, 410):
                raise
            return None

    def post(self, kind: str, listed: list[dict[str, Any]], comment: str) -> str | None:
        """The new order's id, if the reply gives it."""
        body = {"auctionId": self.auction.id, "portfolio": self.portfolio, "areaCode": self.area}
        reply = self.connection.write(
            "POST", f"/{kind}", body | {"comment": comment, entries_key(kind): listed}
        )
        return str(reply["orderId"]) if isinstance(reply, dict) and reply.get("orderId") else None

    def patch(self, order: HeldOrder, listed: list[dict[str, Any]], comment: str) -> None:
        """An empty list cancels the order."""
        path = f"/{order.kind}/{quote(order.id, safe='')}"
        self.connection.write("PATCH", path, {"comment": comment, entries_key(order.kind): listed})
