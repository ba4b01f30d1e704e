"""The most that days could have earned, had their output and all their prices been known beforehand.

The trader may sell anything within the plant's limits in the markets that the asset is in, free of lots and
ticks, and is paid by the ledger's own rules. Reserve capacity counts as it was paid: its revenue is added,
and its room is kept. Consecutive days of a plant with a level are solved as one.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any

import numpy as np

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.market import Market
from desk.errors import MissingDataError
from desk.jobs.backtest.results import TrialResult
from desk.jobs.bidding.initial_conditions import obligations_from_record
from desk.jobs.book.stored import book_of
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
from strategies.assets.plant import PlantState
from strategies.errors import StrategyError
from strategies.foresight.outturn import LaterAuction, Outturn
from strategies.market.auction import CONTINUOUS, DAY_AHEAD
from strategies.market.ladders import Obligation
from strategies.reserves.holding import reserved

_NOISE_MWH = 0.001
_ROUNDING = 0.5  # of a day's ledger lines


@dataclass(frozen=True)
class PastDay:
    """A settled or replayed day, as far as perfect foresight must match it."""

    date: date
    end_state: Mapping[str, Any]
    capacity_revenue: float
    won: Sequence[Obligation]  # by settlement interval


@dataclass
class Foresight:
    """The bounds by day, and why other days have none. Only the total of each of the `runs` is a bound."""

    bounds: dict[date, float] = field(default_factory=dict)
    skipped: dict[date, str] = field(default_factory=dict)
    runs: list[list[date]] = field(default_factory=list)


def settled_foresight(desk: Workspace, days: Sequence[SettledDay], knowledge: Knowledge) -> Foresight:
    """Perfect foresight for one asset's settled days, all live or all on paper."""
    asset = desk.config.asset(days[0].asset)
    past = [
        PastDay(day.date, day.end_state, day.account.capacity_revenue, _reserve_held(desk, day, knowledge))
        for day in days
    ]

    def start(day: date) -> PlantState:
        return state_at_start(desk, asset, day, knowledge.moment, days[0].paper)[0]

    return _foresight(desk.config, asset, past, knowledge, start)


def replayed_foresight(result: TrialResult) -> float | None:
    """Perfect foresight for all the days that a back-test scored; None if any of them has no bound."""
    if result.replayed is None:
        return None
    config, knowledge, results = result.replayed
    asset, past = config.asset(result.asset), []
    for day, account in result.accounts.items():
        won = obligations_from_record(results[day].get("won", ()), config)
        past.append(PastDay(day, results[day].get("end_state", {}), account.capacity_revenue, won))

    def start(day: date) -> PlantState:
        return state_from(results.get(day - timedelta(days=1), {}).get("end_state", {}), asset.plant)

    found = _foresight(config, asset, past, knowledge, start)
    return None if found.skipped or not past else round(sum(found.bounds.values()), 2)


def _foresight(
    config: Config,
    asset: Asset,
    days: Sequence[PastDay],
    knowledge: Knowledge,
    start: Callable[[date], PlantState],
) -> Foresight:
    found, runs = Foresight(), list[list[tuple[PastDay, Outturn]]]()
    for day in days:
        try:
            outturn = _outturn(config, asset, day, knowledge)
        except MissingDataError as error:
            found.skipped[day.date] = str(error)
            continue
        if not (asset.plant.has_level and runs and _continues(*runs[-1][-1], day, outturn)):
            runs.append([])
        runs[-1].append((day, outturn))
    for run in runs:
        dates = [day.date for day, _ in run]
        try:
            bounds = _bounds(asset, run, start)
        except (MissingDataError, StrategyError) as error:
            found.skipped |= dict.fromkeys(dates, str(error))
            continue
        if np.isfinite(bounds).all():
            found.bounds |= {day: round(bound, 2) for day, bound in zip(dates, bounds, strict=True)}
            found.runs.append(dates)
        else:
            found.skipped |= dict.fromkeys(dates, "The time limit ended the solve before it had a bound.")
    return found


def _continues(before: PastDay, earlier: Outturn, day: PastDay, outturn: Outturn) -> bool:
    """Whether the day follows the one `before`, in the same markets and at the same costs."""

    def terms(own: Outturn) -> tuple[object, ...]:
        fees = [auction.trade_fee_per_mwh for auction in own.later]
        return own.plant, own.rules, len(own.prices.day_ahead) // own.sales, fees

    return (day.date - before.date).days == 1 and terms(earlier) == terms(outturn)


def _bounds(
    asset: Asset, run: Sequence[tuple[PastDay, Outturn]], start: Callable[[date], PlantState]
) -> list[float]:
    days, outturns = zip(*run, strict=True)
    unit = None if asset.plant.is_virtual else outturns[0].plant.sole_unit
    if unit and len(run) == 1 and (bound := unit.foresight_alone(outturns[0])) is not None:
        return [bound]

    from strategies.foresight.bound import foresight_by_day  # most reports on farms need no solver

    first = start(days[0].date)
    end = state_from(dict(days[-1].end_state), asset.plant) if asset.has_state else first
    bounds = foresight_by_day(outturns, first, end, asset.settings.time_limit_seconds * len(run))
    return [float(bound) + day.capacity_revenue for bound, day in zip(bounds, days, strict=True)]


def _outturn(config: Config, asset: Asset, past: PastDay, knowledge: Knowledge) -> Outturn:
    """The day as it came true. Measured wind and sun count as available."""
    day, asset = config.market.day(past.date), asset.on(past.date)
    book, grid = TradingDay.empty(config, asset, day.date), day.settlement_grid
    prices, available_mw = outcome_of(book, knowledge, asset.plant.exogenous)
    conditions = conditions_on(config.market, asset, day, grid, knowledge)
    return Outturn(
        plant=asset.plant,
        rules=day.terms.rules(grid.minutes),
        prices=prices,
        available_mw=available_mw,
        conditions=replace(
            conditions, reserved=reserved(asset.plant, past.won, conditions, grid.hours).by_unit
        ),
        sales=day.grid.count,
        later=_later_auctions(config.market, asset, day, knowledge),
        regulation_mw=config.regulation_mw(asset),
        speculates=asset.settings.speculates,
    )


def beyond_foresight(desk: Workspace, settled: SettledDay) -> list[str]:
    """The sources of profit that a day had and the bound leaves out."""
    asset, account = desk.config.asset(settled.asset), settled.account
    energy = [name for name, auction in desk.market.auctions.items() if not auction.is_capacity]
    found = [
        f"{name} trades"
        for name, cash in account.by_market.items()
        if cash and name in (*energy, CONTINUOUS) and name != DAY_AHEAD and name not in asset.trading.markets
    ]
    if account.long_mwh + account.short_mwh > _NOISE_MWH and not asset.settings.speculates:
        found.append("luck with imbalance prices")
    if account.balancing_revenue and desk.config.regulation_mw(asset) < math.inf:
        found.append("calls beyond the regulation that it offers")
    if account.pooling_gain > 0:
        found.append("pooling")
    return found or ["meter values or trades beyond the limits in desk.toml"]


def _reserve_held(desk: Workspace, settled: SettledDay, knowledge: Knowledge) -> Sequence[Obligation]:
    """The reserve capacity that was won and held, by settlement interval."""
    asset, grid = desk.config.asset(settled.asset), desk.market.day(settled.date).settlement_grid
    if not (asset.prequalified_mw or settled.account.capacity_revenue):
        return ()
    with desk.store.reading() as session:
        book = book_of(session, desk.config, asset, settled.date, knowledge)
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
    return won


def _later_auctions(
    market: Market, asset: Asset, day: DeliveryDay, knowledge: Knowledge
) -> tuple[LaterAuction, ...]:
    """The prices and fees of the asset's intraday auctions; NaN in intervals that one does not cover."""
    grid, found = day.settlement_grid, []
    for later in market.timetable(day.date):
        if later.market in asset.trading.markets and not (
            later.auction.is_capacity or later.auction.is_day_ahead
        ):
            prices = knowledge.values(SeriesKey(later.auction.products[0].price_series), grid)
            reached = np.where(grid.starts >= later.grid.start, prices, np.nan)
            found.append(LaterAuction(reached, later.rules.trade_fee_per_mwh))
    return tuple(found)
