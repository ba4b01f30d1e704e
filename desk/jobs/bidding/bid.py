"""Computing and storing day-ahead offers."""

import os
import time
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from adapters.files.trees import read_tree
from desk import __version__
from desk.config.assets import Asset
from desk.intervals import utc
from desk.jobs.bidding.fallback import stale_forecast
from desk.jobs.bidding.limits import reason_to_hold
from desk.jobs.book.stored import knowledge_for
from desk.jobs.importing.trees import pack_tree
from desk.jobs.inputs.long_history import with_long_history
from desk.jobs.inputs.problem import bid_problem, solve, tree_for_day
from desk.jobs.inputs.series_keys import owner_name
from desk.jobs.operating.state import state_at_start
from desk.outcomes import Outcomes, Progress, no_progress
from desk.plugins import find_strategy
from desk.store.knowledge import Knowledge
from desk.store.offers import add_offer, offer_in_force, steps_of
from desk.store.records import plain, state_record
from desk.store.standing import pauses, standing_of
from desk.store.tables import Offer
from desk.workspace import Desk
from strategies.problem import Bid, BidProblem


@dataclass(frozen=True)
class Prepared:
    """One asset's problem for a day, as it stands now or stood at gate closure."""

    asset: Asset
    day: date
    problem: BidProblem
    assumptions: tuple[str, ...]
    knowledge: Knowledge
    tree: bytes | None


@dataclass(frozen=True)
class Placed:
    offer: Offer  # as computed, with the version under which it is stored
    is_new: bool
    in_force: Offer | None

    @property
    def is_in_force(self) -> bool:
        return self.in_force is not None and self.in_force.id == self.offer.id


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def knowledge_for_bids(desk: Desk, assets: list[Asset], day: date) -> Knowledge:
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [asset.name for asset in assets], day, day)
        knowledge = with_long_history(session, desk.config, knowledge, day)
    return knowledge.at(min(desk.now().timestamp(), desk.market.day(day).gate_closure))


def read_supplied_tree(desk: Desk, path: Path | None, day: date) -> bytes | None:
    if path is None:
        return None
    content = pack_tree(read_tree(path, desk.market.file_timezone))
    tree_for_day(content, desk.market.day(day), path.name)
    return content


def prepare(
    desk: Desk,
    asset: Asset,
    day: date,
    knowledge: Knowledge,
    tree: bytes | None = None,
    time_limit: float | None = None,
) -> Prepared:
    delivery = desk.market.day(day)
    tree = tree or knowledge.tree(asset.name, delivery.grid.start)
    paper = knowledge.moment >= delivery.gate_closure
    state, assumed = state_at_start(desk, asset, day, knowledge.moment, paper)
    problem, assumptions = bid_problem(desk.config, asset, delivery, knowledge, state, tree)
    settings = replace(problem.settings, time_limit_seconds=time_limit or problem.settings.time_limit_seconds)
    problem = replace(problem, settings=settings, workers=usable_cores())
    return Prepared(asset, day, problem, assumed + assumptions, knowledge, tree)


def result_record(bid: Bid, assumptions: tuple[str, ...], solve_seconds: float) -> dict[str, Any]:
    record = {
        "objective": bid.objective,
        "bound": bid.bound,
        "solve_seconds": round(solve_seconds, 4),
        "expected": asdict(bid.expected),
        "reasons": bid.reasons,
        "assumptions": list(dict.fromkeys(assumptions + bid.assumptions)),
        "active_probability": bid.active_probability,
        "policy": dict(bid.policy),
    }
    return dict(plain(record))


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
                    "intervals": len(np.unique(rows.starts)),
                    "until": rows.span[1],
                    "known_at": float((for_the_day if len(for_the_day) else rows.known_at).max()),
                }
            )
    return seen


def compute_offer(desk: Desk, prepared: Prepared, strategy: str | None = None) -> Offer:
    """Solves, and returns the offer without storing it."""
    asset, problem, grid = prepared.asset, prepared.problem, desk.market.day(prepared.day).grid
    name = asset.strategy_name(problem.rules, strategy)
    began = time.perf_counter()
    bid = solve(name, problem)
    result = result_record(bid, prepared.assumptions, time.perf_counter() - began)
    inputs = {
        "release": __version__,
        "config": desk.config.bidding_document(asset.name),
        "time_limit_seconds": problem.settings.time_limit_seconds,
        "seed": problem.seed,
        "batch": prepared.knowledge.batch,
        "state": state_record(problem.state),
        "series": _series_seen(prepared, grid.start, grid.end),
    }
    return Offer(
        asset=asset.name,
        day=prepared.day,
        created_at=desk.now(),
        known_at=utc(prepared.knowledge.moment),
        paper=True,  # until it is stored before the gate
        strategy=name,
        start=grid.start,
        minutes=grid.minutes,
        steps=steps_of(bid.curves),
        result=result,
        inputs=inputs,
        tree=prepared.tree,
    )


def place_offer(desk: Desk, offer: Offer, only_if_curves_changed: bool = False) -> Placed:
    """Stores a new version, unless it would repeat the last one. One that breaks a limit is held."""

    def essence(one: Offer) -> tuple[Any, ...]:
        expected = None if only_if_curves_changed else one.result.get("expected")
        return one.strategy, one.origin, one.steps, expected

    with desk.store.writing() as session:
        # Judged only now: a solve or a wait for the lock may have run past the gate.
        offer.created_at = desk.now()
        offer.paper = offer.created_at.timestamp() >= desk.market.day(offer.day).gate_closure
        is_manual = offer.origin == "manual"
        standing = standing_of(session, offer.day, offer.asset)
        offer.held = None if offer.paper else reason_to_hold(session, desk.config, offer, standing)
        alike = [
            one
            for one in standing.versions
            if (one.paper, one.is_manual) == (offer.paper, is_manual) and not (is_manual and one.withdrawn)
        ]
        last = alike[-1] if alike else None
        # A hold outlives its cause only as long as the limits still object.
        if (
            last
            and (last.is_released or offer.held)
            and essence(session.get_one(Offer, last.id)) == essence(offer)
        ):
            offer.id, offer.version, offer.held, is_new = last.id, last.version, last.held, False
        else:
            add_offer(session, offer)
            is_new = True
        return Placed(offer, is_new, offer_in_force(session, offer.day, offer.asset))


def bid_asset(
    desk: Desk,
    asset: Asset,
    day: date,
    knowledge: Knowledge,
    *,
    strategy: str | None = None,
    tree: bytes | None = None,
    time_limit: float | None = None,
    only_if_curves_changed: bool = False,
) -> Placed:
    prepared = prepare(desk, asset, day, knowledge, tree, time_limit)
    offer = compute_offer(desk, prepared, strategy)
    if prepared.tree is None and (reason := stale_forecast(desk.config, asset, day, knowledge)):
        offer.origin, offer.result = "fallback", offer.result | {"fallback": reason}
    return place_offer(desk, offer, only_if_curves_changed)


def bid(
    desk: Desk,
    day: date,
    *,
    asset: str | None = None,
    strategy: str | None = None,
    scenarios: Path | None = None,
    time_limit: float | None = None,
    progress: Progress = no_progress,
) -> Outcomes[Placed]:
    """Bid for `day`. After its gate closure the bid uses what was known then, and is a paper bid.

    Before the gate, a paused asset is left out unless `asset` names it.
    """
    assets = assets_for(desk, asset, strategy)
    if asset is None and desk.now().timestamp() < desk.market.day(day).gate_closure:
        with desk.store.reading() as session:
            paused = pauses(session)
        assets = [one for one in assets if one.name not in paused]
    tree = read_supplied_tree(desk, scenarios, day)
    knowledge = knowledge_for_bids(desk, assets, day)
    outcomes: Outcomes[Placed] = Outcomes()
    for done, one in enumerate(assets, 1):
        with outcomes.attempt(one.name, day):
            outcomes.done.append(
                bid_asset(desk, one, day, knowledge, strategy=strategy, tree=tree, time_limit=time_limit)
            )
        progress(done, len(assets))
    return outcomes


def assets_for(desk: Desk, asset: str | None, strategy: str | None) -> list[Asset]:
    """A strategy named for a whole desk applies to the assets that it fits."""
    assets = desk.config.select(asset)
    if strategy is None:
        return assets
    kinds = find_strategy(strategy).kinds
    return [one for one in assets if one.plant.kind in kinds] or assets
