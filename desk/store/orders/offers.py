"""Orders, dispatch plans and regulation offers. Each change is a new version."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from sqlmodel import Session, col, select

from desk.intervals import Grid
from desk.store.orders.standing import standing_of, standings_by_market
from desk.store.tables import Approval, Dispatch, Event, Offer, Regulation, Withdrawal, stored_kind
from strategies.market.auction import DAY_AHEAD
from strategies.market.blocks import Block
from strategies.market.curves import OfferCurve
from strategies.market.ladders import CapacityBidCurve
from strategies.market.regulation import RegulationOffer


def curves_of(offer: Offer) -> tuple[OfferCurve, ...]:
    return tuple(OfferCurve(*zip(*steps, strict=True)) for steps in offer.steps if steps)


def blocks_of(offer: Offer) -> tuple[Block, ...]:
    return tuple(Block(**_with_tuples(one)) for one in offer.blocks)


def ladders_of(offer: Offer) -> tuple[CapacityBidCurve, ...]:
    return tuple(CapacityBidCurve(**_with_tuples(one)) for one in offer.ladders)


def _with_tuples(record: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in record.items()}


def steps_of(curves: Sequence[OfferCurve]) -> list[list[list[float]]]:
    return [[[float(price), float(mw)] for price, mw in zip(c.prices, c.mw, strict=True)] for c in curves]


def grid_of(offer: Offer) -> Grid:
    return Grid(offer.start, len(offer.steps), offer.minutes)


def offer_versions(
    session: Session, day: date, asset: str | None = None, market: str | None = DAY_AHEAD
) -> Sequence[Offer]:
    """None stands for every asset, or every market."""
    query = select(Offer).where(Offer.day == day).order_by(Offer.asset, Offer.market, col(Offer.version))
    query = query if market is None else query.where(Offer.market == market)
    return session.exec(query if asset is None else query.where(Offer.asset == asset)).all()


def offer_version(session: Session, day: date, asset: str, market: str, version: int) -> Offer | None:
    query = select(Offer).where(Offer.day == day, Offer.asset == asset, Offer.market == market)
    return session.exec(query.where(Offer.version == version)).first()


def cut_of(offer: Offer) -> dict[str, Any] | None:
    """How a version was cut down for the exchange: from which (`of`), at which `step`, and a Cut's fields."""
    return offer.inputs.get("cut")


def uncut_offer(session: Session, offer: Offer) -> Offer:
    """The version that this one was cut down from, or else itself."""
    cut = cut_of(offer)
    return (cut and offer_version(session, offer.day, offer.asset, offer.market, cut["of"])) or offer


def is_waiting(session: Session, offer: Offer) -> bool:
    """Held, and neither approved nor withdrawn."""
    return offer.held is not None and not any(session.get(row, offer.id) for row in (Approval, Withdrawal))


def offer_in_force(session: Session, day: date, asset: str, market: str = DAY_AHEAD) -> Offer | None:
    version = standing_of(session, day, asset, market).in_force
    return session.get(Offer, version.id) if version else None


def offers_in_force(session: Session, day: date, asset: str) -> list[Offer]:
    """In every market."""
    versions = (one.in_force for one in standings_by_market(session, day, asset).values())
    return [session.get_one(Offer, version.id) for version in versions if version]


def offered_days(session: Session, asset: str, first: date, last: date) -> list[date]:
    days = select(col(Offer.day)).where(Offer.asset == asset, Offer.day >= first, Offer.day <= last)
    return sorted(session.exec(days.distinct()))


def add_offer(session: Session, offer: Offer) -> Offer:
    offer.version = len(standing_of(session, offer.day, offer.asset, offer.market).versions) + 1
    session.add(offer)
    announce_offer(session, offer, offer.created_at)
    session.flush()
    return offer


def announce_offer(session: Session, offer: Offer, now: datetime) -> None:
    """The offer in force may have changed."""
    kind = stored_kind("offer", offer.market)
    session.add(
        Event(created_at=now, kind=kind, asset=offer.asset, start=offer.start, end=grid_of(offer).end)
    )


def latest_dispatch(session: Session, day: date, asset: str) -> Dispatch | None:
    versions = select(Dispatch).where(Dispatch.day == day, Dispatch.asset == asset)
    return session.exec(versions.order_by(col(Dispatch.version).desc()).limit(1)).first()


def save_dispatch(session: Session, dispatch: Dispatch) -> Dispatch:
    """Returns the stored version, which is the last one if nothing changed."""
    last = latest_dispatch(session, dispatch.day, dispatch.asset)
    if last and (last.offer_id, last.plan) == (dispatch.offer_id, dispatch.plan):
        return last
    dispatch.version = last.version + 1 if last else 1
    session.add(dispatch)
    return dispatch


def regulation_versions(
    session: Session, start: int, end: int, asset: str | None = None
) -> Sequence[Regulation]:
    query = select(Regulation).where(Regulation.start >= start, Regulation.start < end)
    query = query.order_by(Regulation.asset, col(Regulation.start), col(Regulation.version))
    return session.exec(query if asset is None else query.where(Regulation.asset == asset)).all()


def regulation_in_force(
    session: Session, start: int, end: int, asset: str, paper: bool
) -> dict[int, Regulation]:
    """By interval start. Paper offers count only if `paper`, and only where there is no live one."""
    versions = [one for one in regulation_versions(session, start, end, asset) if paper or not one.paper]
    return {one.start: one for one in sorted(versions, key=lambda one: (not one.paper, one.version))}


def regulation_offer_of(stored: Regulation) -> RegulationOffer:
    up, down = (tuple((price, mw) for price, mw in steps) for steps in (stored.up, stored.down))
    return RegulationOffer(up, down)


def save_regulation(session: Session, new: Regulation) -> Regulation:
    """Returns the stored version, which is the last one if nothing changed."""
    versions = regulation_versions(session, new.start, new.start + 1, new.asset)
    if versions and all(getattr(versions[-1], key) == getattr(new, key) for key in ("paper", "up", "down")):
        return versions[-1]
    new.version = len(versions) + 1
    session.add(new)
    if not new.paper:
        end = new.start + 60 * new.minutes
        session.add(
            Event(created_at=new.created_at, kind="regulation", asset=new.asset, start=new.start, end=end)
        )
    return new
