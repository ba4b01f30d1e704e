"""The sum of an asset's trades for a day, with the capacity that it must hold back."""

from dataclasses import dataclass, replace

import numpy as np

from desk.intervals import TimeAxis, describe_intervals
from desk.jobs.book.acceptance import most_won_mw
from desk.jobs.book.order import Order
from desk.jobs.book.trades import Trades
from desk.jobs.inputs.market_prices import resampled
from strategies.arrays import Floats
from strategies.market.auction import Product
from strategies.market.ladders import Obligation


@dataclass(frozen=True)
class Gap:
    """Where an order has no result: not yet, or because the auction was cancelled."""

    order: Order
    product: Product
    intervals: np.ndarray  # of the order

    @property
    def fact(self) -> str:
        day = self.order.day
        when = describe_intervals(self.intervals, day.grid, day.terms.timezone)
        return f"There is no {self.product.price_series}" + f" for {when}" * (not self.intervals.all())


def gaps_of(order: Order, results: dict[Product, Trades | None]) -> list[Gap]:
    """Reported awards list only what was won, so they answer for both directions."""
    if any(one and one.reported for one in results.values()):
        return []
    gaps = []
    for product, trades in results.items():
        intervals = np.broadcast_to(trades.unpriced if trades else True, order.day.grid.count)
        offered = most_won_mw(order, product) > 0 if order.day.auction.is_capacity else True
        gaps += [Gap(order, product, intervals)] if (intervals & offered).any() else []
    return gaps


@dataclass(frozen=True)
class Position:
    grid: TimeAxis  # of its trades
    trades: tuple[Trades, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @property
    def energy(self) -> list[Trades]:
        return [one for one in self.trades if not one.is_capacity]

    @property
    def is_reported(self) -> bool:
        return any(one.reported for one in self.trades)

    def sold_mw(self, grid: TimeAxis | None = None) -> Floats:
        total = sum((one.mw for one in self.energy), np.zeros(self.grid.count))
        return np.round(resampled(total, self.grid, grid or self.grid), 9) + 0.0

    def cash(self, grid: TimeAxis) -> float:
        """From the energy traded within `grid`, after fees."""
        total = sum((one.cash_per_hour - one.fees_per_hour for one in self.energy), np.zeros(self.grid.count))
        return float(resampled(total, self.grid, grid).sum()) * grid.hours

    def obligations(self, grid: TimeAxis, *, at_worst: bool = False) -> tuple[Obligation, ...]:
        """`at_worst`, all that was offered and has no result counts as won."""
        won = [
            Obligation(one.auction, one.product, resampled(one.mw, self.grid, grid, np.max))
            for one in self.trades
            if one.is_capacity and one.auction and one.product
        ]
        for gap in self.gaps if at_worst else ():
            if (day := gap.order.day).auction.is_capacity:
                mw = most_won_mw(gap.order, gap.product) * gap.intervals
                won.append(Obligation(day.auction, gap.product, resampled(mw, day.grid, grid, np.max)))
        return tuple(one for one in won if one.mw.any())

    def after_links(self, order: Order) -> Order:
        """A capacity order without the MW that a linked auction has taken, or may yet take."""
        day = order.day
        won = self.obligations(day.grid, at_worst=True)
        ladders = []
        for ladder in order.ladders:
            first = (day.periods[ladder.period].start - day.grid.start) // day.grid.seconds
            taken_mw = sum(float(award.mw[first]) for award in won if award.product.name == ladder.linked_to)
            ladders.append(ladder.after_link(taken_mw))
        return replace(order, ladders=tuple(ladders))
