"""From what has happened to the tasks that it calls for."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from sqlmodel import Session, col, select

from adapters.series import COMMODITY_SERIES, STATE_OF_CHARGE, is_forecast, is_sold
from desk.automation import timing
from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.intervals import days_between
from desk.jobs.inputs.conditions import QUOTE_HOLDS_DAYS
from desk.jobs.inputs.series_keys import auction_of
from desk.jobs.operating.state import LOOKBACK_DAYS
from desk.store.knowledge import TRADES
from desk.store.orders.standing import standing_of
from desk.store.tables import Offer, Settlement
from desk.store.tasks import request, take_events, waiting_tasks
from strategies.assets.renewable import Renewable
from strategies.market.auction import Auction

_SHAPE_THE_DAYS_BID = (*COMMODITY_SERIES, "scenarios", "availability", "rebid")
_SHAPE_THE_PLAN = ("availability", STATE_OF_CHARGE, "offer")
_NO_PART_IN_SETTLEMENT = ("scenarios", "rebid")
_UNBID_DAYS = 31  # so far back, trades without a bid are settled unasked

Request = tuple[str, str, int, float]  # kind, subject, start, due time


@dataclass(frozen=True)
class _News:
    """An event, in days."""

    kind: str  # a series, "offer", "scenarios" or "rebid"
    owner: str  # empty for the market's
    first: date
    last: date
    auction: Auction | None  # that the offer is for, or that the series is the result of

    @property
    def is_result(self) -> bool:
        return self.kind == TRADES or (self.auction is not None and self.kind != "offer")

    def moves_position_of(self, asset: Asset) -> bool:
        """The day-ahead price also stands behind every plan."""
        is_in = self.auction is None or self.auction.is_day_ahead or asset.is_in(self.auction.name)
        return self.is_result and (self.owner == asset.name or (not self.owner and is_in))


def follow_events(session: Session, config: Config, now: float) -> None:
    """The events go and their tasks come in the caller's one transaction."""
    events = take_events(session)
    wanted = {
        (timing.REGULATION_EXPORT, "", start, now) for kind, _, start, _ in events if kind == "regulation"
    }
    for news in {_news(config, *event) for event in events if event[0] != "regulation"}:
        assets = [asset for asset in config.assets.values() if news.owner in ("", asset.name)]
        wanted.update(
            _bids(config, news, assets, now),
            _waiting_for_data(session, news, now),
            _orders(session, config, news, now),
            _plans(session, config, news, assets, now),
            _settlements(session, config, news, assets, now),
        )
    for one in sorted(wanted):
        request(session, *one)


def _news(config: Config, event: str, owner: str, start: int, end: int) -> _News:
    market, (kind, offered_in) = config.market, timing.step_and_market(event)
    if kind == "rebid":
        return _News(kind, owner, date.min, date.max, None)
    first = market.date_at(start - (kind == STATE_OF_CHARGE))  # a reading at midnight ends a day
    last = market.date_at(end - 1) + timedelta(days=QUOTE_HOLDS_DAYS if kind in COMMODITY_SERIES else 0)
    auction = market.auctions.get(offered_in) if kind == "offer" else auction_of(market, kind)
    return _News(kind, owner, first, last, auction)


def bid_request(config: Config, asset: Asset, auction: DeliveryDay, now: float) -> Request:
    due = max(now, timing.first_bid_time(config, asset, auction))
    return *timing.key(config.market, timing.BID, auction, asset.name), due


def order_requests(config: Config, auction: DeliveryDay, now: float) -> list[Request]:
    is_sent = config.exchange and not auction.auction.is_capacity
    steps = [timing.EXPORT, timing.SUBMISSION] if is_sent else [timing.EXPORT]
    return [(*timing.key(config.market, step, auction), now) for step in steps]


def position_requests(config: Config, first: date, last: date, now: float) -> list[Request]:
    """For today and tomorrow, where there is a limit or an obligation to watch."""
    if config.automation.max_open_mw is None and not any(
        one.prequalified_mw for one in config.assets.values()
    ):
        return []
    today = config.market.date_at(now)
    days = days_between(max(first, today), today + timing.ONE_DAY) if last >= today else []
    return [(timing.POSITION_CHECK, "", config.market.day(day).grid.start, now) for day in days]


def _bids(config: Config, news: _News, assets: list[Asset], now: float) -> Iterator[Request]:
    """Meter values, balancing prices and others' auctions come all day long. The final bid takes them in."""
    is_input = news.kind in _SHAPE_THE_DAYS_BID or is_forecast(news.kind)
    for auction in timing.open_auctions(config, now):
        for asset in (one for one in assets if one.is_in(auction.market)):
            carries_over = asset.has_state or news.kind == "day-ahead-price"
            is_moved = (
                news.moves_position_of(asset) and news.last >= auction.date - carries_over * timing.ONE_DAY
            )
            if is_moved or (is_input and news.first <= auction.date <= news.last):
                yield bid_request(config, asset, auction, now)


def _waiting_for_data(session: Session, news: _News, now: float) -> Iterator[Request]:
    """Work with a gate cannot wait for its next try."""
    for task in waiting_tasks(session) if news.kind != "offer" else ():
        if timing.step_of(task) in (timing.BID, timing.REGULATION) and news.owner in ("", task.subject):
            yield task.kind, task.subject, task.start, now


def _orders(session: Session, config: Config, news: _News, now: float) -> list[Request]:
    if news.kind != "offer" or news.auction is None:
        return []
    if all(one.paper for one in standing_of(session, news.first, news.owner, news.auction.name).versions):
        return []
    return order_requests(config, config.market.day(news.first, news.auction.name), now)


def _plans(
    session: Session, config: Config, news: _News, assets: list[Asset], now: float
) -> Iterator[Request]:
    """Operating plans, and the check of positions and obligations."""
    market, is_limited = config.market, config.automation.max_open_mw is not None
    is_capacity = news.kind == TRADES or (news.is_result and news.auction and news.auction.is_capacity)
    is_quantity = news.is_result or not news.kind.endswith(("-price", "offer"))
    if news.kind == "availability" or is_capacity or (is_limited and is_quantity):
        yield from position_requests(config, news.first, news.last, now)
    names = [one.name for one in assets if news.kind in _SHAPE_THE_PLAN or news.moves_position_of(one)]
    for name, day in _offered_days(session, names, max(news.first, market.date_at(now)), news.last):
        delivery = market.day(day)
        due = delivery.gate_closure if news.kind in ("day-ahead-price", "sold") else delivery.results_time
        if news.kind == "offer" and news.auction:  # it changes no plan before it has a result
            due = max(due, market.day(day, news.auction.name).results_time)
        yield timing.DISPATCH, name, delivery.grid.start, max(now, due)


def _settlements(
    session: Session, config: Config, news: _News, assets: list[Asset], now: float
) -> Iterator[Request]:
    if news.kind in _NO_PART_IN_SETTLEMENT or is_forecast(news.kind):
        return
    # An asset's share of imbalance depends on the rest of its portfolio.
    portfolios = {one.portfolio for one in assets}
    names = [name for name, one in config.assets.items() if one.portfolio in portfolios]
    days = _offered_days(session, names, news.first, news.last)
    if news.kind == TRADES or is_sold(news.kind):
        earliest = config.market.date_at(now) - _UNBID_DAYS * timing.ONE_DAY
        days += [(news.owner, day) for day in days_between(max(news.first, earliest), news.last)]
    if news.kind == "day-ahead-price":  # a run of negative prices reaches into the neighboring days
        names = [one.name for one in assets if _has_negative_price_rule(one)]
        days += _offered_days(session, names, news.first - timing.ONE_DAY, news.last + timing.ONE_DAY)
    for name, day in days:
        grid = config.market.day(day).grid
        yield timing.SETTLEMENT, name, grid.start, max(now, grid.end)
    for asset in assets if news.kind in ("production", STATE_OF_CHARGE) else ():
        yield from next_settlement(session, config, asset, news.last, now)


def _offered_days(session: Session, assets: list[str], first: date, last: date) -> list[tuple[str, date]]:
    if not assets or last < first:
        return []
    offered = select(Offer.asset, col(Offer.day)).where(Offer.day >= first, Offer.day <= last).distinct()
    return list(session.exec(offered.where(col(Offer.asset).in_(assets))))


def _has_negative_price_rule(asset: Asset) -> bool:
    return any(farm.negative_price_hours for farm in asset.plant.of_type(Renewable).values())


def next_settlement(session: Session, config: Config, asset: Asset, day: date, now: float) -> list[Request]:
    """For the first settled day after `day`, whose starting state follows from it."""
    if not asset.has_state:
        return []
    later = select(col(Settlement.day)).where(Settlement.asset == asset.name, Settlement.day > day)
    later = later.where(Settlement.day <= day + timedelta(days=LOOKBACK_DAYS)).order_by(col(Settlement.day))
    found = session.exec(later.limit(1)).first()
    return [(timing.SETTLEMENT, asset.name, config.market.day(found).grid.start, now)] if found else []
