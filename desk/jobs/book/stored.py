"""What the jobs read from the store: knowledge for some days, and the position behind an offer."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from sqlmodel import Session

from desk.config.assets import Asset
from desk.config.load import Config
from desk.errors import DeskError
from desk.jobs.book.position import Position
from desk.jobs.inputs.history import history_start
from desk.store.knowledge import Knowledge
from desk.store.offers import (
    curves_of,
    grid_of,
    offer_in_force,
    offer_versions,
    regulation_in_force,
    regulation_offer_of,
)
from desk.store.series import load_knowledge
from desk.store.tables import Offer
from strategies.market.regulation import RegulationOffer


def knowledge_for(
    session: Session,
    config: Config,
    assets: Collection[str],
    first: date,
    last: date,
    batch: int | None = None,
) -> Knowledge:
    """All that jobs for the days `first` to `last` may read, up to import number `batch`.

    It reaches into the next day, on which the value of the state at midnight depends.
    """
    start, end = config.market.day(first).grid.start, config.market.day(last + timedelta(days=1)).grid.end
    return load_knowledge(
        session, assets, history_start(config, first), end, batch=batch, quantiles_from=start
    )


def position_of(config: Config, offer: Offer) -> Position:
    asset = config.asset(offer.asset)
    # The offer's own intervals stand, even if desk.toml has changed since.
    day = replace(config.market.day(offer.day), grid=grid_of(offer))
    strategy = asset.strategy_name(day.rules, None if offer.origin == "manual" else offer.strategy)
    policy = {name: np.array(values, dtype=float) for name, values in offer.result.get("policy", {}).items()}
    return Position(config, asset, day, strategy, curves_of(offer), policy, offer.tree)


def regulation_offered(session: Session, offer: Offer) -> tuple[RegulationOffer, ...]:
    """For each of the offer's intervals; empty where none was made."""
    grid = grid_of(offer)
    stored = regulation_in_force(session, grid.start, grid.end, offer.asset, offer.paper)
    starts = grid.starts.tolist()
    return tuple(
        regulation_offer_of(stored[start]) if start in stored else RegulationOffer() for start in starts
    )


def required_offer(session: Session, day: date, asset: Asset) -> Offer:
    if offer := offer_in_force(session, day, asset.name):
        return offer
    if offer_versions(session, day, asset.name):
        raise DeskError(f"The only bid for {day} is held for approval or withdrawn, so nothing was offered.")
    raise DeskError(f"There is no bid for {day}. Make one with: desk bid --date {day}")
