"""Turning events, such as an import or a new order version, into the tasks that they call for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from sqlmodel import Session, col, select

from adapters.series import (
    Timing,
    is_forecast,
    is_measured,
    is_sold,
    timing_of,
)
from desk.automation import timing
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import days_between
from desk.jobs.inputs.history import holding_days
from desk.jobs.inputs.series_keys import auction_of
from desk.jobs.operating.state import LOOKBACK_DAYS
from desk.store.knowledge import TRADES
from desk.store.orders.standing import standing_of
from desk.store.tables import OrderVersion, Settlement, TaskKey, TaskType, parse_kind
from desk.store.tasks import find_task, request, take_events, waiting_tasks
from strategies.market.auction import CONTINUOUS, Auction

_NO_PART_IN_SETTLEMENT = ("scenarios", "rebid")
_UNBID_DAYS = 31  # so far back, trades without a bid are settled unasked

TaskRequest = tuple[TaskKey, float]  # with the time at which it is due


@dataclass(frozen=True)
class _Change:
    """An event, with the delivery days that it touches."""

    kind: str  # a series, "offer", "scenarios" or "rebid"
    owner: str  # empty for the market's
    first: date
    last: date
    auction: Auction | None  # that the offer is for, or that the series is the result of

    @property
    def is_result(self) -> bool:
        return self.kind == TRADES or (self.auction is not None and self.kind != "offer")

    @property
    def shapes_dispatch(self) -> bool:
        return self.kind == "offer" or timing_of(self.kind) in (Timing.LIMIT, Timing.LEVEL)

    def moves_position_of(self, asset: Asset) -> bool:
        """Whether this result concerns the asset. The day-ahead price concerns all, as plans rest on it."""
        is_in = self.auction is None or self.auction.is_day_ahead or asset.is_in(self.auction.name)
        return self.is_result and (self.owner == asset.name or (not self.owner and is_in))


def follow_events(session: Session, config: Config, now: float) -> None:
    """Replaces all events by their tasks, within the caller's transaction."""
    events = take_events(session)
    wanted = {
        (TaskKey(TaskType.REGULATION_EXPORT, start=start), now)
        for kind, _, start, _ in events
        if kind == "regulation"
    }
    for change in {_change(config, *event) for event in events if event[0] != "regulation"}:
        assets = [asset for asset in config.assets.values() if change.owner in ("", asset.name)]
        wanted.update(
            _bid_requests(session, config, change, assets, now),
            _wake_requests(session, change, now),
            check_requests(assets, now),
            _export_requests(session, config, change, now),
            _dispatch_requests(session, config, change, assets, now),
            _settlement_requests(session, config, change, assets, now),
        )
    wanted.update(quote_requests(config, now) if events else ())
    for key, due_at in sorted(wanted):
        request(session, key, due_at)


def _change(config: Config, event: str, owner: str, start: int, end: int) -> _Change:
    market, (kind, offered_in) = config.market, parse_kind(event)
    if kind == "rebid":
        return _Change(kind, owner, date.min, date.max, None)
    first = market.date_at(start - (timing_of(kind) is Timing.LEVEL))  # a reading at midnight ends a day
    last = market.date_at(end - 1) + timedelta(days=holding_days(kind))
    auction = market.auctions.get(offered_in) if kind == "offer" else auction_of(market, kind)
    return _Change(kind, owner, first, last, auction)


def bid_request(config: Config, asset: Asset, auction: DeliveryDay, now: float) -> TaskRequest:
    due = max(now, timing.first_bid_time(config, asset, auction))
    return timing.key(config.market, TaskType.BID, auction, asset.name), due


def order_requests(config: Config, auction: DeliveryDay, now: float) -> list[TaskRequest]:
    """The export of an auction's orders and, with an exchange, their submission."""
    is_sent = config.exchange and not auction.auction.is_capacity
    types = [TaskType.EXPORT, TaskType.SUBMISSION] if is_sent else [TaskType.EXPORT]
    return [(timing.key(config.market, task_type, auction), now) for task_type in types]


def position_requests(config: Config, first: date, last: date, now: float) -> list[TaskRequest]:
    """Checks of the open positions of today and tomorrow, where there is a limit to watch."""
    if config.automation.max_open_mw is None:
        return []
    today = config.market.date_at(now)
    days = days_between(max(first, today), today + timing.ONE_DAY) if last >= today else []
    return [(TaskKey(TaskType.POSITION_CHECK, "", config.market.day(day).grid.start), now) for day in days]


def check_requests(assets: Iterable[Asset], now: float) -> list[TaskRequest]:
    """A check of each asset's promises. It covers every day that has one, so its key names no day."""
    return [(TaskKey(TaskType.POSITION_CHECK, asset.name), now) for asset in assets]


def quote_requests(config: Config, now: float) -> list[TaskRequest]:
    """New quotes, if any asset trades continuously. Their files change only if the quotes do."""
    is_quoting = any(asset.is_in(CONTINUOUS) for asset in config.assets.values())
    return [(TaskKey(TaskType.QUOTES), now)] if is_quoting else []


def _bid_requests(
    session: Session, config: Config, change: _Change, assets: list[Asset], now: float
) -> Iterator[TaskRequest]:
    """A look at each open order of these assets. The task bids only if the order is stale."""
    for auction in timing.open_auctions(config, now):
        if change.kind == "offer" and (change.first, change.auction) == (auction.date, auction.auction):
            continue
        for asset in (asset for asset in assets if asset.is_in(auction.market)):
            key, due_at = bid_request(config, asset, auction, now)
            # Meter values come all day long, and must not cut short the waits of a bid that fails.
            if not (is_measured(change.kind) and (task := find_task(session, key)) and task.failures):
                yield key, due_at


def _wake_requests(session: Session, change: _Change, now: float) -> Iterator[TaskRequest]:
    """Wakes the tasks that lack data and have a gate, since they cannot wait for their next retry."""
    if change.kind == "offer":
        return
    for task in waiting_tasks(session):
        if task.type in (TaskType.BID, TaskType.REGULATION) and change.owner in ("", task.subject):
            yield task.key, now


def _export_requests(session: Session, config: Config, change: _Change, now: float) -> list[TaskRequest]:
    if change.kind != "offer" or change.auction is None:
        return []
    versions = standing_of(session, change.first, change.owner, change.auction.name).versions
    if all(version.paper for version in versions):
        return []
    return order_requests(config, config.market.day(change.first, change.auction.name), now)


def _dispatch_requests(
    session: Session, config: Config, change: _Change, assets: list[Asset], now: float
) -> Iterator[TaskRequest]:
    """Operating plans, and the check of open positions."""
    market = config.market
    if change.is_result or not change.kind.endswith(("-price", "offer")):
        yield from position_requests(config, change.first, change.last, now)
    names = [asset.name for asset in assets if change.shapes_dispatch or change.moves_position_of(asset)]
    for name, day in _offered_days(session, names, max(change.first, market.date_at(now)), change.last):
        delivery = market.day(day)
        due = delivery.gate_closure if change.kind in ("day-ahead-price", "sold") else delivery.results_time
        if change.kind == "offer" and change.auction:  # it changes no plan before it has a result
            due = max(due, market.day(day, change.auction.name).results_time)
        yield TaskKey(TaskType.DISPATCH, name, delivery.grid.start), max(now, due)


def _settlement_requests(
    session: Session, config: Config, change: _Change, assets: list[Asset], now: float
) -> Iterator[TaskRequest]:
    if change.kind in _NO_PART_IN_SETTLEMENT or is_forecast(change.kind):
        return
    # An asset's share of imbalance depends on the rest of its portfolio.
    portfolios = {asset.portfolio for asset in assets}
    names = [name for name, asset in config.assets.items() if asset.portfolio in portfolios]
    days = _offered_days(session, names, change.first, change.last)
    if change.kind == TRADES or is_sold(change.kind):
        earliest = config.market.date_at(now) - _UNBID_DAYS * timing.ONE_DAY
        days += [(change.owner, day) for day in days_between(max(change.first, earliest), change.last)]
    if change.kind == "day-ahead-price":  # a run of negative prices reaches into the neighboring days
        names = [asset.name for asset in assets if _has_negative_price_rule(asset)]
        days += _offered_days(session, names, change.first - timing.ONE_DAY, change.last + timing.ONE_DAY)
    for name, day in days:
        grid = config.market.day(day).grid
        yield TaskKey(TaskType.SETTLEMENT, name, grid.start), max(now, grid.end)
    if is_measured(change.kind):
        for asset in assets:
            yield from next_settlement(session, config, asset, change.last, now)


def _offered_days(session: Session, assets: list[str], first: date, last: date) -> list[tuple[str, date]]:
    if not assets or last < first:
        return []
    offered = (
        select(OrderVersion.asset, col(OrderVersion.day))
        .where(OrderVersion.day >= first, OrderVersion.day <= last)
        .distinct()
    )
    return list(session.exec(offered.where(col(OrderVersion.asset).in_(assets))))


def _has_negative_price_rule(asset: Asset) -> bool:
    return any(farm.negative_price_hours for plant in asset.plants for farm in plant.farms.values())


def next_settlement(
    session: Session, config: Config, asset: Asset, day: date, now: float
) -> list[TaskRequest]:
    """A new settlement of the first settled day after `day`, whose starting state follows from it."""
    if not asset.has_state:
        return []
    later = select(col(Settlement.day)).where(Settlement.asset == asset.name, Settlement.day > day)
    later = later.where(Settlement.day <= day + timedelta(days=LOOKBACK_DAYS)).order_by(col(Settlement.day))
    starts = [config.market.day(found).grid.start for found in session.exec(later.limit(1))]
    return [(TaskKey(TaskType.SETTLEMENT, asset.name, start), now) for start in starts]
