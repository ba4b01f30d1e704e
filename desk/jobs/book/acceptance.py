"""Order acceptance: the MW that an auction accepts at given prices, and pay-as-bid prices."""

import zlib

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import TimeAxis
from desk.jobs.book.order import Order
from desk.jobs.inputs.missing import Needed, require_known
from strategies.arrays import Floats
from strategies.market.auction import Product
from strategies.market.blocks import accepted_blocks
from strategies.market.curves import accepted_mw


def inferred_mw(config: Config, asset: Asset, order: Order, product: Product, prices: Floats) -> Floats:
    """The MW accepted at these prices, on the order's own intervals. Zero where there is no price."""
    day, missing = order.day, np.isnan(prices)
    if day.auction.is_capacity:
        return ladder_mw(order, product, prices)
    impact = asset.settings_in(day.market).price_impact if order.paper else 0.0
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
    """The blocks that a paper order loses to paradoxical rejection, with their children.

    A seeded draw rejects `rejected_block_share` of them, and no other block of the group takes their place.
    """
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
    while orphans := {block.name for block in order.blocks if block.parent in rejected} - rejected:
        rejected |= orphans
    return rejected


def most_won_mw(order: Order, product: Product) -> Floats:
    """The capacity that the order wins if every step is accepted."""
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


def asked_prices(
    day: DeliveryDay,
    product: Product,
    order: Order | None,
    mw: Floats,
    grid: TimeAxis,
    *,
    required: bool = True,
) -> Floats:
    """The pay-as-bid price of each interval's award, from the order's own steps."""
    prices = np.where(mw == 0, 0.0, np.nan)
    ladders = order.ladders if order else ()
    for ladder in ladders:
        if ladder.product == product.name:
            period = day.periods[ladder.period]
            within = (grid.starts >= period.start) & (grid.starts < period.end)
            for won in set(mw[within].tolist()):
                asked = ladder.asked_price(won) if won <= ladder.won_mw(np.inf) + 1e-6 else np.nan
                prices[within & (mw == won)] = asked
    advice = (
        f"It is paid as bid: import the awards with their prices, as --series trades --market {product.name}."
    )
    if required:
        require_known(
            day, {Needed("trades", label=f"a bid for the {product.name} that was won"): prices}, advice
        )
    return prices
