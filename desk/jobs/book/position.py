"""The sum of an asset's trades for a day, with the capacity that it must hold back."""

from dataclasses import dataclass

import numpy as np

from desk.intervals import Grid
from desk.jobs.book.order import Order
from desk.jobs.book.trades import Trades, ladder_mw
from desk.jobs.inputs.market_prices import resampled
from strategies.arrays import Floats
from strategies.market.ladders import Obligation


@dataclass(frozen=True)
class Position:
    grid: Grid  # of its trades
    trades: tuple[Trades, ...] = ()
    unanswered: tuple[Order, ...] = ()  # their auctions have no result: not yet, or they were cancelled

    @property
    def energy(self) -> list[Trades]:
        return [one for one in self.trades if not one.is_capacity]

    @property
    def is_reported(self) -> bool:
        return any(one.reported for one in self.trades)

    def sold_mw(self, grid: Grid | None = None) -> Floats:
        total = sum((one.mw for one in self.energy), np.zeros(self.grid.count))
        return np.round(resampled(total, self.grid, grid or self.grid), 9) + 0.0

    def cash(self, grid: Grid) -> float:
        """From the energy traded within `grid`, after fees."""
        total = sum((one.cash_per_hour - one.fees_per_hour for one in self.energy), np.zeros(self.grid.count))
        return float(resampled(total, self.grid, grid).sum()) * grid.hours

    def obligations(self, grid: Grid, *, at_worst: bool = False) -> tuple[Obligation, ...]:
        """`at_worst`, all that was offered in an auction without a result counts as won."""
        won = [
            Obligation(one.auction, one.product, resampled(one.mw, self.grid, grid, np.max))
            for one in self.trades
            if one.is_capacity and one.auction and one.product
        ]
        for order in self.unanswered if at_worst else ():
            own, auction = order.day.grid, order.day.auction
            for product in auction.products if auction.is_capacity else ():
                mw = ladder_mw(order, product, np.full(own.count, np.inf))
                won.append(Obligation(auction, product, resampled(mw, own, grid, np.max)))
        return tuple(one for one in won if one.mw.any())
