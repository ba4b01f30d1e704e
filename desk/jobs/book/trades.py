"""Trades in one product: as the exchange reports them, or inferred from the order and the price."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis
from desk.jobs.book.acceptance import asked_prices, inferred_mw
from desk.jobs.book.order import Order
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.inputs.missing import Needed, require_known
from desk.store.knowledge import Knowledge, SeriesKey, StoredTrade
from strategies.arrays import Floats
from strategies.market.auction import Auction, Product

BALANCING = "balancing"


@dataclass(frozen=True, kw_only=True)
class Trades:
    """All trades in one product on one day. Arrays are [interval] of the day's settlement grid."""

    market: str
    mw: Floats  # net; selling is positive
    cash_per_hour: Floats
    fees_per_hour: Floats | float = 0.0
    reported: bool = False  # by the exchange, and so real money
    inferred: np.ndarray | bool = False  # where a price alone does not settle what was taken
    unpriced: np.ndarray | bool = False  # on the order's own intervals: where it has no result
    auction: Auction | None = None
    product: Product | None = None

    @property
    def is_capacity(self) -> bool:
        return self.auction is not None and self.auction.is_capacity

    def paid_per_hour(self, unheld_mw: Mapping[str, Floats]) -> Floats:
        """The cash per hour, less the share of reserve capacity that was not held."""
        missing = unheld_mw.get(self.product.name, 0.0) if self.product else 0.0
        return self.cash_per_hour * (1 - missing / np.where(self.mw == 0, 1.0, self.mw))


def net_trades(rows: Iterable[StoredTrade]) -> dict[tuple[str, int, int, float], float]:
    """The MW of each trade once reversals are netted, by its reference, start, minutes and price."""
    net: dict[tuple[str, int, int, float], float] = defaultdict(float)
    for row in rows:
        net[row.reference, row.start, row.minutes, row.price] += row.mw
    return net


def listed_trades(rows: Sequence[StoredTrade], grid: TimeAxis, fee_per_mwh: float) -> dict[str, Any]:
    """The arrays of Trades, from single trades with a price each. A reversed trade pays no fee."""
    mw, cash, volume = np.zeros((3, grid.count))
    for (_, start, minutes, price), size in net_trades(rows).items():
        ends = np.minimum(grid.starts + grid.seconds, start + 60 * minutes)
        overlap = ends - np.maximum(grid.starts, start)
        part = size * np.maximum(overlap, 0) / grid.seconds
        mw, cash, volume = mw + part, cash + price * part, volume + np.abs(part)
    return {"mw": np.round(mw, 9), "cash_per_hour": cash, "fees_per_hour": fee_per_mwh * volume}


def auction_trades(
    config: Config,
    asset: Asset,
    day: DeliveryDay,
    product: Product,
    order: Order | None,
    knowledge: Knowledge,
    grid: TimeAxis,
    priced: bool = True,
) -> Trades | None:
    """The asset's trades in one product of an auction, or None if there is no result.

    The exchange's own figures take precedence over those inferred from the order. Unless `priced`, volumes
    whose price is still missing count without their cash.
    """
    if rows := knowledge.trades_in(asset.name, product.name, grid):
        return _trades_from_rows(rows, day, product, grid)
    auction, covered = day.auction, day.grid.refined(min(grid.minutes, day.grid.minutes))
    sold = knowledge.values(SeriesKey(product.sold_series, asset.name), covered)
    prices, unpriced = knowledge.values(SeriesKey(product.price_series), covered), np.zeros(1, bool)
    reported = not np.isnan(sold).all()
    if reported:
        mw = _reported_mw(day, product, asset.name, sold)
    elif order is None or (np.isnan(prices).all() and not auction.is_day_ahead):
        return None
    else:
        own_prices = resampled(prices, covered, order.day.grid)
        mw = resampled(inferred_mw(config, asset, order, product, own_prices), order.day.grid, covered)
        unpriced = np.isnan(own_prices)
        if order.paper and not auction.is_capacity:  # a published price already has a real order in it
            prices = prices - asset.settings_in(day.market).price_impact * mw
    if auction.pricing == "pay-as-bid":
        prices = asked_prices(day, product, order, mw, covered, required=priced)
    if not priced:
        prices = np.nan_to_num(prices)
    if not auction.is_day_ahead:
        prices = np.where(mw == 0, 0.0, prices)
    require_known(day, {product.price_series: prices}, "Import it once the auction has published.")
    mw, prices = resampled(mw, covered, grid), resampled(prices, covered, grid)
    return Trades(
        market=day.market,
        mw=mw,
        cash_per_hour=prices * mw,
        fees_per_hour=_fee_per_mwh(day) * np.abs(mw),
        reported=reported,
        inferred=not reported and order is not None and bool(order.blocks or order.ladders),
        unpriced=unpriced,
        auction=auction,
        product=product,
    )


def _fee_per_mwh(day: DeliveryDay) -> float:
    return 0.0 if day.auction.is_capacity else day.terms.trade_fee_per_mwh


def _trades_from_rows(
    rows: Sequence[StoredTrade], day: DeliveryDay, product: Product, grid: TimeAxis
) -> Trades:
    arrays = listed_trades(rows, grid, _fee_per_mwh(day))
    if day.auction.is_capacity:  # some lists call downward capacity a purchase, and it is paid all the same
        arrays |= {key: arrays[key] * np.sign(arrays["mw"]) for key in ("mw", "cash_per_hour")}
    return Trades(market=day.market, reported=True, auction=day.auction, product=product, **arrays)


def _reported_mw(day: DeliveryDay, product: Product, asset: str, sold: Floats) -> Floats:
    if day.auction.is_capacity:
        return np.abs(np.nan_to_num(sold))  # awards list only the periods that were won
    advice = "Import the exchange's figure for each interval, zeros too."
    require_known(day, {Needed(product.sold_series, asset): sold}, advice)
    return sold
