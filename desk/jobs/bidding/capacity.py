"""Building an order for a reserve capacity auction, from the timetable and past prices."""

from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.errors import MissingDataError, MissingSeries
from desk.jobs.bidding.initial_conditions import InitialConditions
from desk.jobs.book.order import Order
from desk.jobs.inputs.history import clock_window
from desk.jobs.inputs.price_forecasts import price_outlook
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.market.auction import CONTINUOUS, Auction, Product
from strategies.problem import BidProblem
from strategies.reserves.holding import with_call_margin
from strategies.reserves.problem import CapacityMarket, CapacityProblem, EnergyMarket


def capacity_order(
    config: Config,
    asset: Asset,
    day: DeliveryDay,
    knowledge: Knowledge,
    energy: BidProblem,
    initial: InitialConditions,
    strategy: str,
) -> tuple[Order, dict[str, Any]]:
    """The asset's order in a capacity auction, and the notes that are stored with it."""
    from strategies.reserves.bidding import capacity_bid
    from strategies.reserves.linking import linked_capacity_bid

    later = [auction_day for auction_day in config.market.after(day) if asset.is_in(auction_day.market)]
    market = _capacity_market(config, asset, day, knowledge)
    if (
        all(np.isnan(prices).all() for prices in market.past_prices.values())
        and day.auction.pricing == "pay-as-bid"
    ):
        series = [product.price_series for product in day.auction.products]
        message = f"{day.market} pays as bid, so its price needs a history. Import {' and '.join(series)}."
        raise MissingDataError(message, *map(MissingSeries, series))
    problem = CapacityProblem(
        energy=energy,
        market=market,
        won=tuple(replace(won, auction=_as_kept(asset, won.auction)) for won in initial.won),
        in_day_ahead=asset.is_in(energy.auction.name),
        start_may_move=any(
            asset.is_in(earlier.market) and earlier.results_time > min(knowledge.moment, day.gate_closure)
            for earlier in config.market.timetable(day.date - timedelta(days=1))
            if not (earlier.auction.is_capacity or earlier.auction.is_day_ahead)
        ),
        later_capacity=tuple(
            _capacity_market(config, asset, auction_day, knowledge)
            for auction_day in later
            if auction_day.auction.is_capacity
        ),
        later_energy=tuple(
            EnergyMarket(
                auction=auction_day.auction,
                rules=auction_day.rules,
                price_paths=price_outlook(config, auction_day, knowledge).paths,
                price_impact=asset.settings_in(auction_day.market).price_impact,
            )
            for auction_day in later
            if not (auction_day.auction.is_capacity or auction_day.auction.is_day_ahead)
        ),
    )
    bid = linked_capacity_bid(problem) if day.auction.linked_to else capacity_bid(problem)
    order = Order(day, ladders=bid.ladders, strategy=strategy, expected_gain=bid.expected_gain)
    return order, {
        "expected_revenue": bid.expected_revenue,
        "reasons": bid.reasons,
        "assumptions": bid.assumptions,
    }


def _as_kept(asset: Asset, auction: Auction) -> Auction:
    """The auction's terms, with the margin for calls if the asset trades continuously."""
    return with_call_margin(auction) if asset.is_in(CONTINUOUS) else auction


def _capacity_market(config: Config, asset: Asset, day: DeliveryDay, knowledge: Knowledge) -> CapacityMarket:
    edges = [*(period.start for period in day.periods), day.grid.end]
    return CapacityMarket(
        auction=_as_kept(asset, day.auction),
        rules=day.rules,
        edges_hours=tuple((edge - day.grid.start) / 3600 for edge in edges),
        most_mw=asset.prequalified_mw[day.market],
        past_prices={
            product.name: _past_prices(config, day, product, knowledge) for product in day.auction.products
        },
    )


def _past_prices(config: Config, day: DeliveryDay, product: Product, knowledge: Knowledge) -> Floats:
    """Past capacity prices as [day, period], sampled at the clock time at which each period begins."""
    window, index = clock_window(config.market, day, config.scenarios.history_days)
    firsts = [(period.start - day.grid.start) // day.grid.seconds for period in day.periods]
    return knowledge.values(SeriesKey(product.price_series), window)[index[:, firsts]]
