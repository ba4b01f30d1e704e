"""Sending one portfolio's order: ask what the exchange has, send the difference, and ask again."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from adapters.errors import ServiceUnavailableError, TurnedAwayError
from adapters.exchanges.auction_api.connection import RefusedError
from adapters.exchanges.auction_api.held_orders import HeldOrder, OrderBook, entries_of
from adapters.exchanges.nordpool import CURVES, KINDS, LINKED
from desk.errors import DeskError
from desk.jobs.submitting.journal import CONFIRMED, CREATED, DOUBTED, INTENT, MARK, REFUSED, Aim, Journal

_ROUNDS = 8
_NAMES = dict(zip(KINDS, ("curve order", "block order", "order of linked groups"), strict=True))


class ConflictError(DeskError):
    """The exchange holds something that the desk did not put there."""


class _UnseenOrderError(ConflictError):
    def __init__(self) -> None:
        super().__init__(
            "A reply was lost, and the exchange does not list linked groups, so it may hold an order of them "
            "that the desk cannot see. Cancel that one at the exchange, and then add --overwrite."
        )


class Call(NamedTuple):
    kind: str
    order: HeldOrder | None  # None to make one
    entries: list[dict[str, Any]]  # none to cancel

    @property
    def action(self) -> str:
        return "create" if self.order is None else "change" if self.entries else "cancel"


@dataclass
class Sending:
    book: OrderBook
    journal: Journal
    aim: Aim
    wanted: Mapping[str, list[dict[str, Any]]]  # by kind
    overwrite: bool = False
    closed: str | None = None  # why nothing can be sent
    calls: list[Call] = field(default_factory=list)  # those that were made, or would be
    warnings: list[str] = field(default_factory=list)
    _held: list[HeldOrder] = field(default_factory=list)
    _cancelled: dict[str, HeldOrder] = field(default_factory=dict)  # by kind
    _seen_first: list[HeldOrder] | None = None
    _created_kinds: set[str] = field(default_factory=set)  # both by calls that were answered
    _changed_ids: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self._entries = {kind: entries_of(self.wanted.get(kind, [])) for kind in KINDS}
        # With --overwrite, the user has looked for what earlier lost replies may have left.
        self._looked_for = self.journal.unanswered if self.overwrite else Counter[str]()

    def rehearse(self) -> None:
        self.calls = self._next_calls()

    def run(self) -> None:
        """When it returns, the order has been read back and found equal."""
        try:
            self._send_until_equal()
        except _UnseenOrderError:
            self._withdraw_repeat()
            raise
        self._confirm()

    def _send_until_equal(self) -> None:
        trouble: Exception | None = None
        for attempt in range(_ROUNDS):
            if not (calls := self._settled_calls()):
                return
            try:
                self._make(calls)
            except ServiceUnavailableError as error:
                trouble = error
                self.book.connection.wait(error, attempt)
            except RefusedError:
                if trouble is None:
                    raise
                trouble = None  # an unanswered call may have arrived since the last look
        if self._settled_calls():
            raise trouble or DeskError("The exchange takes the order, but does not show it. Check it there.")

    def _withdraw_repeat(self) -> None:
        """Only the repeat could show that such orders are not listed. Better none than two."""
        if not self.journal.is_doubted:
            self.journal.add(DOUBTED, self.aim)
        for order in self._own(LINKED) if not self.closed else ():
            self._call(Call(LINKED, order, []))

    def _settled_calls(self) -> list[Call]:
        try:
            return self._next_calls()
        except ConflictError:
            if not self.calls:
                raise
        self.book.connection.sleep(1.0)  # a read may lag behind a write
        return self._next_calls()

    def _confirm(self) -> None:
        if self._lost_replies(LINKED) and LINKED not in self.wanted:
            self.warnings.append(
                f"A reply about linked groups of {self.journal.portfolio} was lost. Check that none is left."
            )
        orders = [
            {"id": one.id, "kind": one.kind, "entries": sorted(one.entries)}
            for one in self._held
            if self._is_own(one)
        ]
        self.journal.add(CONFIRMED, self.aim, auction=self.book.auction.id, orders=orders)

    def _make(self, calls: list[Call]) -> None:
        """Curves go last, and not after a refusal, so that refused blocks leave the old order whole."""
        refusal, made = None, 0
        for call in calls:
            if refusal and call.kind == CURVES:
                break
            error = self._refusal_of(call)
            # A cancelled order may still count as the portfolio's one, or keep its blocks' names.
            if error and call.order is None and call.kind in self._cancelled:
                error = self._refusal_of(call._replace(order=self._cancelled[call.kind])) and error
            # After a refusal, another call may yet free a name or a count that this one needs.
            refusal, made = error or refusal, made + (error is None)
        if refusal and not made:
            raise refusal

    def _refusal_of(self, call: Call) -> RefusedError | None:
        try:
            self._call(call)
        except RefusedError as error:
            return error
        return None

    def _call(self, call: Call) -> None:
        entries, order_id = sorted(entries_of(call.entries)), call.order and call.order.id
        self.journal.add(
            INTENT, self.aim, auction=self.book.auction.id, kind=call.kind, id=order_id, entries=entries
        )
        self.calls.append(call)
        try:
            if call.order is None:
                order_id = self.book.post(call.kind, call.entries, self.journal.mark)
                self.journal.add(CREATED, self.aim, kind=call.kind, id=order_id)
                self._created_kinds.add(call.kind)
            else:
                self.book.patch(call.order, call.entries, self.journal.mark)
                self._changed_ids.add(call.order.id)
        except (RefusedError, TurnedAwayError):
            self.journal.add(REFUSED, self.aim)
            self.calls.pop()
            raise

    def _next_calls(self) -> list[Call]:
        orders = self.book.read(self.journal.order_kinds)
        self._held = [one for one in orders if one.entries]
        self._cancelled = {
            one.kind: one for one in orders if not one.entries and (one.kind == CURVES or self._is_own(one))
        }
        if self._may_hold_unseen(LINKED) or (
            self.journal.is_doubted and not (self.overwrite or self._lists_own(LINKED))
        ):
            raise _UnseenOrderError
        first = self._seen_first = self._held if self._seen_first is None else self._seen_first
        # The user's word covers what was there when it was given, and nothing that comes later.
        conflicts = [*self._conflicts([one for one in self._held if not (self.overwrite and one in first)])]
        conflicts += self._lost_orders()
        if conflicts:
            raise ConflictError(f"{' '.join(conflicts)} Check it there. To replace it, add --overwrite.")
        self.warnings = [
            f"{self.journal.portfolio} also has a {_NAMES[one.kind]} by {one.modifier} ({one.id}). It stays."
            for one in self._held
            if not self._is_own(one) and not self._is_rival(one)
        ]
        calls = [call for kind in reversed(KINDS) for call in self._calls_for(kind)]
        if calls and self.closed:
            raise DeskError(f"{self.closed} The exchange does not hold the version in force.")
        return sorted(calls, key=lambda call: call.action != "cancel")

    def _is_own(self, order: HeldOrder) -> bool:
        return order.comment == self.journal.mark or order.id in self.journal.order_kinds

    def _own(self, kind: str) -> list[HeldOrder]:
        return [one for one in self._held if one.kind == kind and self._is_own(one)]

    def _lists_own(self, kind: str) -> bool:
        return any(one.is_listed for one in self._own(kind))

    def _lost_replies(self, kind: str) -> int:
        return max(self.journal.unanswered[kind] - self._looked_for[kind], 0)

    def _may_hold_unseen(self, kind: str) -> bool:
        """After a lost reply, the list is no proof if it lacks an order that is known to be there."""
        return bool(self._lost_replies(kind) and self._own(kind)) and not self._lists_own(kind)

    def _is_rival(self, order: HeldOrder) -> bool:
        """Whether another's order may be for the same plant: it is of our own sort, or some desk sent it."""
        sorts = {kind == CURVES for kind in self.wanted}
        return order.comment.startswith(MARK) or (order.kind == CURVES) in sorts

    def _conflicts(self, orders: list[HeldOrder]) -> Iterator[str]:
        for order in orders:
            what = f"The {_NAMES[order.kind]} {order.id}"
            if not self._is_own(order):
                if self._is_rival(order):
                    yield f"{what} was made by {order.modifier}, not by this desk."
            elif order.entries != self._entries[order.kind] and not self.journal.explains(
                order.kind, order.entries
            ):
                yield f"{what} is not as this desk sent it. It was last changed by {order.modifier}."

    def _lost_orders(self) -> Iterator[str]:
        for kind in KINDS:
            if self.overwrite and kind not in self._created_kinds:
                continue
            if not self._own(kind) and kind in self.wanted and not self.journal.explains(kind, frozenset()):
                yield f"The {_NAMES[kind]} that this desk sent is gone: someone may have cancelled it."
            if self._may_hold_unseen(kind):
                yield f"A reply was lost, and the exchange does not list the {_NAMES[kind]}: it may hold two."

    def _calls_for(self, kind: str) -> Iterator[Call]:
        entries = self._entries[kind]
        ours = [one for one in self._held if one.kind == kind and (self._is_own(one) or self._is_rival(one))]
        ours.sort(key=lambda one: (not self._is_own(one), one.entries != entries))
        kept = ours[0] if ours and entries else None
        if kept and kept.id in self._changed_ids and kept.entries > entries:
            kept = None  # this exchange keeps what a change leaves out, so start afresh
        yield from (Call(kind, one, []) for one in ours if one is not kept)
        if entries and (kept is None or kept.entries != entries or not self._is_own(kept)):
            yield Call(kind, kept, self.wanted[kind])
