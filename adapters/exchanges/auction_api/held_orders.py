"""The orders that the exchange holds, in a form that can be compared with what was sent."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from adapters.errors import expected_layout
from adapters.exchanges.auction_api.auctions import SERVICE, ListedAuction
from adapters.exchanges.auction_api.connection import Connection
from adapters.exchanges.nordpool import BLOCKS, CURVES, LINKED, entries_key
from adapters.services.secrets import quoted

Entries = frozenset[str]  # a digest of each curve or block


@dataclass(frozen=True)
class HeldOrder:
    id: str
    kind: str  # the API's path
    comment: str
    modifier: str
    entries: Entries  # none once it is cancelled
    is_listed: bool = field(compare=False)  # or else it is known by its id alone


def entries_of(listed: Iterable[Mapping[str, Any]]) -> Entries:
    """Blind to order, to the spelling of numbers, and to fields and idle periods that the exchange adds."""
    texts = (json.dumps(_curve(one) if "curvePoints" in one else _block(one)) for one in listed)
    return frozenset(hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts)


def _number(value: Any) -> float:
    return round(float(value), 6) + 0.0


def _curve(curve: Mapping[str, Any]) -> list[Any]:
    points = sorted((_number(one["price"]), _number(one["volume"])) for one in curve["curvePoints"])
    return [curve["contractId"], points]


def _block(block: Mapping[str, Any]) -> list[Any]:
    periods = sorted((one["contractId"], _number(one["volume"])) for one in block["periods"] if one["volume"])
    ties = [block.get(key) or None for key in ("linkedTo", "exclusiveGroup", "isSpreadBlock")]
    return [block["name"], _number(block["price"]), _number(block["minimumAcceptanceRatio"]), ties, periods]


def _held(order: Mapping[str, Any], known: Mapping[str, str], is_listed: bool = True) -> HeldOrder:
    order_id, blocks = str(order["orderId"]), order.get("blocks")
    if order.get("curves") or blocks is None:
        kind, listed = CURVES, [curve for curve in order.get("curves", []) if curve.get("curvePoints")]
    else:
        listed = [block for block in blocks if block.get("state") != "Cancelled"]
        is_linked = any(block.get("linkedTo") and block.get("exclusiveGroup") for block in blocks)
        kind = LINKED if is_linked else BLOCKS
    return HeldOrder(
        id=order_id,
        kind=known.get(order_id, kind),
        comment=str(order.get("comment", "")),
        modifier=quoted(
            next((one["modifier"] for one in (order, *listed) if one.get("modifier")), "someone")
        ),
        entries=entries_of([] if order.get("state") == "Cancelled" else listed),
        is_listed=is_listed,
    )


@dataclass(frozen=True)
class OrderBook:
    """One portfolio's orders in one area of one auction."""

    connection: Connection
    auction: ListedAuction
    portfolio: str
    area: str

    def read(self, known: Mapping[str, str]) -> list[HeldOrder]:
        """`known` gives the kind of each order that was sent before, by id.

        Where linked groups are listed is not published, so every list in the reply is read, and a known
        order in none is asked for by its id.
        """
        query = {"portfolios": self.portfolio, "areas": self.area}
        reply = self.connection.get(f"{self.auction.path}/orders", query) or {}
        with expected_layout(SERVICE):
            orders = {
                str(order["orderId"]): _held(order, known)
                for listed in reply.values()
                if isinstance(listed, list)
                for order in listed
                if self.auction.is_for(order, self.portfolio, self.area)
            }
            unlisted = [one for name in known if name not in orders and (one := self._by_id(name, known))]
        return [*orders.values(), *unlisted]

    def _by_id(self, order_id: str, known: Mapping[str, str]) -> HeldOrder | None:
        order = self.connection.get_if_there(f"/{known[order_id]}/{quote(order_id, safe='')}")
        return _held(order, known, is_listed=False) if order else None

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
