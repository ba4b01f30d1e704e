"""The `check` job: each portfolio's whole order for a day, what it rests on, and the findings."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from adapters.series import COMMODITY_SERIES
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.errors import MissingDataError
from desk.intervals import TimeAxis
from desk.jobs.book.acceptance import inferred_mw
from desk.jobs.book.order import Order
from desk.jobs.book.stored import book_of, knowledge_for, order_from_parts
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.checking.findings import Finding, check_assets, check_day
from desk.jobs.exporting.formats import why_not_nordpool
from desk.jobs.inputs.market_prices import DAY_AHEAD, first_known, resampled
from desk.jobs.inputs.price_forecasts import price_outlook
from desk.jobs.inputs.series_keys import declared_series
from desk.jobs.operating.state import state_at_start
from desk.jobs.submitting.states import OrderState, order_states
from desk.outcomes import Outcomes
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.orders.submissions import parts_at_exchange, submissions
from desk.store.tables import OrderVersion
from desk.workspace import Workspace
from strategies.arrays import Floats
from strategies.assets.plant import FlowKey
from strategies.market.blocks import families


class SheetOrder(NamedTuple):
    """An order that has no result yet."""

    order: Order
    version: int
    sent_versions: tuple[int, ...] | None  # what the exchange has; None if the desk does not send it there


class Cycle(NamedTuple):
    """A family of blocks that buys and sells: it runs once its net revenue covers `cost`."""

    cost: float
    sold_mwh: float


@dataclass(frozen=True)
class AssetSheet:
    """One asset's part of the sheet. Arrays are on the sheet's grid, and buying is negative."""

    asset: Asset
    paper: bool
    orders: list[SheetOrder]
    prices: Floats  # as expected for the open order, or else as published; NaN if neither is known
    position_mw: Floats
    expected_mw: Floats  # the position, and what the open orders trade at `prices`
    ends_mw: Floats  # [least or most, interval]: likewise, at any prices
    exchange_mw: Floats  # as `expected_mw`, with the orders that the exchange has
    reserve_mw: dict[str, Floats]  # won or still on offer, by product
    levels: dict[FlowKey, Floats]  # at midnight; for a lone store, at each edge of the expected schedule
    cycles: list[Cycle]
    known_at: dict[SeriesKey, float]  # the newest value of each input


@dataclass
class OrderSheets:
    """All that `desk check` shows for one day."""

    day: date
    grid: TimeAxis
    now: float
    portfolios: dict[str, list[AssetSheet]] = field(default_factory=lambda: defaultdict(list))
    states: dict[tuple[str, str], OrderState] = field(default_factory=dict)  # by portfolio and open market
    gates: list[DeliveryDay] = field(default_factory=list)  # still open, of the auctions that assets are in
    outcomes: Outcomes[Finding] = field(default_factory=Outcomes)


def order_sheets(desk: Workspace, day: date, asset: str | None = None) -> OrderSheets:
    """The sheet of every portfolio, or of one asset. Findings of other days count while someone can act."""
    assets, now, whole = desk.config.select(asset), desk.now().timestamp(), desk.market.day(day).grid
    outcomes: Outcomes[Finding] = Outcomes()
    books, live = [], []
    with desk.store.reading() as session:
        knowledge = knowledge_for(session, desk.config, [member.name for member in assets], day, day).at(now)
        for member in assets:
            with outcomes.attempt(member.name, day):
                books.append(book_of(session, desk.config, member, day, knowledge))
    grid = whole.refined(min([whole.minutes, *(book.day.grid.minutes for book in books)]))
    sheets, checks = OrderSheets(day, grid, now, outcomes=outcomes), []
    for book in books:
        with outcomes.attempt(book.asset.name, day):
            sheets.portfolios[book.asset.portfolio] += [_asset_sheet(desk, book, knowledge, grid)]
        if (book.paper and book.orders) or now >= whole.end:
            checks.append(check_day(desk, book.asset, day, paper=book.paper))
        else:
            live.append(book.asset)
    for checked in (*checks, *([check_assets(desk, live, now)] if live else [])):
        outcomes.failures += [failure for failure in checked.failures if failure not in outcomes.failures]
        outcomes.done += [
            finding
            for finding in checked.done
            if whole.start <= finding.start < whole.end or (finding.act_by and not finding.is_risk)
        ]
    for auction in desk.market.timetable(day):
        if now < auction.gate_closure and any(member.is_in(auction.market) for member in assets):
            sheets.gates.append(auction)
            sheets.states |= {
                (state.portfolio, auction.market): state for state in order_states(desk, auction)
            }
    return sheets


def _asset_sheet(desk: Workspace, book: TradingDay, knowledge: Knowledge, grid: TimeAxis) -> AssetSheet:
    position = book.position(knowledge, priced=False)
    position_mw, prices = position.sold_mw(grid), knowledge.values(DAY_AHEAD, grid)
    expected_mw, exchange_mw, ends_mw = position_mw, position_mw, np.array([position_mw, position_mw])
    orders, cycles = [], []
    for order in {gap.order.market: gap.order for gap in position.gaps}.values():
        sheet_order, sent = _with_exchange_copy(desk, book.asset, order)
        orders.append(sheet_order)
        if not order.day.auction.is_capacity:
            own = order.day.grid
            foreseen = _expected_prices(desk, order, knowledge)
            prices = first_known(resampled(foreseen, own, grid, outside=np.nan), prices)
            expected_mw = expected_mw + _sales_mw(book, order, prices, grid)
            exchange_mw = exchange_mw + _sales_mw(book, sent, prices, grid)
            ends_mw = ends_mw + resampled(order.ends_mw.T, own, grid)
            cycles += _cycles(order)
    return AssetSheet(
        asset=book.asset,
        paper=book.paper and bool(book.orders),
        orders=orders,
        prices=prices,
        position_mw=position_mw,
        expected_mw=expected_mw,
        ends_mw=ends_mw,
        exchange_mw=exchange_mw,
        reserve_mw={won.product.name: won.mw for won in position.obligations(grid, at_worst=True)},
        levels=_levels(desk, book, knowledge, grid, expected_mw),
        cycles=cycles,
        known_at=_newest_inputs(book, knowledge),
    )


def _expected_prices(desk: Workspace, order: Order, knowledge: Knowledge) -> Floats:
    """The desk's newest forecast for the order's auction, or else the prices that the order expected."""
    if not order.supplied_tree:
        with suppress(MissingDataError):
            return np.asarray(price_outlook(desk.config, order.day, knowledge).paths.mean(axis=0))
    return np.zeros(order.day.grid.count) + (order.expected or {}).get("day_ahead_prices", np.nan)


def _sales_mw(book: TradingDay, order: Order, prices: Floats, grid: TimeAxis) -> Floats:
    """What the order trades at these prices, or at zero where there is none."""
    own, (product,) = order.day.grid, order.day.auction.products
    at = np.nan_to_num(resampled(prices, grid, own))
    return resampled(inferred_mw(book.config, book.asset, order, product, at), own, grid)


def _with_exchange_copy(desk: Workspace, asset: Asset, order: Order) -> tuple[SheetOrder, Order]:
    """The order with its versions, and what the exchange has of it by the desk's own records."""
    with desk.store.reading() as session:
        version = session.get_one(OrderVersion, order.offer_id)
        if order.paper or not desk.config.exchange or why_not_nordpool(order.day):
            return SheetOrder(order, version.version, None), order
        journals = submissions(session, None, order.day.date, order.market).values()
        parts = [part for steps in journals for part in parts_at_exchange(steps).get(asset.name, ())]
        sent = order_from_parts(session, desk.config, version, parts)
    return SheetOrder(order, version.version, tuple(sorted({part.version for part in parts}))), sent


def _cycles(order: Order) -> list[Cycle]:
    cycles = []
    for family in families(order.blocks):
        mwh = np.array([sum(block.mw) for block in family]) * order.day.grid.hours
        if mwh.min() < 0 < mwh.max():
            cycles.append(Cycle(float(mwh @ [block.price for block in family]), float(mwh[mwh > 0].sum())))
    return cycles


def _levels(
    desk: Workspace, book: TradingDay, knowledge: Knowledge, grid: TimeAxis, expected_mw: Floats
) -> dict[FlowKey, Floats]:
    plant = book.asset.plant
    if not plant.has_level:
        return {}
    state, _ = state_at_start(
        desk, book.asset, book.day.date, knowledge.moment, book.paper and bool(book.orders)
    )
    if plant.is_lone_store and len(plant.meters) == 1:  # its output alone sets its level
        (name,) = plant.units
        metered_mw = resampled(book.metered(knowledge)[name], book.day.grid, grid)
        return book.trajectory(grid).levels(state, {name: first_known(metered_mw, expected_mw)})
    return {
        FlowKey(name, level): np.array([value])
        for name, unit in plant.dispatchable.items()
        for level, value in unit.levels(state[name]).items()
    }


def _newest_inputs(book: TradingDay, knowledge: Knowledge) -> dict[SeriesKey, float]:
    """When each input last had news: for the day itself, or else for any time before its end."""
    grid, own, known_at = book.day.grid, declared_series(book.asset), {}
    shared = [SeriesKey(key.name) for key in own if key.name in COMMODITY_SERIES]
    for key in (DAY_AHEAD, SeriesKey("price-forecast"), *shared, *own):
        rows = knowledge.rows(key, 0, grid.end)
        if len(times := rows.between(grid.start, grid.end).known_at) or len(times := rows.known_at):
            known_at[key] = float(times.max())
    return known_at
