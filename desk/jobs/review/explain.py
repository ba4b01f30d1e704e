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
    order_version = chosen.order
    return (
        order_version,
        chosen.is_in_force,
        recompute(desk, order_version) if is_computed(order_version) else None,
    )


def is_computed(version: OrderVersion) -> bool:
    """Whether a strategy made this version, so that it can be solved again."""
    return "state" in version.inputs


def _original_inputs(
    desk: Workspace, version: OrderVersion, *, with_prices: bool
) -> tuple[Config, Asset, Knowledge]:
    """The settings, asset and data that a bid read. Later imports are left out, even if stamped earlier."""
    config = stored_config(version)
    with desk.store.reading() as session:
        known = knowledge_for(
            session, config, [version.asset], version.day, version.day, version.inputs["batch"]
        )
        if with_prices:
            known = with_long_history(session, config, known, version.day)
    return config, config.asset(version.asset), known.at(version.known_at.timestamp())


def farm_forecast(desk: Workspace, version: OrderVersion) -> QuantileForecast | None:
    """The forecast that a lone farm's bid knew."""
    if not is_computed(version) or not is_farm_kind(
        version.inputs["config"]["assets"][version.asset]["kind"]
    ):
        return None
    config, asset, knowledge = _original_inputs(desk, version, with_prices=False)
    forecasts = gather_forecasts(
        config, asset, config.market.day(version.day, version.market), knowledge, required=False
    )
    return forecasts.quantiles.get(asset.name)


def recompute(desk: Workspace, version: OrderVersion) -> Recomputed:
    """Solves a stored bid again. Nothing is stored, and today's desk.toml plays no part."""
    config, asset, knowledge = _original_inputs(desk, version, with_prices=True)
    initial, limit = initial_from_record(version.inputs, config, asset), version.inputs["time_limit_seconds"]
    prepared = prepare(
        config, asset, config.market.day(version.day, version.market), knowledge, initial, version.tree
    )
    settings = replace(prepared.problem.settings, time_limit_seconds=limit)
    problem = replace(
        prepared.problem, settings=settings, seed=version.inputs["seed"], workers=usable_cores()
    )
    began = time.perf_counter()
    order, _ = build_order(replace(prepared, problem=problem), version.strategy)
    if cut := cut_of(version):
        order = Cut(cut["kept"], cut["ungrouped"], cut["fixed"]).apply(order)
    seconds = max(time.perf_counter() - began, version.result["solve_seconds"])
    again = new_version(replace(desk, config=config), asset, order)
    profit = order.expected["profit"] if order.expected else order.expected_gain or 0.0
    differing = [k for k, (old, new) in enumerate(zip(version.steps, again.steps, strict=True)) if old != new]
    same_rest = _blocks_and_ladders(again) == _blocks_and_ladders(version)
    is_same = same_rest and not differing and math.isclose(profit, stored_profit(version), abs_tol=0.005)
    return Recomputed(
        problem, again.steps, profit, differing, is_same, seconds >= _SHARE_OF_THE_LIMIT * limit, same_rest
    )


def _blocks_and_ladders(version: OrderVersion) -> list[dict[str, Any]]:
    """Blocks and ladders without their estimates, whose last digits differ between machines."""
    estimates = ("chance", "chances", "costs")
    parts = (*version.blocks, *map(asdict, ladders_of(version)))  # older ladders lack some fields
    return [{key: part[key] for key in part if key not in estimates} for part in parts]


def stored_profit(version: OrderVersion) -> float:
    """The expected profit stored with a bid; for capacity, the gain over trading energy alone."""
    return float(
        version.result["expected"]["profit"]
        if version.result["expected"]
        else version.result["expected_gain"]
    )
