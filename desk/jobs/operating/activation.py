"""Activated regulation: as reported, or inferred from the offers and the regulation price."""

from collections.abc import Mapping, Sequence

import numpy as np

from desk.intervals import TimeAxis
from desk.jobs.book.position import Position
from desk.jobs.book.trades import BALANCING, Trades
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.market_prices import first_known, prices_on, resampled
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.market.prices import Prices
from strategies.market.regulation import RegulationOffer

Activations = Mapping[int, tuple[RegulationOffer, float]]  # by interval: the offer, and the MW activated


def most_regulation_mw(position: Position, grid: TimeAxis, most_mw: float) -> tuple[Floats, Floats]:
    """The most regulation to offer, up and down: the asset's limit, or its reserve obligation if larger."""
    owed = [obligation for obligation in position.obligations(grid) if obligation.auction.offered_as_energy]
    up = sum((obligation.mw for obligation in owed if obligation.product.up), np.zeros(grid.count))
    down = sum((obligation.mw for obligation in owed if obligation.product.down), np.zeros(grid.count))
    return np.maximum(up, most_mw), np.maximum(down, most_mw)


def activation_on(book: TradingDay, knowledge: Knowledge) -> tuple[Floats, np.ndarray]:
    """The MW activated on the settlement grid, and a mask of where that is inferred."""
    grid = book.day.settlement_grid
    reported = knowledge.parts(SeriesKey("activation", book.asset.name), grid)
    inferred = np.zeros(grid.count)
    if book.regulation:
        prices, offers = prices_on(knowledge, grid, book.day.terms), book.regulation_offers(grid)
        called = map(RegulationOffer.activation_mw, offers, prices.day_ahead, prices.regulating)
        up, down = most_regulation_mw(
            book.position(knowledge, priced=False), grid, book.config.regulation_mw(book.asset)
        )
        inferred = np.clip(list(called), -down, up) + 0.0
    for order in (order for order in book.regulation if order.is_answered):
        inferred[(grid.starts >= order.start) & (grid.starts < order.start + 60 * order.minutes)] = 0.0
    unreported = np.isnan(reported)
    is_inferred = np.where(inferred == 0, unreported.all(axis=1), unreported.any(axis=1))
    return first_known(reported, inferred[:, None]).mean(axis=1), is_inferred


def known_activations(book: TradingDay, knowledge: Knowledge) -> Activations:
    """The activations known so far, by interval of the trading day."""
    grid = book.day.grid
    called, offers = activation_on(book, knowledge)[0], book.regulation_offers(grid)
    by_interval = resampled(called, book.day.settlement_grid, grid).tolist()
    return {k: (offers[k], mw) for k, mw in enumerate(by_interval) if mw}


def activation_trades(
    book: TradingDay, prices: Prices, offers: Sequence[RegulationOffer], mw: Floats, inferred: np.ndarray
) -> tuple[Trades, bool]:
    """The activations as trades on the settlement grid, and whether any lacked a price.

    One without a price earns the least that it can have earned: its offer price, or the day-ahead price.
    """
    cash, price = np.zeros(len(mw)), np.where(mw > 0, prices.up, prices.down)
    unpriced = np.isnan(price) & (mw != 0)
    for k in np.flatnonzero(mw).tolist():
        if unpriced[k]:
            cash[k] = offers[k].revenue_per_hour(mw[k], prices.day_ahead[k], "pay-as-bid")
        else:
            cash[k] = offers[k].revenue_per_hour(mw[k], price[k], book.day.terms.balancing)
    return Trades(market=BALANCING, mw=mw, cash_per_hour=cash, inferred=inferred), bool(unpriced.any())
