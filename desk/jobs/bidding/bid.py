"""The `bid` job: compute each asset's order for an auction, and save it as a new version."""

import time
from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.intervals import utc
from desk.jobs.bidding.building import (
    BidInputs,
    assets_for,
    build_order,
    knowledge_for_bids,
    load_inputs,
    read_supplied_tree,
)
from desk.jobs.bidding.fallback import stale_forecast
from desk.jobs.bidding.initial_conditions import initial_record
from desk.jobs.bidding.saving import SavedOrder, new_version, save_version
from desk.jobs.bidding.staleness import record_basis
from desk.jobs.inputs.series_keys import owner_name
from desk.json_values import jsonable
from desk.outcomes import Outcomes, Progress, no_progress
from desk.store.knowledge import Knowledge
from desk.store.orders.standing import pauses
from desk.store.tables import OrderVersion
from desk.workers import share_out
from desk.workspace import Workspace
from strategies.market.auction import DAY_AHEAD


def _series_seen(prepared: BidInputs, start: int, end: int) -> list[dict[str, Any]]:
    """For each series that the bid could read: how much of it was known, and the newest issue for the day."""
    seen, knowledge = [], prepared.knowledge.traced(False)
    for key in knowledge.series:
        if key.asset in ("", prepared.asset.name) and len((rows := knowledge.rows(key, 0, end)).starts):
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


def compute_version(desk: Workspace, prepared: BidInputs, strategy: str | None = None) -> OrderVersion:
    """Solve for the order, and return it as an unsaved version with its results and inputs."""
    asset, problem, day = prepared.asset, prepared.problem, prepared.day
    began = time.perf_counter()
    order, details = build_order(prepared, asset.strategy_name(problem.rules, strategy))
    version = new_version(desk, asset, order)
    version.known_at, version.tree = utc(prepared.knowledge.moment), prepared.tree
    version.result = jsonable(
        details
        | {
            "solve_seconds": round(time.perf_counter() - began, 4),
            "expected": order.expected,
            "expected_gain": order.expected_gain,
            "assumptions": list(dict.fromkeys(prepared.assumptions + details["assumptions"])),
            "policy": dict(order.policy),
        }
    )
    version.inputs |= initial_record(prepared.initial) | {
        "time_limit_seconds": problem.settings.time_limit_seconds,
        "seed": problem.seed,
        "batch": prepared.knowledge.batch,
        "series": _series_seen(prepared, day.grid.start, day.grid.end),
    }
    return version


def bid_asset(
    desk: Workspace,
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
) -> SavedOrder:
    """Compute and save one asset's order. It is marked as a fallback if its forecast is stale."""
    delivery = desk.market.day(day, market)
    prepared = load_inputs(desk, asset, delivery, knowledge, tree, time_limit)
    version = compute_version(desk, prepared, strategy)
    if prepared.tree is None and (reason := stale_forecast(desk.config, asset, delivery, knowledge)):
        version.origin, version.result = "fallback", version.result | {"fallback": reason}
    if dry_run:
        version.paper = desk.now().timestamp() >= delivery.gate_closure
        return SavedOrder(version, is_new=True, in_force=None)
    saved = save_version(desk, version, only_if_curves_changed)
    if not version.paper:
        record_basis(desk, version, prepared)
    return saved


def bid(
    desk: Workspace,
    day: date,
    *,
    market: str = DAY_AHEAD,
    asset: str | None = None,
    strategy: str | None = None,
    scenarios: Path | None = None,
    time_limit: float | None = None,
    dry_run: bool = False,
    progress: Progress = no_progress,
) -> Outcomes[SavedOrder]:
    """Bid for `day`. After the auction's gate the bid uses what was known then, and is a paper bid.

    Before the gate, a paused asset is left out unless `asset` names it. A dry run stores nothing.
    """
    gate, assets = desk.market.day(day, market).gate_closure, assets_for(desk, asset, strategy, market)
    if asset is None and desk.now().timestamp() < gate:
        with desk.store.reading() as session:
            paused = pauses(session)
        assets = [member for member in assets if member.name not in paused]
    tree = read_supplied_tree(desk, scenarios, day, market)
    options = {"strategy": strategy, "tree": tree, "time_limit": time_limit, "dry_run": dry_run}
    outcomes: Outcomes[SavedOrder] = Outcomes()
    for done, own in enumerate(share_out(desk, partial(_bid_each, day, market, options), assets), 1):
        outcomes.extend(own)
        progress(done, len(assets))
    return outcomes


def _bid_each(
    day: date, market: str, options: dict[str, Any], desk: Workspace, assets: Sequence[Asset]
) -> Iterator[Outcomes[SavedOrder]]:
    """Each asset's outcome. They share one reading of the store, and so one price forecast."""
    knowledge = knowledge_for_bids(desk, list(assets), day, market)
    for asset in assets:
        outcomes: Outcomes[SavedOrder] = Outcomes()
        with outcomes.attempt(asset.name, day):
            outcomes.done.append(bid_asset(desk, asset, day, knowledge, market=market, **options))
        yield outcomes
