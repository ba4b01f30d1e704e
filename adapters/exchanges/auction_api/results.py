"""An auction's final prices and a portfolio's trades."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.errors import expected_layout, require
from adapters.exchanges.auction_api.auctions import SERVICE, ListedAuction, Wanted
from adapters.exchanges.auction_api.connection import Connection, quoted
from adapters.utc_text import seconds_of

Floats = NDArray[np.float64]
_SIGNS = {"Sell": 1.0, "Buy": -1.0}


@dataclass(frozen=True)
class Fill:
    order_id: str
    block: str | None  # None for a curve
    mw: Floats  # [interval]; selling is positive


def _overlap(record: Mapping[str, Any], wanted: Wanted) -> Floats:
    """The share of each interval that a contract covers."""
    starts, seconds = np.asarray(wanted.starts), 60 * wanted.minutes
    first, last = seconds_of(record["deliveryStart"]), seconds_of(record["deliveryEnd"])
    return np.maximum(np.minimum(starts + seconds, last) - np.maximum(starts, first), 0) / seconds


def final_prices(
    connection: Connection, auction: ListedAuction, wanted: Wanted, currency: str
) -> Floats | None:
    """None until every interval has a final price. Only contracts of the intervals' own length count."""
    reply = connection.get(f"{auction.path}/prices")
    with expected_layout(SERVICE):
        found = {
            (seconds_of(one["deliveryStart"]), seconds_of(one["deliveryEnd"])): float(price["marketPrice"])
            for part in (reply if isinstance(reply, list) else [reply])
            for one in part["contracts"] or []
            for area in one["areas"]
            if area["areaCode"] == wanted.area
            for price in area["prices"]
            if (price["currencyCode"], price["status"]) == (currency, "Final")
            and price["marketPrice"] is not None
        }
    prices = np.array([found.get((start, start + 60 * wanted.minutes), np.nan) for start in wanted.starts])
    return None if np.isnan(prices).any() else prices


def final_fills(
    connection: Connection, auction: ListedAuction, wanted: Wanted, portfolio: str
) -> list[Fill] | None:
    """None while any trade is not final. The sign comes from `side`, as that of `volume` is not published."""
    reply = connection.get(f"{auction.path}/trades", {"portfolios": portfolio, "areas": wanted.area})
    fills = []
    with expected_layout(SERVICE):
        for order in reply:
            if (order["portfolio"], order["areaCode"]) != (portfolio, wanted.area):
                continue
            mw = np.zeros(len(wanted.starts))
            for trade in order["trades"] or []:
                if trade.get("status") in ("NotAvailable", "InitialPrice", "PreliminaryResults"):
                    return None
                if trade.get("status") != "Cancelled" and float(trade["volume"]):
                    side = trade["side"]
                    require(side in _SIGNS, f"The exchange reports a trade with the side {quoted(side)}.")
                    mw += _SIGNS[side] * abs(float(trade["volume"])) * _overlap(trade, wanted)
            require(np.isfinite(mw).all(), "The exchange reports a volume that is not a number.")
            block = None if order["orderResultType"] == "Curve" else str(order["name"])
            fills.append(Fill(str(order["orderId"]), block, mw))
    return fills
