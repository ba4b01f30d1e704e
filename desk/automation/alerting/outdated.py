"""Bids that news has overtaken, on a desk that has no runner to renew them."""

import shlex
from collections.abc import Iterator

from sqlmodel import Session, col, select

from desk.automation import timing
from desk.automation.alerting.causes import Cause
from desk.automation.alerting.concern import Concern
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.days import day_flags
from desk.store.orders.standing import pauses, standings
from desk.store.tables import Observation, Offer, Series, Undo

_NEWS = ("forecast", "quantiles", "availability")


def outdated_bids(session: Session, config: Config, auction: DeliveryDay) -> dict[str, str]:
    """By asset: a series of its own that was imported or taken back since its live bid was made."""
    standing, paused = standings(session, auction.date, market=auction.market), pauses(session)
    assets = [one.name for one in timing.assets_in(config, auction) if one.name not in paused]
    ids = [live.id for name in assets if (live := standing[name].live) and not live.is_manual]
    if not ids or auction.auction.is_capacity:
        return {}
    offers = select(Offer.asset, col(Offer.inputs)["batch"].as_integer()).where(col(Offer.id).in_(ids))
    seen = {asset: batch for asset, batch in session.exec(offers) if batch is not None}
    changes = (
        select(Series.asset, Series.name, col(Observation.batch_id), col(Undo.batch_id))
        .join(Observation)
        .outerjoin(Undo, col(Undo.undone_id) == Observation.batch_id)
        .where(col(Series.asset).in_(seen), col(Series.name).in_(_NEWS))
        .where(Observation.start > auction.grid.start - 60 * Series.longest_minutes)
        .where(Observation.start + 60 * Observation.minutes > auction.grid.start)
        .where(Observation.start < auction.grid.end)
    )
    return {
        asset: name
        for asset, name, imported, undone in session.exec(changes.distinct())
        if (imported <= seen[asset] < undone if undone else imported > seen[asset])
    }


def of_outdated_bids(auction: DeliveryDay, outdated: dict[str, str]) -> Iterator[Concern]:
    """No call to act: the trader may have chosen to let it stand."""
    flags = day_flags(auction.date, auction.market)
    for asset, series in outdated.items():
        yield Concern(
            f"outdated:{asset}:{timing.named(auction)}",
            f"{asset}'s {series} has changed since its bid for {timing.named(auction)}. "
            f"Bid again with: desk bid --asset {shlex.quote(asset)} {flags}",
            must_act=False,
            because=Cause(f"news for {timing.named(auction)}"),
        )
