"""A trading day: an asset's orders for one day in every market, and the position that they lead to."""

import math
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis
from desk.jobs.book.order import Order, RegulationOrder
from desk.jobs.book.position import Gap, Position, gaps_of
from desk.jobs.book.trades import Trades, auction_trades, listed_trades, net_trades
from desk.jobs.inputs.levels import Readings, Trajectory
from desk.jobs.inputs.series_keys import read_meters
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import MW_NOISE, Floats
from strategies.market.auction import CONTINUOUS
from strategies.market.regulation import RegulationOffer


@dataclass(frozen=True)
class TradingDay:
    """One asset's orders in force for a delivery day. Variables call it `book`, as in a trader's book."""

    config: Config
    asset: Asset  # with the costs of this day
    day: DeliveryDay  # whole, in the shortest intervals that were traded
    orders: tuple[Order, ...] = ()  # in force, by gate
    regulation: tuple[RegulationOrder, ...] = ()
    paper: bool = True
    default_strategy: str | None = None
    readings: Readings = field(default_factory=dict)  # of levels
    left_out: tuple[str, ...] = ()  # markets whose paper order does not count, since the day is live

    @classmethod
    def empty(cls, config: Config, asset: Asset, day: date, strategy: str | None = None) -> "TradingDay":
        return cls(config, asset.on(day), config.market.day(day), default_strategy=strategy)

    @property
    def first_order(self) -> Order | None:
        """The day's first energy order, whose strategy operates the plant."""
        return next((order for order in self.orders if not order.day.auction.is_capacity), None)

    @property
    def strategy(self) -> str:
        own = self.first_order.strategy if self.first_order else None
        return self.asset.strategy_name(self.day.rules, own or self.default_strategy)

    @property
    def remarks(self) -> tuple[str, ...]:
        """Notes on orders that count differently from how they are stored."""
        timetable = {day.market: day.auction for day in self.config.market.timetable(self.day.date)}
        return tuple(order.remark for order in self.orders if order.remark) + tuple(
            f"The paper order in {name} was never sent, so it is left out of this live day. If it did trade, "
            f"import {' and '.join(product.sold_series for product in timetable[name].products)}."
            for name in self.left_out
        )

    @property
    def netting_minutes(self) -> int:
        """The length of the period over which the system operator nets imbalance."""
        day_ahead = next((order.day for order in self.orders if order.day.auction.is_day_ahead), None)
        return (day_ahead or self.config.market.day(self.day.date)).settlement_grid.minutes

    def with_order(self, order: Order) -> "TradingDay":
        """A copy with the order added, in the day-ahead order's intervals or any shorter ones traded."""
        book = replace(self, orders=(*self.orders, order))
        if order.day.auction.is_day_ahead:
            shortest = min(
                placed.day.grid.minutes for placed in book.orders if not placed.day.auction.is_capacity
            )
            return replace(book, day=self.day.on(order.day.grid)).refined(shortest)
        return book if order.day.auction.is_capacity else book.refined(order.day.grid.minutes)

    def refined(self, minutes: int) -> "TradingDay":
        minutes = math.gcd(minutes, self.day.grid.minutes)
        return replace(self, day=self.day.on(self.day.grid.refined(minutes)))

    def fitted_to(self, knowledge: Knowledge) -> "TradingDay":
        """A copy with intervals as short as the reported trades need, down to the quarter-hour."""
        grid, minutes = self.day.grid, self.day.grid.minutes
        for row in knowledge.trades_in(self.asset.name, None, grid):
            minutes = math.gcd(minutes, row.minutes, (row.start - grid.start) // 60)
        for day in self.config.market.timetable(self.day.date):
            key = SeriesKey(day.auction.products[0].sold_series, self.asset.name)
            if key in knowledge.series and minutes > 15:
                quarters = np.nan_to_num(knowledge.values(key, grid.refined(15)))
                minutes = math.gcd(minutes, *(15 * np.flatnonzero(np.diff(quarters)) + 15).tolist())
        return self.refined(minutes if minutes % 15 == 0 else 15)

    def before(self, auction: DeliveryDay) -> "TradingDay":
        """A copy without the orders of this auction and the later ones."""
        later = {day.market for day in (auction, *self.config.market.after(auction))}
        return replace(
            self,
            orders=tuple(order for order in self.orders if order.market not in later),
            left_out=tuple(name for name in self.left_out if name not in later),
        )

    def position(self, knowledge: Knowledge, moment: float = math.inf, *, priced: bool = True) -> Position:
        """The position from the auction results and continuous trades known by `moment`.

        Auction results are taken as last corrected. With `priced=False`, volumes count before
        their prices arrive.
        """
        grid, orders = self.day.settlement_grid, {order.market: order for order in self.orders}
        trades: list[Trades] = []
        gaps: list[Gap] = []
        for day in self.config.market.timetable(self.day.date):
            order = orders.get(day.market)
            day = order.day if order else day
            if order and any(ladder.linked_to for ladder in order.ladders):
                order = Position(grid, tuple(trades), tuple(gaps)).after_links(order)
            results = {
                product: auction_trades(self.config, self.asset, day, product, order, knowledge, grid, priced)
                if day.results_time <= moment
                else None
                for product in day.auction.products
            }
            counts = self.paper or not (order and order.paper)  # else only as far as it is reported
            trades += [result for result in results.values() if result and (counts or result.reported)]
            gaps += gaps_of(order, results) if order and counts else []
        if rows := knowledge.at(moment).trades_in(self.asset.name, CONTINUOUS, grid):
            arrays = listed_trades(rows, grid, self.day.terms.trade_fee_per_mwh)
            trades.append(Trades(market=CONTINUOUS, reported=True, **arrays))
        return Position(grid, tuple(trades), tuple(gaps))

    def buy_back_prices(self, knowledge: Knowledge) -> Floats:
        """[interval]: the price of the newest continuous trade if that is a purchase, and else NaN."""
        grid, prices = self.day.grid, np.full(self.day.grid.count, np.nan)
        rows = sorted(knowledge.trades_in(self.asset.name, CONTINUOUS, grid), key=lambda row: row.known_at)
        for (_, start, minutes, price), mw in net_trades(rows).items():
            if abs(mw) > MW_NOISE:
                covered = (grid.starts >= start) & (grid.starts < start + 60 * minutes)
                prices[covered] = price if mw < 0 else np.nan
        return prices

    def not_counted(self, position: Position) -> tuple[str, ...]:
        """Notes on the orders that the position leaves out."""
        return self.remarks + tuple(f"{gap.fact}, so that order is not counted." for gap in position.gaps)

    def changes(self, knowledge: Knowledge) -> list[float]:
        """The moments within the day at which the position can change."""
        grid = self.day.grid
        moments = [float(day.results_time) for day in self.config.market.timetable(self.day.date)]
        moments += [row.known_at for row in knowledge.trades_in(self.asset.name, CONTINUOUS, grid)]
        return sorted({moment for moment in moments if moment > grid.start})

    def regulation_offers(self, grid: TimeAxis) -> tuple[RegulationOffer, ...]:
        """The regulation offer for each interval; empty where none was made."""
        offers = [RegulationOffer()] * grid.count
        for order in self.regulation:
            first = (order.start - grid.start) // grid.seconds
            for k in range(first, min(first + max(order.minutes // grid.minutes, 1), grid.count)):
                offers[k] = order.offer
        return tuple(offers)

    def trajectory(self, grid: TimeAxis | None = None) -> Trajectory:
        """The tracker of the plant's state, on the day's intervals or on `grid`."""
        return Trajectory(self.asset.plant, grid or self.day.grid, self.readings)

    def metered(self, knowledge: Knowledge) -> dict[str, Floats]:
        """Each metered flow, with NaN where its meter has no value."""
        return read_meters(self.asset, knowledge, self.day.grid)
