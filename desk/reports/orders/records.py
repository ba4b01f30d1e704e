"""Orders as JSON, and flat for CSV."""

from collections.abc import Sequence
from typing import Any

from desk.intervals import utc
from desk.jobs.bidding.placing import Placed
from desk.jobs.book.stored import stored_config
from desk.jobs.review.versions import Version
from desk.outcomes import Outcomes
from desk.reports.documents import assets_document
from desk.reports.orders.ladders import steps_of
from desk.reports.orders.notices import paused_assets
from desk.reports.terminal import Table
from desk.store.orders.offers import grid_of, ladders_of
from desk.store.tables import Offer
from desk.workspace import Desk

IMBALANCES = ("long_mwh", "short_mwh", "helping_mwh", "hurting_mwh")
_STEP_COLUMNS = ("asset", "version", "start", "minutes", "price", "mw")


def offer_record(offer: Offer, in_force: bool) -> dict[str, Any]:
    result, expected = offer.result, offer.result.get("expected") or {}
    offers: list[dict[str, Any]] = [
        {"start": utc(start), "steps": [{"price": price, "mw": mw} for price, mw in steps]}
        for start, steps in zip(grid_of(offer).starts.tolist(), offer.steps, strict=True)
        if steps
    ]
    for interval, chance in zip(offers, result.get("active_probability") or (), strict=False):
        interval["active_probability"] = chance
    return {
        "asset": offer.asset,
        "date": offer.day,
        "market": offer.market,
        "version": offer.version,
        "strategy": offer.strategy,
        "origin": offer.origin,
        "paper": offer.paper,
        "in_force": in_force,
        "held": offer.held,
        "fallback": result.get("fallback"),
        "created_at": offer.created_at,
        **{key: result.get(key) for key in ("objective", "bound", "solve_seconds")},
        "expected_profit": expected.get("profit"),
        "expected_p5": expected.get("profit_p5"),
        "expected_p95": expected.get("profit_p95"),
        "cvar": expected.get("cvar"),
        "expected_gain": result.get("expected_gain"),
        "expected_imbalance": {key: expected.get(key) for key in IMBALANCES},
        "reasons": result.get("reasons", []),
        "assumptions": result.get("assumptions", []),
        "minutes": offer.minutes,
        "offers": offers,
        "blocks": block_records(offer),
        "ladders": ladder_records(offer),
    }


def block_records(offer: Offer) -> list[dict[str, Any]]:
    starts = grid_of(offer).starts.tolist()
    return [
        {key: block[key] for key in ("name", "group", "parent", "price", "chance")}
        | {
            "periods": [
                {"start": utc(start), "mw": mw} for start, mw in zip(starts, block["mw"], strict=True) if mw
            ]
        }
        for block in offer.blocks
    ]


def ladder_records(offer: Offer) -> list[dict[str, Any]]:
    periods = stored_config(offer).market.day(offer.day, offer.market).periods if offer.ladders else ()
    return [
        {
            "product": ladder.product,
            "start": utc(periods[ladder.period].start),
            "minutes": periods[ladder.period].count * offer.minutes,
            "steps": [
                {"price": price, "mw": mw, "opportunity_cost": cost, "chance": chance}
                for mw, price, cost, chance in steps_of(ladder)
            ],
            **({"linked_to": ladder.linked_to, "linked_mw": ladder.linked_mw} if ladder.linked_to else {}),
        }
        for ladder in ladders_of(offer)
    ]


def bid_document(desk: Desk, outcomes: Outcomes[Placed], asset: str | None) -> dict[str, Any]:
    document = assets_document(outcomes, lambda placed: offer_record(placed.offer, placed.is_in_force))
    return document | {"paused": paused_assets(desk, asset)}


def manual_document(offer: Offer, placed: Placed | None) -> dict[str, Any]:
    """A dry run places nothing."""
    return {"assets": [offer_record(offer, bool(placed and placed.is_in_force))], "dry_run": placed is None}


def stored_document(desk: Desk, versions: Sequence[Version], asset: str | None) -> dict[str, Any]:
    records = [
        offer_record(one.offer, one.is_in_force) | {"status": one.status or "replaced"} for one in versions
    ]
    return {"assets": records, "paused": paused_assets(desk, asset)}


def step_records(offer: Offer) -> list[dict[str, Any]]:
    """The whole order, flat: each step of a curve or a ladder, and each interval of a block."""
    head = {"asset": offer.asset, "version": offer.version}
    curves = [
        head | {"start": utc(start), "minutes": offer.minutes, "price": price, "mw": mw}
        for start, steps in zip(grid_of(offer).starts.tolist(), offer.steps, strict=True)
        for price, mw in steps
    ]
    blocks = [
        head
        | {"start": period["start"], "minutes": offer.minutes, "price": block["price"], "mw": period["mw"]}
        | {"block": block["name"], "group": block["group"], "parent": block["parent"]}
        for block in block_records(offer)
        for period in block["periods"]
    ]
    ladders = [
        head | {key: ladder[key] for key in ("start", "minutes", "product")} | step
        for ladder in ladder_records(offer)
        for step in ladder["steps"]
    ]
    return curves + blocks + ladders


def steps_table(offers: Sequence[Offer]) -> Table:
    records = [record for offer in offers for record in step_records(offer)]
    headers = list(dict.fromkeys([*_STEP_COLUMNS, *(key for record in records for key in record)]))
    return Table(headers, [[record.get(key) for key in headers] for record in records])
