"""Orders, dispatch plans and regulation offers. Each change is a new version."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from sqlalchemy import bindparam
from sqlmodel import Session, col, select

from desk.intervals import TimeAxis
from desk.store.orders.standing import standing_of, standings_by_market
from desk.store.tables import Approval, Dispatch, Event, OrderVersion, Regulation, Withdrawal, stored_kind
from strategies.market.auction import DAY_AHEAD
from strategies.market.blocks import Block
from strategies.market.curves import OfferCurve
from strategies.market.ladders import CapacityBidCurve
from strategies.market.regulation import RegulationOffer

# Built once, since building a query takes longer than running it.
_VERSION = select(OrderVersion).where(OrderVersion.id == bindparam("id"))
_REGULATION = (
    select(Regulation)
    .where(Regulation.start >= bindparam("start"), Regulation.start < bindparam("end"))
    .order_by(Regulation.asset, col(Regulation.start), col(Regulation.version))
)
_ASSET_REGULATION = _REGULATION.where(Regulation.asset == bindparam("asset"))


def curves_of(version: OrderVersion) -> tuple[OfferCurve, ...]:
    return tuple(OfferCurve(*zip(*steps, strict=True)) for steps in version.steps if steps)


def blocks_of(version: OrderVersion) -> tuple[Block, ...]:
    return tuple(Block(**_with_tuples(block)) for block in version.blocks)


def ladders_of(version: OrderVersion) -> tuple[CapacityBidCurve, ...]:
    return tuple(CapacityBidCurve(**_with_tuples(ladder)) for ladder in version.ladders)


def _with_tuples(record: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in record.items()}


def steps_of(curves: Sequence[OfferCurve]) -> list[list[list[float]]]:
    return [[[float(price), float(mw)] for price, mw in zip(c.prices, c.mw, strict=True)] for c in curves]


def grid_of(version: OrderVersion) -> TimeAxis:
    return TimeAxis(version.start, len(version.steps), version.minutes)


def order_versions(
    session: Session, day: date, asset: str | None = None, market: str | None = DAY_AHEAD
) -> Sequence[OrderVersion]:
    """A day's stored versions. None stands for every asset, or every market."""
    query = (
        select(OrderVersion)
        .where(OrderVersion.day == day)
        .order_by(OrderVersion.asset, OrderVersion.market, col(OrderVersion.version))
    )
    query = query if market is None else query.where(OrderVersion.market == market)
    return session.exec(query if asset is None else query.where(OrderVersion.asset == asset)).all()


def find_version(session: Session, day: date, asset: str, market: str, version: int) -> OrderVersion | None:
    query = select(OrderVersion).where(
        OrderVersion.day == day, OrderVersion.asset == asset, OrderVersion.market == market
    )
    return session.exec(query.where(OrderVersion.version == version)).first()


def cut_of(version: OrderVersion) -> dict[str, Any] | None:
    """How a version was cut down for the exchange: from which (`of`), at which `step`, and a Cut's fields."""
    return version.inputs.get("cut")


def uncut_version(session: Session, version: OrderVersion) -> OrderVersion:
    """The version that this one was cut down from, or else itself."""
    cut = cut_of(version)
    return (cut and find_version(session, version.day, version.asset, version.market, cut["of"])) or version


def is_waiting(session: Session, version: OrderVersion) -> bool:
    """Whether the version needs approval, and is neither approved nor withdrawn."""
    return version.held is not None and not any(
        session.get(row, version.id) for row in (Approval, Withdrawal)
    )


def version_in_force(session: Session, day: date, asset: str, market: str = DAY_AHEAD) -> OrderVersion | None:
    version = standing_of(session, day, asset, market).in_force
    return session.get(OrderVersion, version.id) if version else None


def versions_in_force(session: Session, day: date, asset: str) -> list[OrderVersion]:
    """The asset's version in force in each market."""
    versions = (history.in_force for history in standings_by_market(session, day, asset).values())
    return [session.exec(_VERSION, params={"id": version.id}).one() for version in versions if version]


def offered_days(session: Session, asset: str, first: date, last: date, live: bool = False) -> list[date]:
    days = select(col(OrderVersion.day)).where(
        OrderVersion.asset == asset, OrderVersion.day >= first, OrderVersion.day <= last
    )
    return sorted(session.exec((days.where(~col(OrderVersion.paper)) if live else days).distinct()))


def add_version(session: Session, version: OrderVersion) -> OrderVersion:
    version.version = len(standing_of(session, version.day, version.asset, version.market).versions) + 1
    session.add(version)
    announce_version(session, version, version.created_at)
    session.flush()
    return version


def announce_version(session: Session, version: OrderVersion, now: datetime) -> None:
    """Tell the runner that the version in force may have changed."""
    kind = stored_kind("offer", version.market)
    session.add(
        Event(created_at=now, kind=kind, asset=version.asset, start=version.start, end=grid_of(version).end)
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
    query = _REGULATION if asset is None else _ASSET_REGULATION
    return session.exec(query, params={"start": start, "end": end, "asset": asset}).all()


def regulation_in_force(
    session: Session, start: int, end: int, asset: str, paper: bool
) -> dict[int, Regulation]:
    """Regulation offers by interval start. A paper one counts only with `paper`, and if none is live."""
    versions = [
        offer for offer in regulation_versions(session, start, end, asset) if paper or not offer.paper
    ]
    return {
        offer.start: offer for offer in sorted(versions, key=lambda offer: (not offer.paper, offer.version))
    }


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
