"""Sending the orders in force for one auction."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from adapters.errors import ServiceUnavailableError
from adapters.exchanges.auction_api.auctions import ListedAuction, check_order, in_own_area
from adapters.exchanges.auction_api.connection import Connection
from adapters.exchanges.auction_api.held_orders import OrderBook
from adapters.exchanges.nordpool import order_entries
from adapters.exchanges.orders import EnergyOrder
from adapters.services.secrets import quoted
from desk.config.delivery_day import DeliveryDay
from desk.config.parsing import suggestion
from desk.errors import USER_ERRORS, DeskError, UsageError
from desk.jobs.exporting.formats import why_not_nordpool
from desk.jobs.exporting.orders import OrdersInForce, orders_in_force
from desk.jobs.submitting.auctions import locate, wanted_auction
from desk.jobs.submitting.journal import FAILED, Aim, Journal, journals
from desk.jobs.submitting.sending import ConflictError, Sending
from desk.jobs.submitting.settings import required_exchange
from desk.store.connection.database import StoreError
from desk.store.connection.locks import database_lock
from desk.store.orders.standing import pauses
from desk.store.tasks import forget_incident, record_incident
from desk.workspace import Desk
from strategies.market.auction import DAY_AHEAD

_GOOD_OUTCOMES = ("confirmed", "unchanged", "cancelled", "planned")


@dataclass
class Submitted:
    portfolio: str
    # One of _GOOD_OUTCOMES, or "withheld", "conflict", "failed", or "unavailable", which may pass by itself.
    outcome: str
    reason: str = ""
    versions: dict[str, int] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # the reason, by asset
    auction: str | None = None
    calls: list[dict[str, Any]] = field(default_factory=list)
    retry_after: float = 0.0

    @property
    def is_well(self) -> bool:
        return self.outcome in _GOOD_OUTCOMES


@dataclass(frozen=True)
class Submissions:
    exchange: str
    portfolios: list[Submitted]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class Request:
    portfolio: str | None = None
    dry_run: bool = False  # read from the exchange, and neither send nor record anything
    cancel: bool = False
    overwrite: bool = False  # what someone else made or changed
    partial: bool = False  # send an order that lacks an asset without waiting for the final bid
    unattended: bool = False  # an order that the user withdrew stays withdrawn


def submit(
    desk: Desk,
    day: date,
    market: str = DAY_AHEAD,
    request: Request | None = None,
    *,
    sleep: Callable[[float], None] = time.sleep,
) -> Submissions:
    """It is safe to repeat, and one portfolio's trouble stops no other."""
    request, settings = request or Request(), required_exchange(desk.config)
    delivery = desk.market.day(day, market)
    if reason := why_not_nordpool(delivery):
        raise DeskError(reason)
    patience = 10.0 if request.unattended else 65.0  # the runner has other gates, and comes back
    seconds_to_gate = delivery.gate_closure - desk.now().timestamp()
    with _alone(desk), settings.connect(sleep, patience, seconds_to_gate) as connection:
        in_force = orders_in_force(desk, delivery)
        books = journals(desk, settings.address, delivery, list(in_force.members))
        if not books:
            raise DeskError(f"No asset is in {market}. Add it to an asset's markets in desk.toml.")
        if request.portfolio not in (None, *books):
            raise UsageError(
                f"No portfolio '{request.portfolio}' here. {suggestion(str(request.portfolio), books)}"
            )
        job = _Job(desk, delivery, request, in_force, connection, [] if request.cancel else in_force.warnings)
        done = [job.submit(one) for name, one in books.items() if request.portfolio in (None, name)]
    return Submissions(settings.label, done, job.warnings)


@contextmanager
def _alone(desk: Desk) -> Iterator[None]:
    lock = database_lock(desk.store, "submit")
    try:
        yield
    finally:
        lock.release()


@dataclass
class _Job:
    desk: Desk
    delivery: DeliveryDay
    request: Request
    in_force: OrdersInForce
    connection: Connection
    warnings: list[str]
    _auction: ListedAuction | Exception | None = None

    def submit(self, journal: Journal) -> Submitted:
        name, request = journal.portfolio, self.request
        # The order of a portfolio that is gone from desk.toml would sell its assets twice.
        withdraw = request.cancel or name not in self.in_force.members
        if withdraw or (request.unattended and journal.is_withdrawn):
            return self._send(journal, Aim(), None, Submitted(name, "cancelled"))
        order, missing = self.in_force.live(name), self.in_force.missing(name)
        if order is None or not isinstance(order.content, EnergyOrder):
            return Submitted(name, "withheld", self._nothing_to_send(journal, missing), missing=missing)
        result = Submitted(name, "confirmed", versions=order.versions, missing=missing)
        if reason := self._reason_to_withhold(journal, missing):
            result.outcome, result.reason = "withheld", reason
            return result
        self._send(journal, Aim(order.digest, order.versions), order.content, result)
        if result.is_well and self._awaited(missing):
            self._report_partial(result)
        elif result.is_well and not request.dry_run:
            with self.desk.store.writing() as session:
                forget_incident(session, self._partial_key(name))
        return result

    def _nothing_to_send(self, journal: Journal, missing: dict[str, str]) -> str:
        mend = (
            " The exchange keeps the earlier order: withdraw it with --cancel."
            if journal.may_have_order
            else ""
        )
        return f"There is no order to send ({_listed(missing)}).{mend}"

    def _awaited(self, missing: dict[str, str]) -> dict[str, str]:
        """No bid is to be expected of a paused asset."""
        if not missing:
            return {}
        with self.desk.store.reading() as session:
            paused = pauses(session)
        return {asset: reason for asset, reason in missing.items() if asset not in paused}

    def _reason_to_withhold(self, journal: Journal, missing: dict[str, str]) -> str | None:
        sent = {asset for aim in journal.possible_aims for asset in aim.versions}
        if lost := {asset: reason for asset, reason in missing.items() if asset in sent}:
            return (
                f"The order lacks an asset that the one at the exchange has ({_listed(lost)}), so that one "
                "stays. Bid for the asset, or first withdraw the order with --cancel."
            )
        final_bid = self.delivery.gate_closure - 60 * self.desk.config.automation.final_bid_minutes
        if self._awaited(missing) and not (
            sent or self.request.partial or self.desk.now().timestamp() >= final_bid
        ):
            return (
                f"The order lacks an asset ({_listed(missing)}). It can go as it is from "
                f"{self.desk.market.local(final_bid):%Y-%m-%d %H:%M}, or now with --partial."
            )
        return None

    def _report_partial(self, result: Submitted) -> None:
        day, went = self.delivery, "would go" if self.request.dry_run else "went"
        order = f"The {day.market} order of {result.portfolio} for {day.date}"
        message = f"{order} {went} without an asset ({_listed(result.missing)})."
        self.warnings.append(message)
        if not self.request.dry_run:
            key = self._partial_key(result.portfolio)
            with self.desk.store.writing() as session:
                forget_incident(session, key)  # it may have lacked other assets
                record_incident(session, key, message, self.desk.now(), day.gate_closure)

    def _partial_key(self, portfolio: str) -> str:
        return f"partial order:{self.delivery.market}:{self.delivery.date}:{portfolio}"

    def _send(self, journal: Journal, aim: Aim, order: EnergyOrder | None, result: Submitted) -> Submitted:
        sending = None
        try:
            sending = self._prepare(journal, aim, order)
            result.auction = sending.book.auction.id
            (sending.rehearse if self.request.dry_run else sending.run)()
        except StoreError:
            raise
        except USER_ERRORS as error:
            self._fail(journal, aim, result, error)
        if sending:
            self.warnings += sending.warnings
            result.calls = [
                {"action": call.action, "kind": call.kind, "entries": call.entries} for call in sending.calls
            ]
        if result.is_well and (self.request.dry_run or not result.calls):
            result.outcome = "planned" if result.calls else "unchanged"
        return result

    def _fail(self, journal: Journal, aim: Aim, result: Submitted, error: Exception) -> None:
        result.outcome = "conflict" if isinstance(error, ConflictError) else "failed"
        result.reason = str(error)
        if isinstance(error, ServiceUnavailableError):
            result.outcome, result.retry_after = "unavailable", error.retry_after
            result.reason += " It is safe to submit again."
            if journal.is_confirmed and journal.aim == aim:
                return  # only a second look has failed
        if not self.request.dry_run:
            journal.add(FAILED, aim, reason=result.reason, is_outage=result.outcome == "unavailable")

    def _prepare(self, journal: Journal, aim: Aim, order: EnergyOrder | None) -> Sending:
        wanted = wanted_auction(self.desk, self.delivery)
        if self._auction is None:
            try:
                self._auction = locate(self.connection, wanted, journal.auction_id)
            except USER_ERRORS as error:
                self._auction = error  # asked once: repeated wrong logins could lock the account
        if isinstance(auction := self._auction, Exception):
            raise auction
        if order and auction.state == "Cancelled":
            raise DeskError("The exchange has cancelled this auction. The position stays as it was.")
        area = in_own_area(auction, wanted, journal.portfolio).area
        entries = order_entries(order, check_order(auction, order, area)) if order else {}
        book = OrderBook(self.connection, auction, journal.portfolio, area)
        return Sending(book, journal, aim, entries, self.request.overwrite, self._why_closed(auction))

    def _why_closed(self, auction: ListedAuction) -> str | None:
        gate = self.delivery.gate_closure
        if self.desk.now().timestamp() >= gate:
            return f"The gate closed at {self.desk.market.local(gate):%Y-%m-%d %H:%M}."
        return None if auction.state == "Open" else f"The auction is not open, but {quoted(auction.state)}."


def _listed(missing: dict[str, str]) -> str:
    shown = "; ".join(f"{asset}: {reason}" for asset, reason in list(missing.items())[:3])
    return shown + (f"; and {len(missing) - 3} more" if len(missing) > 3 else "")
