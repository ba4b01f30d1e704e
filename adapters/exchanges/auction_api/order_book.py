"""A portfolio's orders at the exchange: reading them in a form that can be compared, and changing them."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from adapters.errors import expected_layout
from adapters.exchanges.auction_api.auctions import SERVICE, ListedAuction
from adapters.exchanges.auction_api.connection import Connection, RefusedError
from adapters.exchanges.nordpool import BLOCK_KINDS, CURVES, Entry, block_kind, entries_key, has_groups
from adapters.services.secrets import quoted

NO_ROUTE = (404, 405, 410)  # the statuses that say that the API has no such path

Digests = frozenset[str]  # one for each curve or block of an order


@dataclass(frozen=True)
class ExchangeOrder:
    """An order as the exchange shows it."""

    id: str
    kind: str  # the API's path
    comment: str
    modifier: str
    entries: Digests  # none once it is cancelled
    block_names: tuple[str, ...]
    has_groups: bool
    is_listed: bool = field(compare=False)  # or else it was read by its id


@dataclass(frozen=True)
class KnownKinds:
    """What tells the path that an order was sent to, since the exchange's list does not say."""

    by_id: Mapping[str, str]
    by_entries: Mapping[Digests, str]  # for an order whose id was in a lost reply
    old_routes: bool  # for anyone else's


def digests_of(entries: Iterable[Mapping[str, Any]]) -> Digests:
    """A digest of each curve or block, blind to number formats and to fields and zeros that are added."""
    texts = (json.dumps(_curve(entry) if "curvePoints" in entry else _block(entry)) for entry in entries)
    return frozenset(hashlib.sha256(text.encode()).hexdigest()[:12] for text in texts)


def _number(value: Any) -> float:
    return round(float(value), 6) + 0.0


def _curve(curve: Mapping[str, Any]) -> list[Any]:
    points = sorted((_number(point["price"]), _number(point["volume"])) for point in curve["curvePoints"])
    return [curve["contractId"], points]


def _block(block: Mapping[str, Any]) -> list[Any]:
    active = (period for period in block["periods"] if period["volume"])
    periods = sorted((period["contractId"], _number(period["volume"])) for period in active)
    ties = [block.get(key) or None for key in ("linkedTo", "exclusiveGroup", "isSpreadBlock")]
    return [block["name"], _number(block["price"]), _number(block["minimumAcceptanceRatio"]), ties, periods]


def _parse_order(order: Mapping[str, Any], known: KnownKinds, is_listed: bool = True) -> ExchangeOrder:
    order_id, blocks = str(order["orderId"]), order.get("blocks")
    if order.get("curves") or blocks is None:
        kind, entries = CURVES, [curve for curve in order.get("curves", []) if curve.get("curvePoints")]
    else:
        entries = [block for block in blocks if block.get("state") != "Cancelled"]
        is_linked = any(block.get("linkedTo") and block.get("exclusiveGroup") for block in blocks)
        kind = block_kind(has_groups(blocks), is_linked, known.old_routes)
    modifiers = (part["modifier"] for part in (order, *entries) if part.get("modifier"))
    digests = digests_of([] if order.get("state") == "Cancelled" else entries)
    return ExchangeOrder(
        id=order_id,
        kind=known.by_id.get(order_id) or known.by_entries.get(digests, kind),
        comment=str(order.get("comment", "")),
        modifier=quoted(next(modifiers, "someone")),
        entries=digests,
        block_names=tuple(str(entry["name"]) for entry in entries if kind != CURVES),
        has_groups=has_groups(entries),
        is_listed=is_listed,
    )


@dataclass(frozen=True)
class OrderBook:
    """One portfolio's orders in one area of one auction."""

    connection: Connection
    auction: ListedAuction
    portfolio: str
    area: str

    def read(self, known: KnownKinds) -> list[ExchangeOrder]:
        """All orders, cancelled ones too.

        Where groups are listed is not published, so every list in the reply is read, and a known order that
        is in none is asked for by its id.
        """
        query = {"portfolios": self.portfolio, "areas": self.area}
        reply = self.connection.get(f"{self.auction.path}/orders", query) or {}
        with expected_layout(SERVICE):
            orders = {
                str(order["orderId"]): _parse_order(order, known)
                for listed in reply.values()
                if isinstance(listed, list)
                for order in listed
                if self.auction.is_for(order, self.portfolio, self.area)
            }
            for order_id, kind in known.by_id.items():
                if order_id not in orders and (order := self.connection.get_if_there(_path(kind, order_id))):
                    orders[order_id] = _parse_order(order, known, is_listed=False)
        return list(orders.values())

    def post(self, kind: str, entries: list[Entry], comment: str) -> str | None:
        """Makes an order, and returns its id if the reply gives it."""
        body = {"auctionId": self.auction.id, "portfolio": self.portfolio, "areaCode": self.area}
        reply = self.connection.write(
            "POST", f"/{kind}", body | {"comment": comment, entries_key(kind): entries}
        )
        return str(reply["orderId"]) if isinstance(reply, dict) and reply.get("orderId") else None

    def patch(self, order: ExchangeOrder, entries: list[Entry], comment: str) -> None:
        """Replaces an order's entries. An empty list cancels it, by whichever path knows its groups."""
        body = {"comment": comment, entries_key(order.kind): entries}
        other_kinds = [kind for kind in BLOCK_KINDS if kind != order.kind]
        kinds = [order.kind, *other_kinds] if order.has_groups and not entries else [order.kind]
        for kind in kinds:
            try:
                self.connection.write("PATCH", _path(kind, order.id), body)
                return
            except RefusedError as error:
                if error.status not in NO_ROUTE or kind == kinds[-1]:
                    raise


def _path(kind: str, order_id: str) -> str:
    return f"/{kind}/{quote(order_id, safe='')}"
