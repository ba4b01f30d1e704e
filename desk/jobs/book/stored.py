"""Loading from the store: the known data for some days, stored orders, and an asset's trading day."""

import math
from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
from sqlmodel import Session, col, select

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config, parse_config, with_midnight_days
from desk.config.zones import MIDNIGHT_DAYS
from desk.errors import DeskError
from desk.intervals import TimeAxis
from desk.jobs.book.order import Order, RegulationOrder
from desk.jobs.book.reported import has_reported_trades, has_result, was_activated
from desk.jobs.book.trading_day import TradingDay
from desk.jobs.inputs.history import days_read, history_start, with_long_history
from desk.jobs.inputs.levels import readings_on
from desk.jobs.inputs.support import RUN_REACH_SECONDS
from desk.jobs.inputs.weather.sites import with_weather_history
from desk.store.knowledge import Knowledge, SeriesKey
from desk.store.ledger import is_reversed
from desk.store.orders.offers import (
    blocks_of,
    curves_of,
    find_version,
    grid_of,
    ladders_of,
    order_versions,
    regulation_in_force,
    regulation_offer_of,
    versions_in_force,
)
from desk.store.orders.operator_documents import answered_starts
from desk.store.orders.submissions import SentPart, parts_at_exchange, submissions
from desk.store.series import load_knowledge
from desk.store.tables import OrderVersion, Settlement
from desk.store.tasks import find_schedule
from strategies.market.curves import OfferCurve


def reach_end(config: Config, last: date) -> int:
    """The end of the data that jobs up to day `last` need.

    The terminal value depends on the next day, and support on how long negative prices go on.
    """
    ahead = max([1, *(asset.plant.reach_days[1] for asset in config.assets.values())])
    end = config.market.day(last).grid.end
    return max(config.market.day(last + timedelta(days=ahead)).grid.end, end + RUN_REACH_SECONDS)


def knowledge_for(
    session: Session,
    config: Config,
    assets: Collection[str],
    first: date,
    last: date,
    batch: int | None = None,
) -> Knowledge:
    """All that jobs for the days `first` to `last` may read, up to import number `batch`."""
    start, end = config.market.day(first).grid.start, reach_end(config, last)
    knowledge = load_knowledge(
        session, assets, history_start(config, first), end, batch=batch, quantiles_from=start
    )
    far_readers = [
        asset.name
        for asset in filter(None, map(config.assets.get, assets))
        if asset.history_days or asset.plant.reach_days[0] > days_read(config)
    ]
    if far_readers:
        knowledge = with_long_history(session, config, knowledge, first, far_readers)
    return with_weather_history(session, config, knowledge, assets, first, end)


def stored_config(version: OrderVersion) -> Config:
    """The settings stored with a version, with the defaults of the release that wrote it."""
    document = version.inputs["config"]
    if "held_mw" not in version.inputs and document["market"].get("zone") in MIDNIGHT_DAYS:
        kept = with_midnight_days(document, version.day)  # release 1.0.0 had another calendar there
        document = (
            kept if parse_config(kept).market.day(version.day).grid.start == version.start else document
        )
    if "linked_groups" in version.inputs and "groups" not in version.inputs:  # 1.1.0 had another default
        document = document | {"market": {"max_linked_profiles": 24} | document["market"]}
    return parse_config(document, "The settings stored with the bid")


def day_of(config: Config, version: OrderVersion) -> DeliveryDay:
    """The version's delivery day, with the intervals and periods it had even if desk.toml has changed."""
    day = config.market.day(version.day, version.market).on(grid_of(version))
    if not version.ladders or version.inputs["config"]["market"] == config.document["market"]:
        return day
    hours = stored_config(version).market.auction(version.market).period_hours
    return replace(day, auction=replace(day.auction, period_hours=hours))


def order_of(config: Config, version: OrderVersion) -> Order:
    """The order that a stored version holds."""
    if version.market not in config.market.auctions:
        raise DeskError(
            f"{version.asset} has an order in '{version.market}' for {version.day}, which the timetable "
            f"no longer has. Restore [market.auctions.{version.market}] in desk.toml."
        )
    result = version.result
    return Order(
        day_of(config, version),
        curves_of(version),
        blocks_of(version),
        ladders_of(version),
        paper=version.paper,
        strategy=None if version.origin == "manual" else version.strategy,
        policy={name: np.array(values, dtype=float) for name, values in result.get("policy", {}).items()},
        supplied_tree=version.tree,
        expected=result.get("expected"),
        expected_gain=result.get("expected_gain"),
        offer_id=version.id,
        stands_down="stands_down" in version.inputs,
    )


def _order_in_auction(
    session: Session, config: Config, asset: Asset, version: OrderVersion, knowledge: Knowledge
) -> Order:
    """The order in force or, once its auction has closed, the parts that reached the exchange.

    The record of submissions is not needed if the exchange reported a result, and does not exist on a desk
    that sends files.
    """
    order = order_of(config, version)
    day = order.day
    if not config.exchange or version.paper or day.auction.is_capacity or has_result(asset, day, knowledge):
        return order
    (product,) = day.auction.products
    has_prices = not np.isnan(knowledge.values(SeriesKey(product.price_series), day.grid)).all()
    if not (has_prices or day.gate_closure < knowledge.moment < math.inf):
        return order
    own = submissions(session, None, day.date, day.market, asset.portfolio).get(asset.portfolio, [])
    # The asset may have been in another portfolio then.
    is_named = any(asset.name in step.detail.get("versions", ()) for step in own)
    journals = [own] if is_named else submissions(session, None, day.date, day.market).values()
    parts = [part for steps in journals for part in parts_at_exchange(steps).get(asset.name, ())]
    was_tried = any(asset.name in step.detail.get("versions", ()) for steps in journals for step in steps)
    if parts == [SentPart(version.version, True, None)] or not (
        own or was_tried or "for_exchange" in version.inputs
    ):
        return order
    return order_from_parts(session, config, version, parts)


def order_from_parts(session: Session, config: Config, version: OrderVersion, parts: list[SentPart]) -> Order:
    """The order made of the curves and blocks that the exchange had, with a remark that says so."""
    order = order_of(config, version)
    day = order.day
    idle = (OfferCurve((day.rules.price_floor,), (0.0,)),) * day.grid.count
    order, blocks = Order(day, idle, paper=False, strategy=order.strategy, offer_id=version.id), []
    for part in parts:
        sent = order_of(
            config, find_version(session, version.day, version.asset, version.market, part.version) or version
        )
        order = sent if part.has_curves else order
        blocks += [
            block
            for block in sent.blocks
            if sent.day.grid == order.day.grid
            and (part.block_names is None or block.name in part.block_names)
        ]
    versions = " and ".join(sorted({str(part.version) for part in parts}))
    fact = (
        f"The exchange did not get all of version {version.version} of {version.asset}'s order in "
        f"{day.market}, so what it had of version {versions} is counted."
        if parts
        else f"The order of {version.asset} in {day.market} was withdrawn or never accepted: "
        "it trades nothing."
    )
    advice = f"If it traded otherwise, run desk fetch, or import {day.auction.products[0].sold_series}."
    return replace(order, blocks=tuple(dict.fromkeys(blocks)), remark=f"{fact} {advice}")


def book_of(
    session: Session,
    config: Config,
    asset: Asset,
    day: date,
    knowledge: Knowledge,
    *,
    live: bool = False,
    what_if: bool = False,
) -> TradingDay:
    """Load an asset's trading day.

    Real money never rests on a paper order, so a live day leaves those out, unless the exchange reported a
    result for one. `live` forces a live day. `what_if` counts paper orders beside all that is real.
    """
    versions = versions_in_force(session, day, asset.name)
    orders = [_order_in_auction(session, config, asset, version, knowledge) for version in versions]
    orders.sort(key=lambda order: order.day.gate_closure)
    book = TradingDay.empty(config, asset, day)
    live = live or any(not order.paper for order in orders)
    if not live and has_reported_trades(config.market, asset, day, knowledge):
        live = not any(_is_rehearsal(session, order, asset, knowledge) for order in orders)
    live = live or (not orders and was_activated(asset, book.day.grid, knowledge))
    book = replace(book, paper=what_if or not live)
    for order in orders:
        if book.paper or not order.paper or has_result(asset, order.day, knowledge):
            book = book.with_order(order)
        else:
            book = replace(book, left_out=(*book.left_out, order.market))
    regulation = _regulation_orders(session, asset, book.day.grid, live)
    book = replace(book, regulation=regulation, readings=readings_on(asset, book.day.grid, knowledge))
    return book.fitted_to(knowledge)


def _regulation_orders(
    session: Session, asset: Asset, grid: TimeAxis, live: bool
) -> tuple[RegulationOrder, ...]:
    stored = regulation_in_force(session, grid.start, grid.end, asset.name, paper=not live).values()
    answered = answered_starts(session, grid.start, grid.end) if stored and live else set()
    return tuple(
        RegulationOrder(row.start, row.minutes, regulation_offer_of(row), row.start in answered)
        for row in stored
    )


def _is_rehearsal(session: Session, order: Order, asset: Asset, knowledge: Knowledge) -> bool:
    """Whether this is a paper day-ahead bid that keeps its whole day on paper, imported trades included.

    Under `desk run` such a bid only marks a missed gate, and the day's other trades are real.
    """
    if not order.day.auction.is_day_ahead or has_result(asset, order.day, knowledge):
        return False
    schedule = find_schedule(session)
    is_by_hand = schedule is None or order.day.gate_closure <= schedule.first_run_at
    return is_by_hand and not _was_settled_live_before(session, session.get_one(OrderVersion, order.offer_id))


def _was_settled_live_before(session: Session, version: OrderVersion) -> bool:
    """Whether the day was settled live, without a bid, before this version was made.

    A paper bid made after that must not turn the day's real money into paper.
    """
    earlier = select(Settlement).where(
        Settlement.day == version.day,
        Settlement.asset == version.asset,
        Settlement.created_at <= version.created_at,
    )
    last = session.exec(earlier.order_by(col(Settlement.version).desc())).first()
    return last is not None and not (last.paper or last.offer_id or is_reversed(last))


def traded_book(
    session: Session, config: Config, asset: Asset, day: date, knowledge: Knowledge
) -> TradingDay:
    """Load an asset's trading day, and raise if it has neither an order nor a trade."""
    book = book_of(session, config, asset, day, knowledge)
    if book.orders or not book.paper:
        return book
    if order_versions(session, day, asset.name, market=None):
        raise DeskError(f"The only bid for {day} is held for approval or withdrawn, so nothing was offered.")
    raise DeskError(f"There is no bid for {day}. Make one with: desk bid --date {day}")
