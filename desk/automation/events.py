"""From what has happened to the tasks that it calls for."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

from sqlmodel import Session, col, select

from adapters.series import COMMODITY_SERIES, STATE_OF_CHARGE, is_forecast, is_sold
from desk.automation import timing
from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.intervals import days_between
from desk.jobs.inputs.conditions import QUOTE_HOLDS_DAYS
from desk.jobs.inputs.series_keys import TRADES, auction_of
from desk.jobs.operating.state import LOOKBACK_DAYS
from desk.store.orders.standing import standing_of
from desk.store.tables import Offer, Settlement
from desk.store.tasks import find_task, request, take_events
from strategies.assets.renewable import Renewable

_SHAPE_THE_DAYS_BID = (*COMMODITY_SERIES, "scenarios", "availability", "rebid")
_SHAPE_THE_PLAN = ("availability", STATE_OF_CHARGE, "offer")
_NO_PART_IN_SETTLEMENT = ("scenarios", "rebid")
_UNBID_DAYS = 31  # so far back, trades without a bid are settled unasked

Request = tuple[str, str, int, float]  # kind, subject, start, due time


def follow_events(session: Session, config: Config, now: float) -> None:
    """The events go and their tasks come in the caller's one transaction."""
    market, wanted = config.market, set()
    spans = set()
    for kind, owner, start, end in take_events(session):
        if kind == "regulation":
            wanted.add((timing.REGULATION_EXPORT, "", start, now))
        elif kind == "rebid":
            spans.add((kind, owner, date.min, date.max))
        else:
            holds = timedelta(days=QUOTE_HOLDS_DAYS if kind in COMMODITY_SERIES else 0)
            first = market.date_at(start - (kind == STATE_OF_CHARGE))  # a reading at midnight ends a day
            spans.add((kind, owner, first, market.date_at(end - 1) + holds))
    auctions = timing.open_auctions(config, now)
    for event, owner, first, last in spans:
        kind, offered_in = timing.step_and_market(event)
        assets = [asset for asset in config.assets.values() if owner in ("", asset.name)]
        wanted.update(_bids(session, config, auctions, kind, assets, first, last, now))
        if _is_result(config, kind) or not kind.endswith(("-price", "offer")):
            wanted.update(position_requests(config, first, last, now))
        if kind not in _NO_PART_IN_SETTLEMENT and not is_forecast(kind):
            # An asset's share of imbalance depends on the rest of its portfolio.
            portfolios = {one.portfolio for one in assets}
            names = {name for name, one in config.assets.items() if one.portfolio in portfolios}
            wanted.update(_bookkeeping(session, config, kind, names, first, last, now))
        if kind == TRADES or is_sold(kind):
            days = days_between(max(first, market.date_at(now) - _UNBID_DAYS * timing.ONE_DAY), last)
            grids = (market.day(day).grid for day in days)
            wanted.update((timing.SETTLEMENT, owner, grid.start, max(now, grid.end)) for grid in grids)
        if kind == "day-ahead-price":  # a run of negative prices reaches into the neighboring days
            names = {one.name for one in assets if _has_negative_price_rule(one)}
            for day in (first - timing.ONE_DAY, last + timing.ONE_DAY) if names else ():
                wanted.update(_bookkeeping(session, config, kind, names, day, day, now))
        if kind in ("production", STATE_OF_CHARGE):
            for asset in assets:
                wanted.update(next_settlement(session, config, asset, last, now))
        if kind == "offer" and offered_in in market.auctions:
            versions = standing_of(session, first, owner, offered_in).versions
            if any(not one.paper for one in versions):
                wanted.update(order_requests(config, market.day(first, offered_in), now))
    for one in sorted(wanted):
        request(session, *one)


def _has_negative_price_rule(asset: Asset) -> bool:
    return any(farm.negative_price_hours for farm in asset.plant.of_type(Renewable).values())


def _is_result(config: Config, kind: str) -> bool:
    return kind == TRADES or auction_of(config.market, kind) is not None


def bid_request(config: Config, asset: Asset, auction: DeliveryDay, now: float) -> Request:
    due = max(now, timing.first_bid_time(config, asset, auction))
    return *timing.key(config.market, timing.BID, auction, asset.name), due


def order_requests(config: Config, auction: DeliveryDay, now: float) -> list[Request]:
    steps = [timing.EXPORT, timing.SUBMISSION] if config.exchange else [timing.EXPORT]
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


def _bids(
    session: Session,
    config: Config,
    auctions: list[DeliveryDay],
    kind: str,
    assets: list[Asset],
    first: date,
    last: date,
    now: float,
) -> Iterator[Request]:
    """Meter values and balancing prices come all day long. The final bid takes them in."""
    for auction in auctions:
        matters = (kind in _SHAPE_THE_DAYS_BID or is_forecast(kind)) and first <= auction.date <= last
        matters |= _is_result(config, kind) and last >= auction.date - timing.ONE_DAY
        for asset in (one for one in assets if one.is_in(auction.market)):
            wanted = bid_request(config, asset, auction, now)
            if matters or (kind != "offer" and _is_stuck(session, wanted)):
                yield wanted


def _is_stuck(session: Session, wanted: Request) -> bool:
    task = find_task(session, *wanted[:3])
    return task is not None and task.pending


def _bookkeeping(
    session: Session, config: Config, kind: str, assets: Collection[str], first: date, last: date, now: float
) -> Iterator[Request]:
    offered = select(Offer.asset, col(Offer.day)).where(Offer.day >= first, Offer.day <= last).distinct()
    for asset, day in session.exec(offered.where(col(Offer.asset).in_(assets))).all():
        delivery = config.market.day(day)
        yield timing.SETTLEMENT, asset, delivery.grid.start, max(now, delivery.grid.end)
        if (kind in _SHAPE_THE_PLAN or _is_result(config, kind)) and now < delivery.grid.end:
            due = delivery.gate_closure if kind in ("day-ahead-price", "sold") else delivery.results_time
            yield timing.DISPATCH, asset, delivery.grid.start, max(now, due)


def next_settlement(session: Session, config: Config, asset: Asset, day: date, now: float) -> list[Request]:
    """For the first settled day after `day`, whose starting state follows from it."""
    if not asset.has_state:
        return []
    later = select(col(Settlement.day)).where(Settlement.asset == asset.name, Settlement.day > day)
    later = later.where(Settlement.day <= day + timedelta(days=LOOKBACK_DAYS)).order_by(col(Settlement.day))
    found = session.exec(later.limit(1)).first()
    return [(timing.SETTLEMENT, asset.name, config.market.day(found).grid.start, now)] if found else []
