"""The most that a day could have earned, had its output and all its prices been known beforehand.

The trader may sell anything within the plant's limits in the markets that the asset is in, free of lots and
ticks, and is paid by the ledger's own rules. Reserve capacity counts as it was paid: its revenue is added,
and its room is kept.
"""

import math
from dataclasses import replace

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.jobs.book.stored import book_of
from desk.jobs.book.trades import CONTINUOUS
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.conditions import conditions_on
from desk.jobs.inputs.market_prices import resampled
from desk.jobs.operating.state import state_at_start
from desk.jobs.review.profit import SettledDay
from desk.jobs.settling.delivery import outcome_of
from desk.jobs.settling.settle import load_delivery
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.records import state_from
from desk.workspace import Workspace
from strategies.assets.conditions import Conditions
from strategies.foresight.outturn import LaterAuction, Outturn
from strategies.market.auction import DAY_AHEAD
from strategies.reserves.holding import reserved

_NOISE_MWH = 0.001
_ROUNDING = 0.5  # of a day's ledger lines


def perfect_foresight(desk: Workspace, settled: SettledDay, knowledge: Knowledge) -> float:
    """The perfect-foresight bound on a settled day's profit. Measured wind and sun count as available."""
    asset, day = desk.config.asset(settled.asset), desk.market.day(settled.date)
    prices, available_mw = outcome_of(
        TradingDay.empty(desk.config, asset, day.date), knowledge, asset.plant.exogenous
    )
    outturn = Outturn(
        plant=asset.plant,
        rules=day.terms.rules(day.settlement_grid.minutes),
        prices=prices,
        available_mw=available_mw,
        conditions=_conditions(desk, settled, day, knowledge),
        sales=day.grid.count,
        later=_later_auctions(desk, asset, day, knowledge),
        regulation_mw=desk.config.regulation_mw(asset),
        speculates=asset.settings.central_interval == 1,
    )
    unit = None if asset.plant.is_virtual else asset.plant.sole_unit
    if unit and (bound := unit.foresight_alone(outturn)) is not None:
        return bound

    from strategies.foresight.bound import foresight_bound  # most reports on farms need no solver

    start, _ = state_at_start(desk, asset, day.date, knowledge.moment, settled.paper)
    end = state_from(settled.end_state, asset.plant) if asset.has_state else start
    ceiling = foresight_bound(outturn, start, end, asset.settings.time_limit_seconds)
    return ceiling + settled.account.capacity_revenue


def beyond_foresight(desk: Workspace, settled: SettledDay) -> list[str]:
    """The sources of profit that a day had and the bound leaves out."""
    asset, account = desk.config.asset(settled.asset), settled.account
    energy = {name for name, auction in desk.market.auctions.items() if not auction.is_capacity} | {
        CONTINUOUS
    }
    found = [
        f"{name} trades"
        for name, cash in account.by_market.items()
        if cash and name in energy and name != DAY_AHEAD and name not in asset.trading.markets
    ]
    if account.long_mwh + account.short_mwh > _NOISE_MWH and asset.settings.central_interval != 1:
        found.append("luck with imbalance prices")
    if account.balancing_revenue and desk.config.regulation_mw(asset) < math.inf:
        found.append("calls beyond the regulation that it offers")
    if account.pooling_gain > 0:
        found.append("pooling")
    return found or ["meter values or trades beyond the limits in desk.toml"]


def _conditions(desk: Workspace, settled: SettledDay, day: DeliveryDay, knowledge: Knowledge) -> Conditions:
    """The day's outages, fuel prices, support and reserve held, by settlement interval."""
    asset, grid = desk.config.asset(settled.asset), day.settlement_grid
    conditions = conditions_on(desk.market, asset, day, grid, knowledge)
    if not (asset.prequalified_mw or settled.account.capacity_revenue):
        return conditions
    with desk.store.reading() as session:
        book = book_of(session, desk.config, asset, day.date, knowledge)
    position = book.position(knowledge)
    won = position.obligations(grid)
    sold = sum(trades.cash_per_hour.sum() for trades in position.trades if trades.is_capacity)
    if settled.account.capacity_revenue < sold * position.grid.hours - _ROUNDING:  # some was not held
        delivered = load_delivery(desk, book, knowledge)
        unheld_mw = {
            product: resampled(mw, delivered.grid, grid, np.max)
            for product, mw in delivered.unheld_reserve(knowledge).mw.items()
        }
        won = tuple(replace(award, mw=award.mw - unheld_mw.get(award.product.name, 0.0)) for award in won)
    return replace(conditions, reserved=reserved(asset.plant, won, conditions, grid.hours).by_unit)


def _later_auctions(
    desk: Workspace, asset: Asset, day: DeliveryDay, knowledge: Knowledge
) -> tuple[LaterAuction, ...]:
    """The prices and fees of the asset's intraday auctions; NaN in intervals that one does not cover."""
    grid, found = day.settlement_grid, []
    for later in desk.market.timetable(day.date):
        if later.market in asset.trading.markets and not (
            later.auction.is_capacity or later.auction.is_day_ahead
        ):
            prices = knowledge.values(SeriesKey(later.auction.products[0].price_series), grid)
            reached = np.where(grid.starts >= later.grid.start, prices, np.nan)
            found.append(LaterAuction(reached, later.rules.trade_fee_per_mwh))
    return tuple(found)
