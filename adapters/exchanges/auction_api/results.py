"""An auction's final prices and a portfolio's trades."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adapters.errors import expected_layout, require
from adapters.exchanges.auction_api.auctions import SERVICE, ListedAuction, WantedAuction
from adapters.exchanges.auction_api.connection import Connection
from adapters.exchanges.nordpool import delivery_of
from adapters.services.records import number
from adapters.services.secrets import quoted

Floats = NDArray[np.float64]
_NOT_FINAL = ("NotAvailable", "InitialPrice", "PreliminaryResults")
_SIGNS = {"Sell": 1.0, "Buy": -1.0}


@dataclass(frozen=True)
class Fill:
    """What one curve order or one block has traded."""

    order_id: str | None  # None for what the exchange adds in rounding
    block: str | None  # None for a curve
    mw: Floats  # [interval]; selling is positive


def _overlap(record: Mapping[str, Any], wanted: WantedAuction) -> Floats:
    """The share of each interval that a contract covers."""
    starts, seconds = np.asarray(wanted.starts), 60 * wanted.minutes
    first, last = delivery_of(record)
    return np.maximum(np.minimum(starts + seconds, last) - np.maximum(starts, first), 0) / seconds


def final_prices(
    connection: Connection, auction: ListedAuction, wanted: WantedAuction, currency: str
) -> Floats | None:
    """Each interval's price, or None until all are final. NaN where none was set, as after a decoupling."""
    reply = connection.get_if_there(f"{auction.path}/prices") or []
    with expected_layout(SERVICE):
        found = {
            delivery_of(contract): number(price.get("marketPrice"))
            for part in (reply if isinstance(reply, list) else [reply])
            for contract in part.get("contracts", [])
            for area in contract.get("areas", [])
            if area["areaCode"] == wanted.area
            for price in area.get("prices", [])
            if (price.get("currencyCode"), price.get("status")) == (currency, "Final")
        }
    prices = [_price_over(found, start, 60 * wanted.minutes) for start in wanted.starts]
    return None if None in prices else np.array(prices)


def _price_over(prices: Mapping[tuple[int, int], float], start: int, seconds: int) -> float | None:
    """An interval's price: that of its own contract, or else the mean of shorter ones, as in the auction."""
    means = []
    for step in (step for step in (seconds, 1800, 900) if step <= seconds):
        parts = [(at, at + step) for at in range(start, start + seconds, step)]
        if all(part in prices for part in parts):
            means.append(sum(prices[part] for part in parts) / len(parts))
    return min(means, key=math.isnan, default=None)


def final_fills(
    connection: Connection, auction: ListedAuction, wanted: WantedAuction, portfolio: str
) -> list[Fill] | None:
    """What the portfolio has traded, or None while any trade is not final."""
    reply = connection.get(f"{auction.path}/trades", {"portfolios": portfolio, "areas": wanted.area}) or []
    with expected_layout(SERVICE):
        orders = [order for order in reply if auction.is_for(order, portfolio, wanted.area)]
        if any(trade.get("status") in _NOT_FINAL for order in orders for trade in order.get("trades", [])):
            return None
        return [_fill(order, wanted) for order in orders]


def _fill(order: Mapping[str, Any], wanted: WantedAuction) -> Fill:
    """Reads one trade record. The sign comes from `side`, as that of `volume` is not published."""
    mw = np.zeros(len(wanted.starts))
    for trade in order.get("trades", []):
        if trade.get("status") != "Cancelled" and float(trade["volume"]):
            side = trade["side"]
            require(side in _SIGNS, f"The exchange reports a trade with the side {quoted(side)}.")
            mw += _SIGNS[side] * abs(float(trade["volume"])) * _overlap(trade, wanted)
    require(np.isfinite(mw).all(), "The exchange reports a volume that is not a number.")
    kind = order.get("orderResultType") or order["orderType"]  # Nord Pool has used both names
    order_id = None if kind == "RoundingResidual" else str(order["orderId"])
    return Fill(order_id, str(order["name"]) if kind == "Block" else None, mw)
