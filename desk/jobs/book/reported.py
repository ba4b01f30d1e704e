"""Checks for results that the exchange or the system operator reported.

A reported result is real money, however late the bid was stored.
"""

from datetime import date

import numpy as np

from adapters.series import is_sold
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.errors import DeskError
from desk.intervals import TimeAxis
from desk.jobs.book.trades import CONTINUOUS
from desk.store.knowledge import Knowledge, SeriesKey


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
