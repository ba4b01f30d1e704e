"""Sending the orders in force for one auction, and stepping down where the exchange refuses them."""

import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from adapters.errors import AdapterError, ServiceUnavailableError
from adapters.exchanges.auction_api.auctions import (
    ListedAuction,
    VolumeLimitError,
    check_order,
    in_own_area,
    locate_auction,
    resolution_conflict,
)
from adapters.exchanges.auction_api.connection import Connection, RefusedError
from adapters.exchanges.auction_api.order_book import OrderBook
from adapters.exchanges.nordpool import CURVES, Dialect, order_entries
from adapters.exchanges.orders import EnergyOrder
from adapters.services.secrets import quoted
from desk.config.delivery_day import DeliveryDay
from desk.config.parsing import suggestion
from desk.errors import USER_ERRORS, DeskError, UsageError
from desk.jobs.exporting.export import renew_order_files
from desk.jobs.exporting.formats import why_not_nordpool
from desk.jobs.exporting.orders import OrdersInForce, PortfolioOrder, orders_in_force
from desk.jobs.submitting.journal import Journal, Target, journals
from desk.jobs.submitting.sending import CallRefusedError, ConflictError, Payload, Sender
from desk.jobs.submitting.settings import required_exchange, wanted_auction
from desk.jobs.submitting.step_down import DialectSearch, StepDown, store_versions, withdraw_versions
from desk.store.connection.database import StoreError
from desk.store.connection.locks import database_lock
from desk.store.orders.offers import cut_of, find_version
from desk.store.orders.standing import pauses
from desk.store.orders.submissions import FAILED
from desk.store.tables import OrderVersion
from desk.store.tasks import forget_incident, record_incident
from desk.workspace import Workspace
from strategies.market.auction import DAY_AHEAD

_GOOD_OUTCOMES = ("confirmed", "unchanged", "cancelled", "planned")


@dataclass
class Submitted:
    """What became of one portfolio's order."""

    portfolio: str
    # One of _GOOD_OUTCOMES, or "withheld", "conflict", "failed", or "unavailable", which may pass by itself.
    outcome: str
    reason: str = ""
    versions: dict[str, int] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)  # the reason, by asset
    auction: str | None = None
    calls: list[dict[str, Any]] = field(default_factory=list)
    retry_after: float = 0.0
    steps: list[dict[str, Any]] = field(default_factory=list)  # stepping down: cause, change and versions
    checked_at: datetime | None = None  # when the exchange was found to have it

    @property
    def is_well(self) -> bool:
        return self.outcome in _GOOD_OUTCOMES


@dataclass(frozen=True)
class Submissions:
    """What became of each portfolio's order in one auction."""

    exchange: str
    portfolios: list[Submitted]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `desk submit`."""

    portfolio: str | None = None
    dry_run: bool = False  # read from the exchange, and neither send nor record anything
    cancel: bool = False
    overwrite: bool = False  # replace an order that someone else made or changed
    partial: bool = False  # send an order that lacks an asset without waiting for the final bid
    unattended: bool = False  # an order that the user withdrew stays withdrawn


def submit(
    desk: Workspace,
    day: date,
    market: str = DAY_AHEAD,
    request: Request | None = None,
    *,
    sleep: Callable[[float], None] = time.sleep,
) -> Submissions:
    """Sends each portfolio's order. It is safe to repeat, and one portfolio's trouble stops no other."""
    request, settings = request or Request(), required_exchange(desk.config)
    delivery = desk.market.day(day, market)
    if reason := why_not_nordpool(delivery):
        raise DeskError(reason)
    patience = 10.0 if request.unattended else 65.0  # the runner has other gates, and comes back
    seconds_to_gate = delivery.gate_closure - desk.now().timestamp()
    lock = database_lock(desk.store, "submit")
    try:
        with settings.connect(sleep, patience, seconds_to_gate) as connection:
            in_force = orders_in_force(desk, delivery)
            by_name = journals(desk, settings.address, delivery, list(in_force.members))
            if not by_name:
                raise DeskError(f"No asset is in {market}. Add it to an asset's markets in desk.toml.")
            if request.portfolio not in (None, *by_name):
                advice = suggestion(str(request.portfolio), by_name)
                raise UsageError(f"No portfolio '{request.portfolio}' here. {advice}")
            session = _AuctionSession(
                desk, delivery, request, connection, [] if request.cancel else in_force.warnings
            )
            chosen = (journal for name, journal in by_name.items() if request.portfolio in (None, name))
            done = [_PortfolioJob(session, journal, in_force).submit() for journal in chosen]
    finally:
        lock.release()
    return Submissions(settings.label, done, session.warnings)


@dataclass
class _AuctionSession:
    """What the portfolios of one submission share."""

    desk: Workspace
    delivery: DeliveryDay
    request: Request
    connection: Connection
    warnings: list[str]
    _auction: ListedAuction | Exception | None = None

    def order_book(self, journal: Journal) -> OrderBook:
        wanted = wanted_auction(self.desk, self.delivery)
        if self._auction is None:
            try:
                self._auction = locate_auction(self.connection, wanted, journal.auction_id)
            except USER_ERRORS as error:
                self._auction = error  # asked once: repeated wrong logins could lock the account
        if isinstance(auction := self._auction, Exception):
            raise auction
        area = in_own_area(auction, wanted, journal.portfolio).area
        return OrderBook(self.connection, auction, journal.portfolio, area)

    def why_closed(self, auction: ListedAuction | None = None) -> str | None:
        gate = self.delivery.gate_closure
        if self.desk.now().timestamp() >= gate:
            return f"The gate closed at {self.desk.market.local(gate):%Y-%m-%d %H:%M}."
        if auction and auction.state != "Open":
            return f"The auction is not open, but {quoted(auction.state)}."
        return None


class _PortfolioJob:
    """Submitting one portfolio's order."""

    def __init__(self, session: _AuctionSession, journal: Journal, in_force: OrdersInForce) -> None:
        self.session, self.journal, self.in_force = session, journal, in_force
        self.desk, self.delivery, self.request = session.desk, session.delivery, session.request
        self.name, self.result = journal.portfolio, Submitted(journal.portfolio, "confirmed")
        self._unstored: dict[str, OrderVersion] = {}  # the versions that a dry run would have cut, by asset
        self._cut_on_refusal: list[OrderVersion] = []

    def submit(self) -> Submitted:
        request, result = self.request, self.result
        # The order of a portfolio that is gone from desk.toml would sell its assets twice.
        is_gone = self.name not in self.in_force.members
        if request.cancel or is_gone or (request.unattended and self.journal.is_withdrawn):
            result.outcome = "cancelled"
            self._send(None)
            return result
        confirmed_before = self.journal.confirmed_versions
        if not self.session.why_closed():
            self._cut_in_advance()
        order, result.missing = self.in_force.live(self.name), self.in_force.missing(self.name)
        result.versions = order.versions if order else {}
        if reason := self._reason_to_withhold(order):
            result.outcome, result.reason = "withheld", reason
        else:
            self._send(order)
        if result.is_well:
            self._report_cuts(confirmed_before)
            self._report_missing_assets()
        has_cut = any(step["versions"] for step in result.steps)
        if has_cut and not (request.dry_run or request.unattended):  # the runner exports by itself
            self.session.warnings += renew_order_files(self.desk, self.delivery, self.name)
        return result

    @property
    def _final_bid(self) -> float:
        return self.delivery.gate_closure - 60 * self.desk.config.automation.final_bid_minutes

    def _awaited_assets(self) -> set[str]:
        """The assets that the order lacks, except paused ones, of which no bid is expected."""
        if not self.result.missing:
            return set()
        with self.desk.store.reading() as session:
            return self.result.missing.keys() - pauses(session).keys()

    def _reason_to_withhold(self, order: PortfolioOrder | None) -> str | None:
        missing = self.result.missing
        if order is None:
            reason = f"There is no order to send ({_listed(missing)})."
            advice = " The exchange keeps the earlier order: withdraw it with --cancel."
            return reason + advice if self.journal.may_have_order else reason
        sent = {asset for target in self.journal.possible_targets for asset in target.versions}
        if lost := {asset: reason for asset, reason in missing.items() if asset in sent}:
            return (
                f"The order lacks an asset that the one at the exchange has ({_listed(lost)}), so that one "
                "stays. Bid for the asset, or first withdraw the order with --cancel."
            )
        may_go = sent or self.request.partial or self.desk.now().timestamp() >= self._final_bid
        if self._awaited_assets() and not may_go:
            return (
                f"The order lacks an asset ({_listed(missing)}). It can go as it is from "
                f"{self.desk.market.local(self._final_bid):%Y-%m-%d %H:%M}, or now with --partial."
            )
        return None

    def _send(self, order: PortfolioOrder | None) -> None:
        """Sends the order, or withdraws it if there is none, and fills in the result."""
        result, sender = self.result, None
        try:
            sender = Sender(self.session.order_book(self.journal), self.journal, self.request.overwrite)
            sender.is_urgent = self.desk.now().timestamp() >= self._final_bid
            result.auction = sender.book.auction.id
            if order is None:
                payload = Payload(dialect=self.journal.dialect)
                sender.send(payload, self.session.why_closed(sender.book.auction), self.request.dry_run)
            else:
                self._send_stepping_down(sender)
        except StoreError:
            raise
        except USER_ERRORS as error:
            self._record_failure(order and self.in_force.live(self.name), error, sender)
        if sender:
            self.session.warnings += sender.warnings
            result.calls = [
                {"action": call.action, "kind": call.kind, "entries": call.entries} for call in sender.calls
            ]
        if result.is_well and (self.request.dry_run or not result.calls):
            result.outcome = "planned" if result.calls else "unchanged"
        if result.is_well and not self.request.dry_run:
            result.checked_at = self.journal.checked_at

    def _send_stepping_down(self, sender: Sender) -> None:
        """After a refusal, tries the same order in another dialect, and then the next smaller order."""
        book, dialects = sender.book, DialectSearch(self.journal.dialect)
        while True:
            try:
                payload = self._payload(book, dialects.current)
                sender.send(payload, self.session.why_closed(book.auction), self.request.dry_run)
                return
            except VolumeLimitError as error:
                self._step_down(error, f"The exchange would refuse the curves. {error}", (), book)
            except CallRefusedError as refusal:
                kind = refusal.call.kind
                cause = f"Its {'curves' if kind == CURVES else 'blocks'} were not taken: {refusal}"
                if change := dialects.try_another(refusal, sender.has_groups):
                    self._note_step(cause, change)
                    continue
                self._step_down(refusal, cause, payload.block_names(kind), book)
            dialects.start_over(self.journal.dialect)

    def _payload(self, book: OrderBook, dialect: Dialect) -> Payload:
        order = self.in_force.live(self.name)
        if order is None or not isinstance(order.content, EnergyOrder):
            raise DeskError("The order was withdrawn while it was being sent. Submit again.")
        if book.auction.state == "Cancelled":
            raise DeskError("The exchange has cancelled this auction. The position stays as it was.")
        contracts = check_order(book.auction, order.content, book.area)
        # What the exchange means by a resolution is not published, so a real order is tried all the same.
        if self.request.dry_run and (conflict := self._resolution_conflict(book)):
            raise DeskError(conflict)
        entries = order_entries(order.content, contracts, dialect)
        return Payload(Target(order.digest, order.versions), entries, dialect, self._steady_assets(order))

    def _resolution_conflict(self, book: OrderBook) -> str | None:
        return resolution_conflict(book.auction, self.name, book.area, self.delivery.grid.minutes)

    def _steady_assets(self, order: PortfolioOrder) -> set[str]:
        """The assets whose own curves are the same in every version that the exchange may have."""
        sent = {pair for target in self.journal.possible_targets for pair in target.versions.items()}
        steady = set(order.versions)
        with self.desk.store.reading() as session:
            for asset, version in sent - order.versions.items():
                if asset in steady:
                    old = find_version(session, self.delivery.date, asset, self.delivery.market, version)
                    steady -= set() if old and old.steps == self.in_force.offers[asset].steps else {asset}
        return steady

    def _steps_left(self) -> StepDown:
        offers = (self.in_force.offers.get(asset) for asset in self.in_force.members[self.name])
        return StepDown(
            self.desk, self.delivery, {offer.asset: offer for offer in offers if offer and not offer.paper}
        )

    def _cut_in_advance(self) -> None:
        """Cuts the order as far as an earlier version had to be cut, and then to the limits of `[market]`."""
        steps = self._steps_left()
        if versions := steps.as_last_accepted(self.journal.confirmed_versions):
            self._put_in_force(steps, versions, "An earlier version had to be cut down for the exchange.")
        excesses, members = self.in_force.too_many_blocks, self.in_force.members[self.name]
        excess = next((excesses[asset] for asset in members if asset in excesses), None)
        if excess and (versions := (steps := self._steps_left()).to_fit()):
            self._put_in_force(steps, versions, f"It has too many blocks. {excess}")

    def _step_down(self, refusal: AdapterError, cause: str, assets: Collection[str], book: OrderBook) -> None:
        """Puts the next smaller order in force, or raises. `assets` are those whose blocks were refused."""
        if self.request.dry_run or self.session.why_closed(book.auction):
            raise refusal
        steps, confirmed = self._steps_left(), self.journal.confirmed_versions
        versions = steps.after_refused_blocks(assets, confirmed) if assets else steps.after_refused_curves()
        if not versions:
            raise refusal
        self._put_in_force(steps, versions, cause)
        self._cut_on_refusal += versions

    def _put_in_force(self, steps: StepDown, versions: list[OrderVersion], cause: str) -> None:
        if self.request.dry_run:
            self._unstored |= {offer.asset: offer for offer in versions}
        else:
            store_versions(self.desk, versions)
        self._reload()
        changes = {offer.asset: steps.describe(offer) for offer in versions}
        self._note_step(cause, f"For {_listed(changes)}.", versions)

    def _reload(self) -> None:
        self.in_force = orders_in_force(self.desk, self.delivery, self.name, self._unstored)
        order = self.in_force.live(self.name)
        self.result.versions = order.versions if order else {}

    def _note_step(self, cause: str, change: str, versions: list[OrderVersion] | None = None) -> None:
        numbers = {version.asset: version.version for version in versions or ()}
        self.result.steps.append({"cause": cause, "change": change, "versions": numbers})

    def _record_failure(self, order: PortfolioOrder | None, error: Exception, sender: Sender | None) -> None:
        result = self.result
        result.outcome = "conflict" if isinstance(error, ConflictError) else "failed"
        result.reason = str(error)
        is_refused = isinstance(error, (CallRefusedError, RefusedError, VolumeLimitError))
        if is_refused and sender and order:
            result.reason = " ".join(filter(None, [result.reason, self._resolution_conflict(sender.book)]))
        # No smaller order helped, so the blocks were not the cause.
        if self._cut_on_refusal and order and (is_refused or (sender and sender.gave_up_on_faults)):
            withdraw_versions(self.desk, self._cut_on_refusal)
            self._reload()
            order = self.in_force.live(self.name)
            self._note_step("That was refused too.", "The order is in force again as it was.")
        target = Target(order.digest, order.versions) if order else Target()
        if isinstance(error, ServiceUnavailableError):
            result.outcome, result.retry_after = "unavailable", error.retry_after
            result.reason += " It is safe to submit again."
            if self.journal.is_confirmed and self.journal.target == target:
                return  # only a second look has failed
        if not self.request.dry_run:
            seen, is_outage = sender.seen if sender else None, result.outcome == "unavailable"
            self.journal.add(FAILED, target, reason=result.reason, is_outage=is_outage, seen=seen)

    def _incident(self, kind: str, message: str | None, act_until: float = 0.0) -> None:
        """Replaces the portfolio's incident of that kind. Without a message it only ends it."""
        key = f"{kind}:{self.delivery.market}:{self.delivery.date}:{self.name}"
        if message:
            self.session.warnings.append(message)
        if not self.request.dry_run:
            with self.desk.store.writing() as session:
                forget_incident(session, key)
                if message:
                    record_incident(session, key, message, self.desk.now(), act_until)

    @property
    def _title(self) -> str:
        return f"The {self.delivery.market} order of {self.name} for {self.delivery.date}"

    def _report_missing_assets(self) -> None:
        went = "would go" if self.request.dry_run else "went"
        message = f"{self._title} {went} without an asset ({_listed(self.result.missing)})."
        self._incident(
            "partial order", message if self._awaited_assets() else None, self.delivery.gate_closure
        )

    def _report_cuts(self, confirmed_before: dict[str, int]) -> None:
        """Tells of cut versions that are new at the exchange, even if an earlier submission made them."""
        steps, was = self._steps_left(), "would be" if self.request.dry_run else "was"
        cuts = {asset: version for asset, version in steps.offers.items() if cut_of(version)}
        if any(version.version != confirmed_before.get(asset) for asset, version in cuts.items()):
            changes = _listed({asset: steps.describe(version) for asset, version in cuts.items()})
            causes = [step["cause"] for step in self.result.steps if step["versions"]]
            self._incident("cut order", " ".join([f"{self._title} {was} cut down ({changes}).", *causes[:1]]))
        elif not cuts and self.result.calls:
            self._incident("cut order", None)


def _listed(by_asset: dict[str, str]) -> str:
    shown = "; ".join(f"{asset}: {text}" for asset, text in list(by_asset.items())[:3])
    return shown + (f"; and {len(by_asset) - 3} more" if len(by_asset) > 3 else "")
