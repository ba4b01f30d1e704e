"""One interval's regulation offers, as CSV and JSON."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

from adapters.exchanges.orders import Steps
from adapters.exchanges.tables import Row, csv_bytes, status_of
from adapters.utc_text import utc_text


@dataclass(frozen=True, kw_only=True)
class AssetRegulation:
    """One asset's offer: steps of price and MW in total, in each direction."""

    asset: str
    portfolio: str
    minutes: int
    up: Steps
    down: Steps


@dataclass(frozen=True, kw_only=True)
class RegulationTable:
    """The content of one file."""

    start: int  # seconds since 1970, UTC
    currency: str
    paper: bool
    offers: Sequence[AssetRegulation]


def regulation_csv(table: RegulationTable) -> bytes:
    rows: list[Row] = [
        ("portfolio", "asset", "status", "start", "end", "direction", "currency", "price", "mw")
    ]
    for offer in table.offers:
        interval = (utc_text(table.start), utc_text(table.start + 60 * offer.minutes))
        owner = (offer.portfolio, offer.asset, status_of(table.paper))
        for direction, steps in (("up", offer.up), ("down", offer.down)):
            rows += [(*owner, *interval, direction, table.currency, price, mw) for price, mw in steps]
    return csv_bytes(rows)


def regulation_json(table: RegulationTable) -> bytes:
    offers = [
        {
            "portfolio": offer.portfolio,
            "asset": offer.asset,
            "start": utc_text(table.start),
            "end": utc_text(table.start + 60 * offer.minutes),
            "up": [{"price": price, "mw": mw} for price, mw in offer.up],
            "down": [{"price": price, "mw": mw} for price, mw in offer.down],
        }
        for offer in table.offers
    ]
    document = {"status": status_of(table.paper), "currency": table.currency, "offers": offers}
    return json.dumps(document, indent=2).encode() + b"\n"
