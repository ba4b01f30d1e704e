"""What an auction made of an order: as the exchange reports it, or inferred from the published price."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import Grid
from desk.jobs.book.order import Order
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.inputs.missing import require_known
from desk.store.knowledge import Knowledge, SeriesKey, StoredTrade
from strategies.arrays import Floats
from strategies.market.auction import Auction, Product
from strategies.market.blocks import accepted_blocks
from strategies.market.curves import accepted_mw

CONTINUOUS, BALANCING = "continuous", "balancing"


@dataclass(frozen=True, kw_only=True)
class Trades:
    """All of one product on one day. Arrays are [interval] of the day's settlement grid."""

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
        """Capacity that was not held is not paid."""
        missing = unheld_mw.get(self.product.name, 0.0) if self.product else 0.0
        return self.cash_per_hour * (1 - missing / np.where(self.mw == 0, 1.0, self.mw))


def listed_trades(rows: Sequence[StoredTrade], grid: Grid, fee_per_mwh: float) -> dict[str, Any]:
    """The arrays of Trades, from single trades with a price each. A reversed trade pays no fee."""
    net: dict[tuple[str, int, int, float], float] = {}
    for row in rows:
        key = (row.reference, row.start, row.minutes, row.price)
        net[key] = net.get(key, 0.0) + row.mw
    mw, cash, volume = np.zeros((3, grid.count))
    for (_, start, minutes, price), size in net.items():
        overlap = np.minimum(grid.starts + grid.seconds, start + 60 * minutes) - np.maximum(
            grid.starts, start
        )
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
    grid: Grid,
) -> Trades | None:
    """None where there is no result. The exchange's own figures win over those that the order implies."""
    auction, covered = day.auction, day.grid.refined(min(grid.minutes, day.grid.minutes))
    fee = 0.0 if auction.is_capacity else day.terms.trade_fee_per_mwh
    if rows := knowledge.trades_in(asset.name, product.name, grid):
        arrays = listed_trades(rows, grid, fee)
        if auction.is_capacity:  # some lists call downward capacity a purchase, and it is paid all the same
            arrays |= {key: arrays[key] * np.sign(arrays["mw"]) for key in ("mw", "cash_per_hour")}
        return Trades(market=day.market, reported=True, auction=auction, product=product, **arrays)
    sold = knowledge.values(SeriesKey(product.sold_series, asset.name), covered)
    reported = not np.isnan(sold).all()
    if not reported and order is None:
        return None
    prices, own_prices = knowledge.values(SeriesKey(product.price_series), covered), np.zeros(1)
    if reported:
        mw = _reported_mw(day, product, sold)
    elif np.isnan(prices).all() and not auction.is_day_ahead:
        return None
    else:
        assert order is not None
        own_prices = resampled(prices, covered, order.day.grid)
        mw = resampled(_inferred_mw(config, asset, order, product, own_prices), order.day.grid, covered)
    if auction.pricing == "pay-as-bid":
        prices = _asked_prices(day, product, order, mw, covered)
    elif order is not None and order.paper and not reported and not auction.is_capacity:
        prices = prices - asset.settings.price_impact * mw  # a published price already has a real order in it
    if not auction.is_day_ahead:
        prices = np.where(mw == 0, 0.0, prices)
    require_known(day, {product.price_series: prices}, "Import it once the auction has published.")
    mw, prices = resampled(mw, covered, grid), resampled(prices, covered, grid)
    return Trades(
        market=day.market,
        mw=mw,
        cash_per_hour=prices * mw,
        fees_per_hour=fee * np.abs(mw),
        reported=reported,
        inferred=not reported and order is not None and bool(order.blocks or order.ladders),
        unpriced=np.isnan(own_prices),
        auction=auction,
        product=product,
    )


def _reported_mw(day: DeliveryDay, product: Product, sold: Floats) -> Floats:
    if day.auction.is_capacity:
        return np.abs(np.nan_to_num(sold))  # awards list only the periods that were won
    require_known(
        day, {product.sold_series: sold}, "Import the exchange's figure for each interval, zeros too."
    )
    return sold


def _inferred_mw(config: Config, asset: Asset, order: Order, product: Product, prices: Floats) -> Floats:
    """On the order's own intervals. One without a price has no trade."""
    day, missing = order.day, np.isnan(prices)
    if day.auction.is_capacity:
        return ladder_mw(order, product, prices)
    impact = asset.settings.price_impact if order.paper else 0.0
    prices = np.nan_to_num(prices)
    mw = accepted_mw(order.curves, prices, impact) if order.curves else np.zeros(day.grid.count)
    unpriced = [block.name for block in order.blocks if np.array(block.mw)[missing].any()]
    taken = accepted_blocks(order.blocks, prices - impact * mw, day.grid.hours, impact, unpriced)
    rejected = _rejected_families(config, asset, order)
    for block in taken:
        if block.name not in rejected:
            mw = mw + block.mw
    return np.where(missing, 0.0, np.round(mw, 9))


def _rejected_families(config: Config, asset: Asset, order: Order) -> set[str]:
    """The auction may reject a block in the money. On paper a share is, and no other takes its place."""
    share = order.day.terms.rejected_block_share
    if not (order.paper and share):
        return set()
    whose = zlib.crc32(f"{asset.name} {order.market}".encode())
    random = np.random.default_rng([config.scenarios.seed, order.day.date.toordinal(), whose])
    draws: dict[str, float] = {}
    rejected = {
        block.name
        for block in order.blocks
        if block.parent is None and draws.setdefault(block.group or block.name, random.random()) < share
    }
    while orphans := {one.name for one in order.blocks if one.parent in rejected} - rejected:
        rejected |= orphans
    return rejected


def most_won_mw(order: Order, product: Product) -> Floats:
    return ladder_mw(order, product, np.full(order.day.grid.count, np.inf))


def ladder_mw(order: Order, product: Product, prices: Floats) -> Floats:
    """What the order's ladders win at these marginal prices, on its own intervals."""
    grid, mw = order.day.grid, np.zeros(order.day.grid.count)
    for ladder in order.ladders:
        if ladder.product == product.name:
            period = order.day.periods[ladder.period]
            first = (period.start - grid.start) // grid.seconds
            mw[first : first + period.count] = ladder.won_mw(
                float(prices[first : first + period.count].min())
            )
    return mw


def _asked_prices(day: DeliveryDay, product: Product, order: Order | None, mw: Floats, grid: Grid) -> Floats:
    """As bid, an award earns its own price, never the marginal one."""
    prices = np.where(mw == 0, 0.0, np.nan)
    for ladder in order.ladders if order else ():
        if ladder.product == product.name:
            period = day.periods[ladder.period]
            for k in np.flatnonzero((grid.starts >= period.start) & (grid.starts < period.end)):
                prices[k] = ladder.asked_price(mw[k]) if mw[k] <= ladder.won_mw(np.inf) + 1e-6 else np.nan
    advice = (
        f"It is paid as bid: import the awards with their prices, as --series trades --market {product.name}."
    )
    require_known(day, {f"a bid for the {product.name} that was won": prices}, advice)
    return prices
