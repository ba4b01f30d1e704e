"""Regulation that was called: as imported, or inferred from the offers and the price that providers got."""

from collections.abc import Mapping, Sequence

import numpy as np

from desk.intervals import TimeAxis
from desk.jobs.book.book import TradingDay
from desk.jobs.book.position import Position
from desk.jobs.book.trades import BALANCING, Trades
from desk.jobs.inputs.market_prices import first_known, prices_on, resampled
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.market.prices import Prices
from strategies.market.regulation import RegulationOffer

Calls = Mapping[int, tuple[RegulationOffer, float]]  # by interval: the offer, and the MW called


def most_regulation_mw(position: Position, grid: TimeAxis, most_mw: float) -> tuple[Floats, Floats]:
    """Up and down: the asset's own limit, or the capacity that it must offer as energy if that is more."""
    owed = [one for one in position.obligations(grid) if one.auction.offered_as_energy]
    up = sum((one.mw for one in owed if one.product.up), np.zeros(grid.count))
    down = sum((one.mw for one in owed if one.product.down), np.zeros(grid.count))
    return np.maximum(up, most_mw), np.maximum(down, most_mw)


def activation_on(book: TradingDay, knowledge: Knowledge) -> tuple[Floats, np.ndarray]:
    """MW called on the settlement grid, and where that is inferred."""
    grid = book.day.settlement_grid
    reported = knowledge.parts(SeriesKey("activation", book.asset.name), grid)
    inferred = np.zeros(grid.count)
    if book.regulation:
        prices, offers = prices_on(knowledge, grid, book.day.terms), book.regulation_offers(grid)
        called = map(RegulationOffer.activation_mw, offers, prices.day_ahead, prices.regulating)
        up, down = most_regulation_mw(book.position(knowledge), grid, book.config.regulation_mw(book.asset))
        inferred = np.clip(list(called), -down, up) + 0.0
    for order in (order for order in book.regulation if order.is_answered):
        inferred[(grid.starts >= order.start) & (grid.starts < order.start + 60 * order.minutes)] = 0.0
    unreported = np.isnan(reported)
    is_inferred = np.where(inferred == 0, unreported.all(axis=1), unreported.any(axis=1))
    return first_known(reported, inferred[:, None]).mean(axis=1), is_inferred


def known_calls(book: TradingDay, knowledge: Knowledge) -> Calls:
    grid = book.day.grid
    called, offers = activation_on(book, knowledge)[0], book.regulation_offers(grid)
    by_interval = resampled(called, book.day.settlement_grid, grid).tolist()
    return {k: (offers[k], mw) for k, mw in enumerate(by_interval) if mw}


def activation_trades(
    book: TradingDay, prices: Prices, offers: Sequence[RegulationOffer], mw: Floats, inferred: np.ndarray
) -> tuple[Trades, bool]:
    """On the settlement grid. Also says whether a call had no price of its own.

    Such a call earns the least that it can have earned: what it was offered at, or the day-ahead price.
    """
    cash, price = np.zeros(len(mw)), np.where(mw > 0, prices.up, prices.down)
    unpriced = np.isnan(price) & (mw != 0)
    for k in np.flatnonzero(mw).tolist():
        if unpriced[k]:
            cash[k] = offers[k].revenue_per_hour(mw[k], prices.day_ahead[k], "pay-as-bid")
        else:
            cash[k] = offers[k].revenue_per_hour(mw[k], price[k], book.day.terms.balancing)
    return Trades(market=BALANCING, mw=mw, cash_per_hour=cash, inferred=inferred), bool(unpriced.any())
