"""Each portfolio's order in force for one auction, from its assets' offers."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sqlmodel import Session

from adapters.exchanges.orders import (
    CapacityOrder,
    CurveLimits,
    EnergyOrder,
    OrderBlock,
    block_name,
    summed_curve,
)
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.jobs.book.stored import day_of
from desk.jobs.exporting.capacity_bids import capacity_bids
from desk.jobs.exporting.settings import portfolios
from desk.store.orders.offers import (
    blocks_of,
    curves_of,
    cut_of,
    grid_of,
    is_waiting,
    order_versions,
    version_in_force,
)
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.errors import StrategyError
from strategies.market.blocks import Block, TooManyBlocksError, check_blocks, exceeded_limit
from strategies.market.curves import check_curve


@dataclass(frozen=True)
class PortfolioOrder:
    """The sum of a portfolio's assets' orders."""

    content: EnergyOrder | CapacityOrder
    versions: dict[str, int]  # of the offers in it, by asset
    thinned_mw: float = 0.0  # the most by which the point limit cut the summed curves

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(repr(self.content).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class OrdersInForce:
    """The portfolios' orders in one auction, and the assets that they leave out."""

    members: dict[str, list[str]]  # the assets that are in the market, by portfolio
    orders: list[PortfolioOrder] = field(default_factory=list)  # a paper bid is never summed with a live one
    left_out: dict[str, str] = field(default_factory=dict)  # the reason, by asset
    warnings: list[str] = field(default_factory=list)
    offers: dict[str, OrderVersion] = field(default_factory=dict)  # by asset, even with too many blocks
    too_many_blocks: dict[str, str] = field(default_factory=dict)  # the limit passed, by asset left out

    def live(self, portfolio: str) -> PortfolioOrder | None:
        own = (order for order in self.orders if order.content.portfolio == portfolio)
        return next((order for order in own if not order.content.paper), None)

    def missing(self, portfolio: str) -> dict[str, str]:
        """Why each asset is not in the portfolio's live order."""
        order = self.live(portfolio)
        return {
            asset: self.left_out.get(asset, "it has only a paper bid")
            for asset in self.members.get(portfolio, [])
            if order is None or asset not in order.versions
        }


def orders_in_force(
    desk: Workspace,
    delivery: DeliveryDay,
    only: str | None = None,
    unstored: Mapping[str, OrderVersion] | None = None,
) -> OrdersInForce:
    """The order of every portfolio, or `only` one. `unstored` versions replace their assets' own."""
    everyone, market = portfolios(desk.config, delivery.market), delivery.market
    with desk.store.reading() as session:
        # The books count a retired asset's order in force, so it stays in its portfolio's.
        for retired in (asset for asset in desk.config.assets.values() if asset.trading.retired):
            if version_in_force(session, delivery.date, retired.name, market):
                everyone.setdefault(retired.portfolio, []).append(retired.name)
        found = OrdersInForce({name: assets for name, assets in everyone.items() if only in (None, name)})
        offers = {
            portfolio: [
                (unstored or {}).get(asset, offer)
                for asset in assets
                if (offer := _sound_offer(session, desk.config, asset, delivery, found))
            ]
            for portfolio, assets in found.members.items()
        }
    for portfolio, members in offers.items():
        found.offers.update({offer.asset: offer for offer in members})
        for paper in (False, True):
            alike = [offer for offer in members if offer.paper == paper]
            if kept := list(_within_counts(alike, delivery, found)):
                found.orders.append(_sum_orders(desk, portfolio, kept, delivery))
    found.warnings.extend(
        f"{order.content.portfolio}: the summed curves were thinned to {delivery.terms.max_points} points. "
        f"At some prices they trade up to {order.thinned_mw:g} MW less than the assets' own curves."
        for order in found.orders
        if order.thinned_mw
    )
    return found


def _sound_offer(
    session: Session, config: Config, asset: str, delivery: DeliveryDay, found: OrdersInForce
) -> OrderVersion | None:
    """The asset's version in force, if it still fits the auction. Otherwise `found` is told why not."""
    order_version = version_in_force(session, delivery.date, asset, delivery.market)
    versions = order_versions(session, delivery.date, asset, delivery.market)
    newest = [version for version in versions if not cut_of(version)][-1:]
    unapproved = newest[0] if newest and is_waiting(session, newest[0]) else None
    if order_version is None:
        found.left_out[asset] = "its bid is held for approval" if unapproved else "it has no bid"
    elif fault := _fault(config, order_version, delivery):
        found.left_out[asset] = f"its bid no longer fits [market]: {fault}"
        return None
    elif unapproved:
        found.warnings.append(
            f"{asset}: version {unapproved.version} is held, so version {order_version.version} goes out."
        )
    return order_version


def _fault(config: Config, version: OrderVersion, delivery: DeliveryDay) -> str | None:
    """Why a stored version no longer fits its auction."""
    if grid_of(version) != delivery.grid:
        return "the intervals differ"
    if day_of(config, version).auction != delivery.auction:
        return "the periods differ"
    try:
        if not delivery.auction.is_capacity:
            for curve in set(curves_of(version)):
                check_curve(curve, delivery.rules)
        check_blocks(blocks_of(version), delivery.rules, delivery.grid.count)
    except TooManyBlocksError:
        return None  # they are counted with the portfolio's
    except StrategyError as error:
        return str(error).rstrip(".")
    return None


def _within_counts(
    offers: list[OrderVersion], delivery: DeliveryDay, found: OrdersInForce
) -> Iterator[OrderVersion]:
    """The offers whose blocks fit the portfolio's limits. Assets take their turn as desk.toml lists them."""
    blocks: list[Block] = []
    for offer in offers:
        own = portfolio_blocks(offer)
        if own and (excess := exceeded_limit(blocks + own, delivery.rules)):
            found.too_many_blocks[offer.asset] = excess
            found.left_out[offer.asset] = (
                f"its portfolio would have too many blocks. {excess} Bid again with fewer, or give it "
                "another portfolio"
            )
        else:
            blocks += own
            yield offer


def portfolio_blocks(version: OrderVersion) -> list[Block]:
    """An offer's blocks, under names that are unique in the portfolio."""
    return [
        replace(
            block,
            name=block_name(version.asset, block.name),
            group=block.group and block_name(version.asset, block.group),
            parent=block.parent and block_name(version.asset, block.parent),
        )
        for block in blocks_of(version)
    ]


def _sum_orders(
    desk: Workspace, portfolio: str, offers: list[OrderVersion], delivery: DeliveryDay
) -> PortfolioOrder:
    terms, versions = delivery.terms, {version.asset: version.version for version in offers}
    head: dict[str, Any] = {"timezone": terms.timezone, "currency": terms.currency, "paper": offers[0].paper}
    if delivery.auction.is_capacity:
        bids = [bid for version in offers for bid in capacity_bids(desk, version, delivery)]
        return PortfolioOrder(CapacityOrder(portfolio=portfolio, bids=bids, **head), versions)
    limits = CurveLimits(
        price_floor=terms.price_floor, price_cap=terms.price_cap, tick=terms.tick, max_points=terms.max_points
    )
    sums = [
        summed_curve(curves, limits) for curves in zip(*(version.steps for version in offers), strict=True)
    ]
    content = EnergyOrder(
        portfolio=portfolio,
        day=delivery.date,
        starts=delivery.grid.starts.tolist(),
        minutes=delivery.grid.minutes,
        curves=[steps for steps, _ in sums],
        limits=limits,
        blocks=[block for version in offers for block in _order_blocks(version)],
        **head,
    )
    return PortfolioOrder(content, versions, max(shortfall_mw for _, shortfall_mw in sums))


def _order_blocks(version: OrderVersion) -> Iterator[OrderBlock]:
    for block in portfolio_blocks(version):
        yield OrderBlock(
            asset=version.asset,
            name=block.name,
            group=block.group,
            parent=block.parent,
            price=round(block.price, 9) + 0.0,
            mw=[round(mw, 7) + 0.0 for mw in block.mw],
        )
