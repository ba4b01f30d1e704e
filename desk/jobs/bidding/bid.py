"""Computing and storing orders."""

import time
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.intervals import utc
from desk.jobs.bidding.fallback import stale_forecast
from desk.jobs.bidding.footing import footing_record
from desk.jobs.bidding.making import Prepared, make_order
from desk.jobs.bidding.placing import Placed, offer_of, place_offer
from desk.jobs.bidding.preparing import assets_for, knowledge_for_bids, prepare_now, read_supplied_tree
from desk.jobs.inputs.series_keys import owner_name
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.store.orders.standing import pauses
from desk.store.records import plain
from desk.store.tables import Offer
from desk.workspace import Desk
from strategies.market.auction import DAY_AHEAD


def _series_seen(prepared: Prepared, start: int, end: int) -> list[dict[str, Any]]:
    """For each series that the bid could read: how much of it was known, and the newest issue for the day."""
    seen = []
    for key in prepared.knowledge.series:
        if key.asset in ("", prepared.asset.name) and len(
            (rows := prepared.knowledge.rows(key, 0, end)).starts
        ):
            for_the_day = rows.between(start, end).known_at
            seen.append(
                {
                    "series": key.name,
                    "asset": owner_name(key),
                    "intervals": int(np.count_nonzero(np.diff(rows.starts))) + 1,
                    "until": rows.span[1],
                    "known_at": float((for_the_day if len(for_the_day) else rows.known_at).max()),
                }
            )
    return seen


def compute_offer(desk: Desk, prepared: Prepared, strategy: str | None = None) -> Offer:
    """Solves, and returns the offer without storing it."""
    asset, problem, day = prepared.asset, prepared.problem, prepared.day
    began = time.perf_counter()
    order, told = make_order(prepared, asset.strategy_name(problem.rules, strategy))
    offer = offer_of(desk, asset, order)
    offer.known_at, offer.tree = utc(prepared.knowledge.moment), prepared.tree
    offer.result = plain(
        told
        | {
            "solve_seconds": round(time.perf_counter() - began, 4),
            "expected": order.expected,
            "expected_gain": order.expected_gain,
            "assumptions": list(dict.fromkeys(prepared.assumptions + told["assumptions"])),
            "policy": dict(order.policy),
        }
    )
    offer.inputs |= footing_record(prepared.footing) | {
        "time_limit_seconds": problem.settings.time_limit_seconds,
        "seed": problem.seed,
        "batch": prepared.knowledge.batch,
        "series": _series_seen(prepared, day.grid.start, day.grid.end),
    }
    return offer


def bid_asset(
    desk: Desk,
    asset: Asset,
    day: date,
    knowledge: Knowledge,
    *,
    market: str = DAY_AHEAD,
    strategy: str | None = None,
    tree: bytes | None = None,
    time_limit: float | None = None,
    only_if_curves_changed: bool = False,
    dry_run: bool = False,
) -> Placed:
    delivery = desk.market.day(day, market)
    prepared = prepare_now(desk, asset, delivery, knowledge, tree, time_limit)
    offer = compute_offer(desk, prepared, strategy)
    if prepared.tree is None and (reason := stale_forecast(desk.config, asset, delivery, knowledge)):
        offer.origin, offer.result = "fallback", offer.result | {"fallback": reason}
    if dry_run:
        offer.paper = desk.now().timestamp() >= delivery.gate_closure
        return Placed(offer, is_new=True, in_force=None)
    return place_offer(desk, offer, only_if_curves_changed)


def bid(
    desk: Desk,
    day: date,
    *,
    market: str = DAY_AHEAD,
    asset: str | None = None,
    strategy: str | None = None,
    scenarios: Path | None = None,
    time_limit: float | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Outcomes[Placed]:
    """Bid for `day`. After the auction's gate the bid uses what was known then, and is a paper bid.

    Before the gate, a paused asset is left out unless `asset` names it. A dry run stores nothing.
    """
    gate, assets = desk.market.day(day, market).gate_closure, assets_for(desk, asset, strategy, market)
    if asset is None and desk.now().timestamp() < gate:
        with desk.store.reading() as session:
            paused = pauses(session)
        assets = [one for one in assets if one.name not in paused]
    tree = read_supplied_tree(desk, scenarios, day, market)
    knowledge = knowledge_for_bids(desk, assets, day, market)
    place = partial(
        bid_asset, market=market, strategy=strategy, tree=tree, time_limit=time_limit, dry_run=dry_run
    )
    outcomes: Outcomes[Placed] = Outcomes()
    for done, one in enumerate(assets, 1):
        with outcomes.attempt(one.name, day):
            outcomes.done.append(place(desk, one, day, knowledge))
        progress(done, len(assets))
    return outcomes
