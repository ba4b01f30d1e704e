"""Sending one portfolio's order: read what the exchange has, send the difference, and read it back.

An order is several calls, and the desk can be stopped between any two. So they go in an order in which the
exchange never has more than the assets can deliver: blocks that are in the way are cancelled, then the curves
are sent, and last the blocks, which build on the curves.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from adapters.errors import AdapterError, ServerFaultError, ServiceUnavailableError, TurnedAwayError
from adapters.exchanges.auction_api.connection import RefusedError
from adapters.exchanges.auction_api.order_book import (
    Digests,
    ExchangeOrder,
    KnownKinds,
    OrderBook,
    digests_of,
)
from adapters.exchanges.nordpool import BLOCK_KINDS, CURVES, GROUPS, KINDS, LINKED, Dialect, Entry
from adapters.exchanges.orders import block_name
from desk.errors import DeskError
from desk.jobs.submitting.journal import MARK, Journal, Target
from desk.store.orders.submissions import CONFIRMED, CREATED, DOUBTED, INTENT, REFUSED

_ROUNDS = 8
_LASTING_FAULTS = 4  # replies of HTTP 500 to the same blocks
_NAMES = dict(
    zip(KINDS, ("curve order", "block order", "order of linked groups", "order of groups"), strict=True)
)
_PERHAPS_UNLISTED = (LINKED, GROUPS)


class ConflictError(DeskError):
    """The exchange has something that the desk did not put there."""


class _UnseenOrderError(ConflictError):
    def __init__(self) -> None:
        super().__init__(
            "A reply was lost, and the exchange does not list linked groups, so it may hold an order of them "
            "that the desk cannot see. Cancel that one at the exchange, and then add --overwrite."
        )


class Call(NamedTuple):
    """One request that makes, changes or cancels an order."""

    kind: str
    order: ExchangeOrder | None  # None to make one
    entries: list[Entry]  # none to cancel

    @property
    def action(self) -> str:
        return "create" if self.order is None else "change" if self.entries else "cancel"


class CallRefusedError(AdapterError):
    """The exchange refused the curves or blocks of a call."""

    def __init__(self, call: Call, refusal: RefusedError) -> None:
        super().__init__(str(refusal))
        self.call, self.status = call, refusal.status


@dataclass(frozen=True)
class Payload:
    """A portfolio's order in the form in which it is sent."""

    target: Target = field(default_factory=Target)
    entries: Mapping[str, list[Entry]] = field(default_factory=dict)  # by kind
    dialect: Dialect = field(default_factory=Dialect)
    steady_assets: Collection[str] = ()  # whose own curves are the same in all that the exchange may have

    def owner_of(self, name: str) -> str | None:
        """The asset that a block's name belongs to."""
        owners = (asset for asset in self.target.versions if name.startswith(block_name(asset, "")))
        return max(owners, key=len, default=None)

    def block_names(self, kind: str) -> dict[str, list[str]]:
        """By asset, its own names for its blocks in one kind of order."""
        names: dict[str, list[str]] = {}
        for entry in self.entries.get(kind, []):
            if asset := self.owner_of(entry.get("name", "")):
                names.setdefault(asset, []).append(entry["name"].removeprefix(block_name(asset, "")))
        return names


@dataclass
class Sender:
    """Makes the exchange's order book equal to a payload. After a refusal it can be given another."""

    book: OrderBook
    journal: Journal
    overwrite: bool = False
    is_urgent: bool = False  # blocks on which the exchange keeps failing then count as refused
    gave_up_on_faults: bool = False  # blocks were counted as refused for that reason
    calls: list[Call] = field(default_factory=list)  # those that were made, or would be
    warnings: list[str] = field(default_factory=list)
    _payload: Payload = field(default_factory=Payload)
    _wanted: dict[str, Digests] = field(default_factory=dict)  # by kind
    _faults: Counter[str] = field(default_factory=Counter)  # by kind, for this payload
    _why_closed: str | None = None
    _live: list[ExchangeOrder] = field(default_factory=list)  # as last read
    _is_read_current: bool = False  # no call can have changed them since
    _cancelled: dict[str, ExchangeOrder] = field(default_factory=dict)  # by kind
    _seen_first: list[ExchangeOrder] | None = None
    _lists_groups: bool = False  # the exchange has been seen to list this desk's groups
    _created_kinds: set[str] = field(default_factory=set)  # by calls that were answered
    _changed_to: dict[str, Digests] = field(default_factory=dict)  # by order id, after answered calls

    def __post_init__(self) -> None:
        # With --overwrite, the user has looked for what earlier lost replies may have left.
        self._looked_for = self.journal.unanswered if self.overwrite else Counter[str]()

    def send(self, payload: Payload, why_closed: str | None, dry_run: bool = False) -> None:
        """Returns once the order has been read back and found equal. A dry run only fills in `calls`."""
        self._payload, self._why_closed, self._faults = payload, why_closed, Counter()
        self._wanted = {kind: digests_of(payload.entries.get(kind, [])) for kind in KINDS}
        if dry_run:
            self.calls = self._next_calls()
            return
        try:
            self._send_until_equal()
        except _UnseenOrderError:
            self._withdraw_repeat()
            raise
        self._confirm()

    @property
    def has_groups(self) -> bool:
        """Whether the exchange has exclusive groups of this desk, which proves the route that they took."""
        return any(order.has_groups and self._is_own(order) for order in self._live)

    @property
    def seen(self) -> list[dict[str, Any]] | None:
        """The desk's orders at the exchange, for the journal. None if a call may have changed them."""
        own = (order for order in self._live if self._is_own(order))
        records = [{"id": order.id, "kind": order.kind, "entries": sorted(order.entries)} for order in own]
        return records if self._is_read_current else None

    def _send_until_equal(self) -> None:
        outage: Exception | None = None
        for attempt in range(_ROUNDS):
            if not (calls := self._next_calls_after_lag()):
                return
            try:
                self._make_calls(calls)
            except ServiceUnavailableError as error:
                outage = error
                self.book.connection.wait(error, attempt)
            except (RefusedError, CallRefusedError):
                if outage is None or attempt == _ROUNDS - 1:
                    raise
                outage = None  # an unanswered call may have arrived since the last look
        if self._next_calls_after_lag():
            raise outage or DeskError("The exchange takes the order, but does not show it. Check it there.")

    def _withdraw_repeat(self) -> None:
        """Cancels the repeat of an unanswered call, which has shown that such orders are not listed."""
        if not self.journal.is_doubted:
            self.journal.add(DOUBTED, self._payload.target)
        if not self._why_closed:
            for order in self._own(*_PERHAPS_UNLISTED):
                self._make_call(Call(order.kind, order, []))

    def _next_calls_after_lag(self) -> list[Call]:
        try:
            return self._next_calls()
        except ConflictError:
            if not self.calls:
                raise
        self.book.connection.sleep(1.0)  # a read may lag behind a write
        return self._next_calls()

    def _confirm(self) -> None:
        if self._lost_replies(*_PERHAPS_UNLISTED) and not self._lists_groups:
            self.warnings.append(
                f"A reply about exclusive groups of {self.journal.portfolio} was lost, and the exchange "
                "lists none. Check there that none is left."
            )
        self.journal.add(CONFIRMED, self._payload.target, auction=self.book.auction.id, orders=self.seen)

    def _make_calls(self, calls: list[Call]) -> None:
        """Stops at a refused cancellation or curve order, since the calls after it rest on it."""
        refusals: list[CallRefusedError] = []
        has_sent_blocks = False
        for call in calls:
            if not call.entries:
                self._make_call(call)
            elif (refusal := self._refusal_of(call)) is None:
                has_sent_blocks |= call.kind != CURVES
            elif call.kind == CURVES:
                raise refusal
            else:
                refusals.append(refusal)
        # Blocks that went may have freed a name or a count that the refused ones need.
        if refusals and not has_sent_blocks:
            raise refusals[0]

    def _refusal_of(self, call: Call) -> CallRefusedError | None:
        """Makes the call. A cancelled order may stand in the way of a new one, so it is changed instead."""
        tries, first = [call], None
        if call.order is None and call.kind in self._cancelled:
            tries.append(call._replace(order=self._cancelled[call.kind]))
        for attempt in tries:
            try:
                self._make_call(attempt)
                return None
            except ServerFaultError as error:
                self._faults[call.kind] += 1
                if call.kind == CURVES or not self.is_urgent or self._faults[call.kind] < _LASTING_FAULTS:
                    raise
                self.gave_up_on_faults = True
                return CallRefusedError(call, RefusedError(f"{error.host} keeps failing (HTTP 500).", 500))
            except RefusedError as error:
                if error.status == 401:
                    raise  # it is about the login, and no other order would fare better
                first = first or CallRefusedError(call, error)
        return first

    def _make_call(self, call: Call) -> None:
        payload, digests = self._payload, digests_of(call.entries)
        self.journal.add(
            INTENT,
            payload.target,
            auction=self.book.auction.id,
            kind=call.kind,
            id=call.order and call.order.id,
            entries=sorted(digests),
            offers=payload.block_names(call.kind) if call.entries else {},
            dialect=payload.dialect._asdict(),
        )
        self.calls.append(call)
        was_current, self._is_read_current = self._is_read_current, False
        try:
            if call.order is None:
                order_id = self.book.post(call.kind, call.entries, self.journal.mark)
                self.journal.add(CREATED, payload.target, kind=call.kind, id=order_id)
                self._created_kinds.add(call.kind)
            else:
                self.book.patch(call.order, call.entries, self.journal.mark)
                self._changed_to[call.order.id] = digests
        except (RefusedError, TurnedAwayError):
            self.journal.add(REFUSED, payload.target)
            self.calls.pop()
            self._is_read_current = was_current
            raise

    def _read(self) -> None:
        journal = self.journal
        known = KnownKinds(journal.order_kinds, journal.kinds_by_entries, self._payload.dialect.old_routes)
        orders = self.book.read(known)
        self._live, self._is_read_current = [order for order in orders if order.entries], True
        self._cancelled = {
            order.kind: order
            for order in orders
            if not order.entries and (order.kind == CURVES or self._is_own(order))
        }
        self._lists_groups |= self._lists_own(*_PERHAPS_UNLISTED)

    def _next_calls(self) -> list[Call]:
        """Reads the order book, and returns the calls that would make it equal to the payload."""
        self._read()
        if self._may_have_unseen(*_PERHAPS_UNLISTED) or (
            self.journal.is_doubted and not (self.overwrite or self._lists_own(*_PERHAPS_UNLISTED))
        ):
            raise _UnseenOrderError
        first = self._seen_first = self._live if self._seen_first is None else self._seen_first
        # The user's word covers what was there when it was given, and nothing that comes later.
        unexcused = [order for order in self._live if not (self.overwrite and order in first)]
        if conflicts := [*self._conflicts(unexcused), *self._lost_orders()]:
            raise ConflictError(f"{' '.join(conflicts)} Check it there. To replace it, add --overwrite.")
        portfolio = self.journal.portfolio
        self.warnings = [
            f"{portfolio} also has a {_NAMES[order.kind]} by {order.modifier} ({order.id}). It stays."
            for order in self._live
            if not self._is_own(order) and not self._is_rival(order)
        ]
        calls = [call for kind in KINDS for call in self._calls_for(kind)]
        if calls and self._why_closed:
            raise DeskError(f"{self._why_closed} The exchange does not hold the version in force.")
        # Curves are cancelled after the blocks that rest on them.
        return sorted(calls, key=lambda call: (bool(call.entries), call.kind == CURVES and not call.entries))

    def _is_own(self, order: ExchangeOrder) -> bool:
        return order.comment == self.journal.mark or order.id in self.journal.order_kinds

    def _own(self, *kinds: str) -> list[ExchangeOrder]:
        return [order for order in self._live if order.kind in kinds and self._is_own(order)]

    def _lists_own(self, *kinds: str) -> bool:
        return any(order.is_listed for order in self._own(*kinds))

    def _lost_replies(self, *kinds: str) -> int:
        return sum(max(self.journal.unanswered[kind] - self._looked_for[kind], 0) for kind in kinds)

    def _may_have_unseen(self, *kinds: str) -> bool:
        """After a lost reply, the list is no proof if it lacks an order that is known to be there."""
        return bool(self._lost_replies(*kinds) and self._own(*kinds)) and not self._lists_own(*kinds)

    def _is_rival(self, order: ExchangeOrder) -> bool:
        """Whether another's order may be for the same plant: it is of our own sort, or some desk sent it."""
        if order.comment.startswith(MARK):
            return True
        if order.kind == CURVES:
            return self._payload.target.digest is not None
        return any(self._wanted[kind] for kind in BLOCK_KINDS)

    def _conflicts(self, orders: list[ExchangeOrder]) -> Iterator[str]:
        journal = self.journal
        for order in orders:
            what = f"The {_NAMES[order.kind]} {order.id}"
            if not self._is_own(order):
                if self._is_rival(order):
                    yield f"{what} was made by {order.modifier}, not by this desk."
            elif order.entries != self._wanted[order.kind] and not journal.explains(
                order.kind, order.entries
            ):
                came_late = order.id not in journal.order_kinds and order.entries in journal.kinds_by_entries
                if not came_late:
                    yield f"{what} is not as this desk sent it. It was last changed by {order.modifier}."

    def _lost_orders(self) -> Iterator[str]:
        for kind in KINDS:
            if self.overwrite and kind not in self._created_kinds:
                continue
            if not self._own(kind) and self._wanted[kind] and not self.journal.explains(kind, frozenset()):
                yield f"The {_NAMES[kind]} that this desk sent is gone: someone may have cancelled it."
            if self._may_have_unseen(kind):
                yield f"A reply was lost, and the exchange does not list the {_NAMES[kind]}: it may hold two."

    def _calls_for(self, kind: str) -> Iterator[Call]:
        wanted = self._wanted[kind]
        orders = [
            order
            for order in self._live
            if order.kind == kind and (self._is_own(order) or self._is_rival(order))
        ]
        orders.sort(key=lambda order: (not self._is_own(order), order.entries != wanted))
        kept = orders[0] if orders and wanted else None
        if kept and kept.entries != wanted:
            keeps_omitted = self._changed_to.get(kept.id) == wanted and kept.entries > wanted
            kept = None if keeps_omitted or self._is_in_the_way(kept) else kept
        yield from (Call(kind, order, []) for order in orders if order is not kept)
        if wanted and (kept is None or kept.entries != wanted or not self._is_own(kept)):
            yield Call(kind, kept, self._payload.entries[kind])

    def _is_in_the_way(self, order: ExchangeOrder) -> bool:
        """Whether old blocks could trade an asset twice, beside its new curves or blocks of another kind."""
        payload = self._payload
        pending = [
            kind
            for kind in KINDS
            if kind != order.kind
            and self._wanted[kind] != next((own.entries for own in self._own(kind)), frozenset())
        ]
        return any(
            owner not in payload.steady_assets if kind == CURVES else owner in payload.block_names(kind)
            for owner in set(map(payload.owner_of, order.block_names))
            for kind in pending
        )
