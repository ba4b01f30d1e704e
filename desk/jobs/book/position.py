"""The position: the sum of an asset's trades for a day, and the reserve capacity that it has sold."""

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
    """The intervals in which an order has no result: not yet, or because the auction was cancelled."""

    order: Order
    product: Product
    intervals: np.ndarray  # of the order

    @property
    def fact(self) -> str:
        day = self.order.day
        when = describe_intervals(self.intervals, day.grid, day.terms.timezone)
        fact = f"There is no {self.product.price_series}"
        return fact if self.intervals.all() else f"{fact} for {when}"


def gaps_of(order: Order, results: dict[Product, Trades | None]) -> list[Gap]:
    """The order's gaps. Reported awards list only what was won, so any report closes all gaps."""
    if any(result and result.reported for result in results.values()):
        return []
    gaps = []
    for product, trades in results.items():
        intervals = np.broadcast_to(trades.unpriced if trades else True, order.day.grid.count)
        offered = most_won_mw(order, product) > 0 if order.day.auction.is_capacity else True
        gaps += [Gap(order, product, intervals)] if (intervals & offered).any() else []
    return gaps


@dataclass(frozen=True)
class Position:
    """An asset's trades for a day in every market, and the orders that still lack a result."""

    grid: TimeAxis  # of its trades
    trades: tuple[Trades, ...] = ()
    gaps: tuple[Gap, ...] = ()

    @property
    def energy(self) -> list[Trades]:
        return [trades for trades in self.trades if not trades.is_capacity]

    @property
    def is_reported(self) -> bool:
        return any(trades.reported for trades in self.trades)

    def sold_mw(self, grid: TimeAxis | None = None) -> Floats:
        """Net MW sold in all energy markets."""
        total = sum((trades.mw for trades in self.energy), np.zeros(self.grid.count))
        return np.round(resampled(total, self.grid, grid or self.grid), 9) + 0.0

    def cash(self, grid: TimeAxis) -> float:
        """The revenue of the energy traded within `grid`, after fees."""
        total = sum(
            (trades.cash_per_hour - trades.fees_per_hour for trades in self.energy), np.zeros(self.grid.count)
        )
        return float(resampled(total, self.grid, grid).sum()) * grid.hours

    def obligations(self, grid: TimeAxis, *, at_worst: bool = False) -> tuple[Obligation, ...]:
        """The reserve capacity won. With `at_worst`, all that was offered and has no result counts as won."""
        won = [
            Obligation(trades.auction, trades.product, resampled(trades.mw, self.grid, grid, np.max))
            for trades in self.trades
            if trades.is_capacity and trades.auction and trades.product
        ]
        for gap in self.gaps:
            day = gap.order.day
            if at_worst and day.auction.is_capacity:
                mw = most_won_mw(gap.order, gap.product) * gap.intervals
                won.append(Obligation(day.auction, gap.product, resampled(mw, day.grid, grid, np.max)))
        return tuple(obligation for obligation in won if obligation.mw.any())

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
