"""From what has happened to the tasks that it calls for."""

from collections.abc import Collection, Iterator
from datetime import date, timedelta

from sqlmodel import Session, col, select

from adapters.series import COMMODITY_SERIES, FORECAST_SERIES
from desk.automation import timing
from desk.config.assets import Asset
from desk.config.load import Config
from desk.jobs.inputs.conditions import QUOTE_HOLDS_DAYS
from desk.jobs.operating.state import LOOKBACK_DAYS
from desk.store.standing import standing_of
from desk.store.tables import Offer, Settlement
from desk.store.tasks import find_task, request, take_events
from strategies.assets.renewable import Renewable

_SHAPE_THE_DAYS_BID = (*FORECAST_SERIES, *COMMODITY_SERIES, "scenarios", "availability", "rebid")
_SHAPE_THE_PLAN = ("day-ahead-price", "sold", "availability", "offer")
_NO_PART_IN_SETTLEMENT = (*FORECAST_SERIES, "scenarios", "rebid")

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
            spans.add((kind, owner, market.date_at(start), market.date_at(end - 1) + holds))
    for kind, owner, first, last in spans:
        assets = [asset for asset in config.assets.values() if owner in ("", asset.name)]
        wanted.update(_bids(session, config, kind, assets, first, last, now))
        if kind not in _NO_PART_IN_SETTLEMENT:
            wanted.update(_bookkeeping(session, config, kind, {one.name for one in assets}, first, last, now))
        if kind == "day-ahead-price":  # a run of negative prices reaches into the neighboring days
            names = {one.name for one in assets if _has_negative_price_rule(one)}
            for day in (first - timing.ONE_DAY, last + timing.ONE_DAY) if names else ():
                wanted.update(_bookkeeping(session, config, kind, names, day, day, now))
        if kind == "production":
            for asset in assets:
                wanted.update(next_settlement(session, config, asset, last, now))
        if kind == "offer" and any(not one.paper for one in standing_of(session, first, owner).versions):
            wanted.add((timing.EXPORT, "", market.day(first).grid.start, now))
    for one in sorted(wanted):
        request(session, *one)


def _has_negative_price_rule(asset: Asset) -> bool:
    return any(farm.negative_price_hours for farm in asset.plant.of_type(Renewable).values())


def bid_request(config: Config, asset: Asset, day: date, now: float) -> Request:
    first = min(timing.first_bid_time(config.market, asset, day), timing.final_bid_time(config, day))
    return timing.BID, asset.name, config.market.day(day).grid.start, max(now, first)


def _bids(
    session: Session, config: Config, kind: str, assets: list[Asset], first: date, last: date, now: float
) -> Iterator[Request]:
    """Meter values and balancing prices come all day long. The final bid takes them in."""
    day = timing.next_open_day(config.market, now)
    matters = kind in _SHAPE_THE_DAYS_BID and first <= day <= last
    matters |= kind == "day-ahead-price" and last >= day - timing.ONE_DAY
    for asset in assets:
        if matters or (kind != "offer" and _is_stuck(session, asset, config.market.day(day).grid.start)):
            yield bid_request(config, asset, day, now)


def _is_stuck(session: Session, asset: Asset, start: int) -> bool:
    task = find_task(session, timing.BID, asset.name, start)
    return task is not None and task.pending


def _bookkeeping(
    session: Session, config: Config, kind: str, assets: Collection[str], first: date, last: date, now: float
) -> Iterator[Request]:
    offered = select(Offer.asset, col(Offer.day)).where(Offer.day >= first, Offer.day <= last).distinct()
    for asset, day in session.exec(offered.where(col(Offer.asset).in_(assets))).all():
        delivery = config.market.day(day)
        yield timing.SETTLEMENT, asset, delivery.grid.start, max(now, delivery.grid.end)
        if kind in _SHAPE_THE_PLAN and now < delivery.grid.end:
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
