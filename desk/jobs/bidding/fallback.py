"""Bids without a fresh forecast: from an older one, or as the asset's `fallback` key says."""

from datetime import date, timedelta

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import MissingDataError
from desk.intervals import clock_minutes, same_clock
from desk.jobs.bidding.placing import new_version
from desk.jobs.bidding.room import room_in
from desk.jobs.book.order import Order
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.orders.offers import curves_of, grid_of, version_in_force
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.market.curves import OfferCurve, conforming_curve

_PREVIOUS_DAYS = 7


def _issued_at(knowledge: Knowledge, key: SeriesKey, day: DeliveryDay) -> float:
    """When most of the day's forecast was issued; 0 if it has gaps."""
    known_at = knowledge.known_at(key, day.grid)
    if np.isnan(known_at).any():
        return 0.0
    # A value that does not change is not stored again, so a solar farm's nights look old.
    producing = knowledge.values(key, day.grid) > 0
    return float(np.median(known_at[producing]) if producing.any() else known_at.max())


def stale_forecast(config: Config, asset: Asset, delivery: DeliveryDay, knowledge: Knowledge) -> str | None:
    """Names the forecast that is too old for a live bid, if one is."""
    if knowledge.moment >= delivery.gate_closure:
        return None
    for unit in asset.plant.farms:
        keys = [unit_key(name, asset, unit) for name in ("forecast", "quantiles")]
        issued = max(_issued_at(knowledge, key, delivery) for key in keys)
        if issued and knowledge.moment - issued > 3600 * config.automation.stale_forecast_hours:
            return (
                f"The newest forecast of {owner_name(keys[0])} was issued at "
                f"{config.market.local(issued):%Y-%m-%d %H:%M}, more than "
                f"{config.automation.stale_forecast_hours:g} hours before the bid."
            )
    return None


def fallback_order(desk: Workspace, asset: Asset, day: date, cause: str) -> OrderVersion | None:
    """What the asset's `fallback` key says to offer day-ahead when no bid can be computed.

    The other auctions need none: without an order, the position stays as it is.
    """
    fallback, delivery = asset.safeguards.fallback, desk.market.day(day)
    if fallback is None:
        return None
    if isinstance(fallback, str):
        earlier = _last_live_offer(desk, asset, day, cause)
        curves, what = _on_the_same_clock(earlier, delivery), f"The curves of {earlier.day}"
    else:
        curves = [OfferCurve((delivery.rules.price_floor,), (fallback,))] * delivery.grid.count
        what = f"{fallback:g} MW at any price"
    rules, room = delivery.rules, room_in(desk, asset, delivery)
    if room.keeps_reserve and asset.plant.is_lone_store:  # any trade could use the energy that it owes
        curves, what = [OfferCurve((rules.price_floor,), (0.0,))] * delivery.grid.count, "No trade"
    what += ", within the reserve that is kept back" * room.keeps_reserve
    curves = [
        conforming_curve(one.prices, np.array(one.mw) - held, rules, low - held, high - held)
        for one, held, low, high in zip(curves, room.held_mw, room.low_mw, room.high_mw, strict=True)
    ]
    version = new_version(desk, asset, Order(delivery, tuple(curves)))
    version.origin, version.strategy = "fallback", asset.strategy_name(rules)
    version.result = {"fallback": f"{what}, since no bid could be computed. {cause}"}
    return version


def _last_live_offer(desk: Workspace, asset: Asset, day: date, cause: str) -> OrderVersion:
    with desk.store.reading() as session:
        for ago in range(1, _PREVIOUS_DAYS + 1):
            if (
                version := version_in_force(session, day - timedelta(days=ago), asset.name)
            ) and not version.paper:
                return version
    raise MissingDataError(f"{cause} The fallback found no live bid in the {_PREVIOUS_DAYS} days before.")


def _on_the_same_clock(version: OrderVersion, day: DeliveryDay) -> list[OfferCurve]:
    curves, timezone = curves_of(version), day.terms.calendar
    return [curves[k] for k in same_clock(grid_of(version), clock_minutes(day.grid, timezone), timezone)]
