"""What the exchange or the operator reports: real money moved, however late a bid was stored."""

from datetime import date

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.intervals import Grid
from desk.store.knowledge import Knowledge, SeriesKey


def has_result(asset: Asset, auction: DeliveryDay, knowledge: Knowledge) -> bool:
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


def was_activated(asset: Asset, grid: Grid, knowledge: Knowledge) -> bool:
    return bool(np.nan_to_num(knowledge.values(SeriesKey("activation", asset.name), grid)).any())
