"""Fallback bids: detect a stale forecast, and build the order that an asset's `fallback` key asks for."""

from datetime import date, timedelta

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import MissingDataError
from desk.intervals import clock_minutes, same_clock
from desk.jobs.bidding.initial_conditions import load_headroom
from desk.jobs.bidding.saving import new_version
from desk.jobs.book.order import Order
from desk.jobs.inputs.series_keys import owner_name, unit_key
from desk.jobs.inputs.weather.sites import weather_keys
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
    """A message that names a forecast too old for a live bid, or None if all are fresh."""
    if knowledge.moment >= delivery.gate_closure:
        return None
    for unit in asset.plant.farms:
        keys = [unit_key(name, asset, unit) for name in ("forecast", "quantiles")]
        issued = max(_issued_at(knowledge, key, delivery) for key in keys)
        weather = weather_keys(knowledge).get(keys[0][1:], [])
        if own := max((_issued_at(knowledge, key, delivery) for key in weather), default=0.0):
            by_source = {"own": own, "combined": min(own, issued or own)}
            issued = by_source.get(asset.trading.forecast, issued or own)
        if issued and knowledge.moment - issued > 3600 * config.automation.stale_forecast_hours:
            return (
                f"The newest forecast of {owner_name(keys[0])} was issued at "
                f"{config.market.local(issued):%Y-%m-%d %H:%M}, more than "
                f"{config.automation.stale_forecast_hours:g} hours before the bid."
            )
    return None


def fallback_order(desk: Workspace, asset: Asset, day: date, cause: str) -> OrderVersion | None:
    """The day-ahead order that the asset's `fallback` key asks for when no bid can be computed.

    The other auctions need none: without an order, the position stays as it is.
    """
    fallback, delivery = asset.safeguards.fallback, desk.market.day(day)
    if fallback is None:
        return None
    if isinstance(fallback, str):
        earlier = _last_live_version(desk, asset, day, cause)
        curves, what = _curves_by_clock_time(earlier, delivery), f"The curves of {earlier.day}"
    else:
        curves = [OfferCurve((delivery.rules.price_floor,), (fallback,))] * delivery.grid.count
        what = f"{fallback:g} MW at any price"
    rules, headroom = delivery.rules, load_headroom(desk, asset, delivery)
    if headroom.keeps_reserve and asset.plant.is_lone_store:  # any trade could use the energy that it owes
        curves, what = [OfferCurve((rules.price_floor,), (0.0,))] * delivery.grid.count, "No trade"
    if headroom.keeps_reserve:
        what += ", within the reserve that is kept back"
    curves = [
        conforming_curve(curve.prices, np.array(curve.mw) - sold, rules, low - sold, high - sold)
        for curve, sold, low, high in zip(
            curves, headroom.position_mw, headroom.low_mw, headroom.high_mw, strict=True
        )
    ]
    version = new_version(desk, asset, Order(delivery, tuple(curves)))
    version.origin, version.strategy = "fallback", asset.strategy_name(rules)
    version.result = {"fallback": f"{what}, since no bid could be computed. {cause}"}
    return version


def _last_live_version(desk: Workspace, asset: Asset, day: date, cause: str) -> OrderVersion:
    with desk.store.reading() as session:
        for ago in range(1, _PREVIOUS_DAYS + 1):
            if (
                version := version_in_force(session, day - timedelta(days=ago), asset.name)
            ) and not version.paper:
                return version
    raise MissingDataError(f"{cause} The fallback found no live bid in the {_PREVIOUS_DAYS} days before.")


def _curves_by_clock_time(version: OrderVersion, day: DeliveryDay) -> list[OfferCurve]:
    """An earlier day's curves, matched to the intervals of `day` by clock time."""
    curves, timezone = curves_of(version), day.terms.calendar
    return [curves[k] for k in same_clock(grid_of(version), clock_minutes(day.grid, timezone), timezone)]
