"""What a trader decides: to pause or resume an asset, and to approve or withdraw an offer."""

from datetime import date

from sqlmodel import Session

from desk.days import day_flags
from desk.errors import DeskError, UsageError
from desk.jobs.bidding.placing import follow_with_manual_part
from desk.store.orders.offers import announce_version, order_versions, version_in_force
from desk.store.orders.standing import standing_of
from desk.store.series import EVER
from desk.store.tables import Approval, Event, OrderVersion, Pause, Withdrawal
from desk.wording import first_few
from desk.workspace import Workspace
from strategies.market.auction import DAY_AHEAD


def only_asset(desk: Workspace, asset: str | None) -> str:
    """The named asset, or the desk's only one."""
    assets = desk.config.select(asset)
    if len(assets) > 1:
        raise UsageError(f"Name the asset with --asset: {first_few(one.name for one in assets)}.")
    return assets[0].name


def pause(desk: Workspace, asset: str, reason: str = "") -> Pause:
    """No new bids or regulation offers. What is in force stays in force, since it may have been sent."""
    desk.config.asset(asset)
    with desk.store.writing() as session:
        paused = session.get(Pause, asset) or Pause(asset=asset, created_at=desk.now(), reason=reason)
        paused.reason = reason or paused.reason
        session.add(paused)
        return paused


def resume(desk: Workspace, asset: str) -> bool:
    """False if it was not paused."""
    with desk.store.writing() as session:
        if (paused := session.get(Pause, asset)) is None:
            desk.config.asset(asset)
            return False
        session.delete(paused)
        _ask_for_a_bid(session, desk, asset)
        return True


def approve(
    desk: Workspace, day: date, asset: str, version: int | None = None, market: str = DAY_AHEAD
) -> OrderVersion:
    """Puts a held version in force."""
    with desk.store.writing() as session:
        _require_open_gate(desk, day, market, "approved")
        waiting = {one.version: one for one in standing_of(session, day, asset, market).waiting}
        numbers = ", ".join(map(str, waiting))
        if not waiting:
            raise DeskError(
                f"No bid of {asset} for {day} waits for approval. See: desk offers {day_flags(day, market)}"
            )
        if version is None and len(waiting) > 1:
            raise UsageError(f"Versions {numbers} are held. Name the one that you checked with --version.")
        if version is not None and version not in waiting:
            raise UsageError(f"Version {version} does not wait for approval. Choose from: {numbers}.")
        order_version = session.get_one(OrderVersion, waiting[version or min(waiting)].id)
        session.add(Approval(offer_id=order_version.id, created_at=desk.now()))
        announce_version(session, order_version, desk.now())
        follow_with_manual_part(session, desk, order_version)
        return order_version


def withdraw(
    desk: Workspace, day: date, asset: str, version: int | None = None, market: str = DAY_AHEAD
) -> tuple[list[int], OrderVersion | None]:
    """Withdraws one manual, held or cut version, or all manual ones, or else all held ones.

    Returns their numbers, and the offer that is now in force.
    """
    with desk.store.writing() as session:
        _require_open_gate(desk, day, market, "withdrawn")
        standing = standing_of(session, day, asset, market)
        manual = [one for one in standing.versions if one.is_manual and not one.withdrawn]
        chosen = manual or standing.waiting
        if version is not None:
            cuts = [one for one in standing.versions if one.cut_from and not one.withdrawn]
            chosen = [one for one in {*manual, *standing.waiting, *cuts} if one.version == version]
            # The cuts of one order go together, and with that order.
            originals = [one.cut_from or one.version for one in chosen]
            chosen += [one for one in cuts if one.cut_from in originals and one.version != version]
        if not chosen:
            which = "" if version is None else f" with version {version}"
            raise DeskError(
                f"{asset} has no manual curve or held bid{which} for {day}. "
                f"See: desk offers {day_flags(day, market)}"
            )
        session.add_all(Withdrawal(offer_id=one.id, created_at=desk.now()) for one in chosen)
        announce_version(session, session.get_one(OrderVersion, chosen[0].id), desk.now())
        _ask_for_a_bid(session, desk, asset)
        return [one.version for one in chosen], version_in_force(session, day, asset, market)


def withdraw_import(session: Session, desk: Workspace, asset: str, day: date, number: int) -> None:
    """The manual versions that came of one file. An earlier file's are then in force again."""
    versions = order_versions(session, day, asset, market=None)
    own = [
        one for one in versions if one.inputs.get("import") == number and not session.get(Withdrawal, one.id)
    ]
    if not own:
        return
    if not all(one.paper for one in own):
        _require_open_gate(desk, day, own[0].market, "withdrawn")
    session.add_all(Withdrawal(offer_id=one.id, created_at=desk.now()) for one in own)
    announce_version(session, own[0], desk.now())
    _ask_for_a_bid(session, desk, asset)
    follow_with_manual_part(session, desk, own[0])


def _ask_for_a_bid(session: Session, desk: Workspace, asset: str) -> None:
    session.add(Event(created_at=desk.now(), kind="rebid", asset=asset, start=0, end=EVER))


def _require_open_gate(desk: Workspace, day: date, market: str, done: str) -> None:
    delivery = desk.market.day(day, market)
    gate, sold = delivery.gate_closure, delivery.auction.products[0].sold_series
    if desk.now().timestamp() >= gate:
        raise DeskError(
            f"The gate for {day} closed at {desk.market.local(gate):%Y-%m-%d %H:%M}: no bid can be {done}. "
            f"If the exchange traded something else, import its figures with --series {sold}."
        )
