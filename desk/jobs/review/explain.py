"""A stored bid's problem, rebuilt from its own record, and solved again."""

import math
import time
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

from desk.config.assets import Asset, is_farm_kind
from desk.config.load import Config
from desk.days import day_flags
from desk.errors import DeskError, UsageError
from desk.jobs.bidding.building import build_order, prepare
from desk.jobs.bidding.initial_conditions import initial_from_record
from desk.jobs.bidding.saving import new_version
from desk.jobs.book.order import Cut
from desk.jobs.book.stored import knowledge_for, stored_config
from desk.jobs.inputs.forecasts import gather_forecasts
from desk.jobs.inputs.history import with_long_history
from desk.jobs.review.versions import stored_versions
from desk.store.knowledge import Knowledge
from desk.store.orders.offers import cut_of, ladders_of
from desk.store.tables import OrderVersion
from desk.wording import first_few
from desk.workspace import Workspace, usable_cores
from strategies.market.auction import DAY_AHEAD
from strategies.problem import BidProblem
from strategies.scenarios.quantiles import QuantileForecast

# A search leaves out stages that would not fit, so the limit can end it well before the time is up.
_SHARE_OF_THE_LIMIT = 0.4


@dataclass(frozen=True)
class Recomputed:
    """A stored bid that was solved again, and how the two differ."""

    problem: BidProblem
    steps: list[list[list[float]]]
    expected_profit: float
    differing: list[int]  # intervals
    is_same: bool
    is_time_limited: bool  # this solve or the stored one
    same_blocks_and_ladders: bool


def explain(
    desk: Workspace, day: date, asset: str | None, version: int | None, market: str = DAY_AHEAD
) -> tuple[OrderVersion, bool, Recomputed | None]:
    """A stored version, whether it is in force, and its recomputation. The default is the one in force."""
    versions = stored_versions(desk, day, market, asset, version)
    if not versions:
        whose = f" of {asset}" if asset else ""
        raise DeskError(f"There is no bid{whose} for {day}. Make one with: desk bid {day_flags(day, market)}")
    if len(names := dict.fromkeys(stored.order.asset for stored in versions)) > 1:
        raise UsageError(f"Several assets bid for {day}. Name one with --asset: {first_few(names)}.")
    chosen = next((stored for stored in versions if stored.is_in_force), versions[-1])
    offer = chosen.order
    return offer, chosen.is_in_force, recompute(desk, offer) if is_computed(offer) else None


def is_computed(offer: OrderVersion) -> bool:
    """Whether a strategy made this version, so that it can be solved again."""
    return "state" in offer.inputs


def _original_inputs(
    desk: Workspace, offer: OrderVersion, *, with_prices: bool
) -> tuple[Config, Asset, Knowledge]:
    """The settings, asset and data that a bid read. Later imports are left out, even if stamped earlier."""
    config = stored_config(offer)
    with desk.store.reading() as session:
        known = knowledge_for(session, config, [offer.asset], offer.day, offer.day, offer.inputs["batch"])
        if with_prices:
            known = with_long_history(session, config, known, offer.day)
    return config, config.asset(offer.asset), known.at(offer.known_at.timestamp())


def farm_forecast(desk: Workspace, offer: OrderVersion) -> QuantileForecast | None:
    """The forecast that a lone farm's bid knew."""
    if not is_computed(offer) or not is_farm_kind(offer.inputs["config"]["assets"][offer.asset]["kind"]):
        return None
    config, asset, knowledge = _original_inputs(desk, offer, with_prices=False)
    forecasts = gather_forecasts(
        config, asset, config.market.day(offer.day, offer.market), knowledge, required=False
    )
    return forecasts.quantiles.get(asset.name)


def recompute(desk: Workspace, offer: OrderVersion) -> Recomputed:
    """Solves a stored bid again. Nothing is stored, and today's desk.toml plays no part."""
    config, asset, knowledge = _original_inputs(desk, offer, with_prices=True)
    initial, limit = initial_from_record(offer.inputs, config, asset), offer.inputs["time_limit_seconds"]
    prepared = prepare(
        config, asset, config.market.day(offer.day, offer.market), knowledge, initial, offer.tree
    )
    settings = replace(prepared.problem.settings, time_limit_seconds=limit)
    problem = replace(prepared.problem, settings=settings, seed=offer.inputs["seed"], workers=usable_cores())
    began = time.perf_counter()
    order, _ = build_order(replace(prepared, problem=problem), offer.strategy)
    if cut := cut_of(offer):
        order = Cut(cut["kept"], cut["ungrouped"], cut["fixed"]).apply(order)
    seconds = max(time.perf_counter() - began, offer.result["solve_seconds"])
    again = new_version(replace(desk, config=config), asset, order)
    profit = order.expected["profit"] if order.expected else order.expected_gain or 0.0
    differing = [k for k, (old, new) in enumerate(zip(offer.steps, again.steps, strict=True)) if old != new]
    same_rest = _blocks_and_ladders(again) == _blocks_and_ladders(offer)
    is_same = same_rest and not differing and math.isclose(profit, stored_profit(offer), abs_tol=0.005)
    return Recomputed(
        problem, again.steps, profit, differing, is_same, seconds >= _SHARE_OF_THE_LIMIT * limit, same_rest
    )


def _blocks_and_ladders(offer: OrderVersion) -> list[dict[str, Any]]:
    """Blocks and ladders without their estimates, whose last digits differ between machines."""
    estimates = ("chance", "chances", "costs")
    parts = (*offer.blocks, *map(asdict, ladders_of(offer)))  # older ladders lack some fields
    return [{key: part[key] for key in part if key not in estimates} for part in parts]


def stored_profit(offer: OrderVersion) -> float:
    """The expected profit stored with a bid; for capacity, the gain over trading energy alone."""
    return float(
        offer.result["expected"]["profit"] if offer.result["expected"] else offer.result["expected_gain"]
    )
