"""A trader's decisions: pause or resume an asset, and approve or withdraw an order."""

from datetime import date

from sqlmodel import Session

from desk.days import day_flags
from desk.errors import DeskError, UsageError
from desk.jobs.bidding.saving import refresh_partial_manual_order
from desk.store.orders.offers import announce_version, order_versions, version_in_force
from desk.store.orders.standing import standing_of
from desk.store.series import EVER
from desk.store.tables import Approval, Event, OrderVersion, Pause, TaskKey, TaskType, Withdrawal
from desk.store.tasks import request
from desk.wording import first_few
from desk.workspace import Workspace
from strategies.market.auction import CONTINUOUS, DAY_AHEAD


def only_asset(desk: Workspace, asset: str | None) -> str:
    """The named asset, or the desk's only one."""
    assets = desk.config.active(asset) or desk.config.select(asset)
    if len(assets) > 1:
        raise UsageError(f"Name the asset with --asset: {first_few(member.name for member in assets)}.")
    return assets[0].name


def pause(desk: Workspace, asset: str, reason: str = "") -> Pause:
    """Stop an asset's new bids, regulation offers and quotes. Orders in force stay, as they may be sent."""
    desk.config.asset(asset)
    with desk.store.writing() as session:
        paused = session.get(Pause, asset) or Pause(asset=asset, created_at=desk.now(), reason=reason)
        paused.reason = reason or paused.reason
        session.add(paused)
        if desk.config.asset(asset).is_in(CONTINUOUS):
            request(session, TaskKey(TaskType.QUOTES), desk.now().timestamp())
        return paused


def resume(desk: Workspace, asset: str) -> bool:
    """Lift an asset's pause and ask for a new bid. Returns False if it was not paused."""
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
    """Put in force a version that awaits approval."""
    with desk.store.writing() as session:
        _require_open_gate(desk, day, market, "approved")
        waiting = {status.version: status for status in standing_of(session, day, asset, market).waiting}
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
        refresh_partial_manual_order(session, desk, order_version)
        return order_version


def withdraw(
    desk: Workspace, day: date, asset: str, version: int | None = None, market: str = DAY_AHEAD
) -> tuple[list[int], OrderVersion | None]:
    """Withdraw `version`, or by default all manual versions, or else all that await approval.

    Only a manual, reduced or unapproved version can be withdrawn. Returns the withdrawn numbers, and the
    version now in force.
    """
    with desk.store.writing() as session:
        _require_open_gate(desk, day, market, "withdrawn")
        standing = standing_of(session, day, asset, market)
        manual = [status for status in standing.versions if status.is_manual and not status.withdrawn]
        chosen = manual or standing.waiting
        if version is not None:
            cuts = [status for status in standing.versions if status.cut_from and not status.withdrawn]
            chosen = [status for status in {*manual, *standing.waiting, *cuts} if status.version == version]
            # Withdrawing an order, or a reduced version of it, withdraws all its reduced versions.
            originals = [status.cut_from or status.version for status in chosen]
            chosen += [
                status for status in cuts if status.cut_from in originals and status.version != version
            ]
        if not chosen:
            which = "" if version is None else f" with version {version}"
            raise DeskError(
                f"{asset} has no manual curve or held bid{which} for {day}. "
                f"See: desk offers {day_flags(day, market)}"
            )
        session.add_all(Withdrawal(offer_id=status.id, created_at=desk.now()) for status in chosen)
        announce_version(session, session.get_one(OrderVersion, chosen[0].id), desk.now())
        _ask_for_a_bid(session, desk, asset)
        return [status.version for status in chosen], version_in_force(session, day, asset, market)


def withdraw_import(session: Session, desk: Workspace, asset: str, day: date, number: int) -> None:
    """Withdraw the manual versions from import `number`, so that earlier ones are in force again."""
    versions = order_versions(session, day, asset, market=None)
    own = [
        version
        for version in versions
        if version.inputs.get("import") == number and not session.get(Withdrawal, version.id)
    ]
    if not own:
        return
    if not all(version.paper for version in own):
        _require_open_gate(desk, day, own[0].market, "withdrawn")
    session.add_all(Withdrawal(offer_id=version.id, created_at=desk.now()) for version in own)
    announce_version(session, own[0], desk.now())
    _ask_for_a_bid(session, desk, asset)
    refresh_partial_manual_order(session, desk, own[0])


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
