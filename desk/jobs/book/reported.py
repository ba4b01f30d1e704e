"""Checks for results that the exchange or the system operator reported.

A reported result is real money, however late the bid was stored.
"""

from datetime import date

import numpy as np
from sqlmodel import Session, select

from adapters.series import is_sold
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.errors import DeskError
from desk.intervals import TimeAxis
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.orders.standing import standings_by_market
from desk.store.series import load_rows, load_trades
from desk.store.tables import Series
from strategies.market.auction import CONTINUOUS


def has_result(asset: Asset, auction: DeliveryDay, knowledge: Knowledge) -> bool:
    """Whether the asset's result in this auction was reported."""
    grid = auction.grid
    return any(
        len(knowledge.rows(SeriesKey(product.sold_series, asset.name), grid.start, grid.end).starts)
        or knowledge.trades_in(asset.name, product.name, grid)
        for product in auction.auction.products
    )


def has_reported_trades(market: Market, asset: Asset, day: date, knowledge: Knowledge) -> bool:
    return bool(knowledge.trades_in(asset.name, None, market.day(day).grid)) or any(
        has_result(asset, auction, knowledge) for auction in market.timetable(day)
    )


def was_activated(asset: Asset, grid: TimeAxis, knowledge: Knowledge) -> bool:
    return bool(np.nan_to_num(knowledge.parts(SeriesKey("activation", asset.name), grid)).any())


def require_known_markets(market: Market, asset: Asset, day: date, knowledge: Knowledge) -> None:
    """Refuse a result in an auction that the timetable lacks, since the position would miss its money."""
    grid = market.day(day).grid
    products = [product for auction in market.timetable(day) for product in auction.auction.products]
    reported = {trade.market for trade in knowledge.trades_in(asset.name, None, grid)} | {
        key.name
        for key in knowledge.series
        if key.asset == asset.name and is_sold(key.name) and np.nan_to_num(knowledge.parts(key, grid)).any()
    }
    known = {
        CONTINUOUS,
        *(product.name for product in products),
        *(product.sold_series for product in products),
    }
    if unknown := sorted(reported - known):
        name = unknown[0].removesuffix("-sold").removesuffix("-up").removesuffix("-down")
        restore = "" if name in market.auctions else f", or restore [market.auctions.{name}] in desk.toml"
        raise DeskError(
            f"{asset.name} has a result in '{name}', which the timetable of {day} lacks. "
            f"Take that import back with `desk undo` and import it as continuous trades{restore}."
        )


def has_traded(session: Session, market: Market, asset: str, day: date) -> bool:
    """Whether the asset has an order in force or a reported trade for the day."""
    in_force = any(standing.in_force for standing in standings_by_market(session, day, asset).values())
    return in_force or bool(days_with_trades(session, market, asset, day, day))


def days_with_trades(session: Session, market: Market, asset: str, first: date, last: date) -> set[date]:
    """The days with a reported trade or activation, with or without a bid."""
    start, end = market.day(first).grid.start, market.day(last).grid.end
    spans = [
        (trade.start, trade.start + 60 * trade.minutes) for trade in load_trades(session, [asset], start, end)
    ]
    starts = {moment for begin, until in spans for moment in range(begin, until, 900)}
    for series in session.exec(select(Series).where(Series.asset == asset)).all():
        if is_sold(series.name) or series.name == "activation":
            sold = load_rows(session, series, start, end)
            starts.update(sold.starts[sold.values != 0].tolist())
    return {market.date_at(moment) for moment in starts if start <= moment < end}
