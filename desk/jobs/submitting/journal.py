"""What the desk has sent for one portfolio in one auction, and so what the exchange may hold.

The steps are `intent` before each call, `created` or `refused` after one, and last `confirmed` or `failed`.
`doubted` says that the exchange may hold an order of linked groups which the desk cannot see.
"""

import uuid
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from desk.config.delivery_day import DeliveryDay
from desk.store.orders.submissions import submissions
from desk.store.tables import Submission
from desk.workspace import Desk

INTENT, CREATED, REFUSED, CONFIRMED, FAILED = "intent", "created", "refused", "confirmed", "failed"
DOUBTED = "doubted"
MARK = "producer-desk"

Entries = frozenset[str]


@dataclass(frozen=True)
class Aim:
    """What the exchange is to hold."""

    digest: str | None = None  # None to withdraw the order
    versions: dict[str, int] = field(default_factory=dict)  # by asset


@dataclass
class Journal:
    desk: Desk
    exchange: str
    delivery: DeliveryDay
    portfolio: str
    steps: list[Submission]
    # The orders' comment. It tells them from those of people, and of other desks.
    mark: str = field(default_factory=lambda: f"{MARK} {uuid.uuid4().hex[:16]}")

    def __post_init__(self) -> None:
        self.mark = self.steps[0].detail["mark"] if self.steps else self.mark

    def add(self, step: str, aim: Aim, **detail: Any) -> None:
        """Committed when it returns. A step that repeats the last outcome is not recorded again."""
        detail |= asdict(aim) | {"mark": self.mark}
        if (
            step in (CONFIRMED, FAILED)
            and self.steps
            and (self.steps[-1].step, self.steps[-1].detail) == (step, detail)
        ):
            return
        row = Submission(
            created_at=self.desk.now(),
            exchange=self.exchange,
            day=self.delivery.date,
            market=self.delivery.market,
            portfolio=self.portfolio,
            step=step,
            detail=detail,
        )
        with self.desk.store.writing() as session:
            session.add(row)
        self.steps.append(row)

    @property
    def aim(self) -> Aim | None:
        """The last one."""
        return _aim(self.steps[-1]) if self.steps else None

    @property
    def is_withdrawn(self) -> bool:
        """Whether the last that the user asked for was to withdraw the order."""
        return self.aim == Aim()

    @property
    def is_confirmed(self) -> bool:
        return bool(self.steps) and self.steps[-1].step == CONFIRMED

    @property
    def auction_id(self) -> str | None:
        return next((one.detail["auction"] for one in reversed(self.steps) if "auction" in one.detail), None)

    @property
    def order_kinds(self) -> dict[str, str]:
        """Of the desk's own orders, by id. Those that were gone at the last confirmation are left out."""
        kinds: dict[str, str] = {}
        for one in self._recent:
            for order in one.detail.get("orders", [one.detail]):
                kinds |= {order["id"]: order["kind"]} if order.get("id") else {}
        return kinds

    @property
    def possible_aims(self) -> list[Aim]:
        """Those of which the exchange may hold something, oldest first."""
        return [_aim(one) for one in self._recent if one.step in (CONFIRMED, INTENT)]

    @property
    def may_have_order(self) -> bool:
        return any(aim.digest for aim in self.possible_aims)

    @property
    def unanswered(self) -> Counter[str]:
        """By kind: the calls to make an order that may have made one without the desk learning its id."""
        count: Counter[str] = Counter()
        for one in self._recent:
            if one.step in (INTENT, CREATED) and (one.step == CREATED or not one.detail["id"]):
                count[one.detail["kind"]] += 1 if one.step == INTENT else -1
        return count

    @property
    def is_doubted(self) -> bool:
        return any(one.step == DOUBTED for one in self._recent)

    def explains(self, kind: str, entries: Entries) -> bool:
        """Whether the desk's own calls can have left these. An exchange may keep what a change omits."""
        possible = self._possible_entries()[kind]
        if not entries:
            return entries in possible
        return any(one and one <= entries for one in possible) and entries <= frozenset().union(*possible)

    def _possible_entries(self) -> Mapping[str, set[Entries]]:
        possible: dict[str, set[Entries]] = defaultdict(lambda: {frozenset()})
        for one in self._recent:
            if one.step == CONFIRMED:
                possible |= {order["kind"]: {frozenset(order["entries"])} for order in one.detail["orders"]}
            elif one.step == INTENT:
                possible[one.detail["kind"]].add(frozenset(one.detail["entries"]))
            elif one.step == CREATED:
                possible[one.detail["kind"]].discard(frozenset())
        return possible

    @property
    def _recent(self) -> Sequence[Submission]:
        """From the last confirmation on, without the calls that were refused."""
        first = max((k for k, one in enumerate(self.steps) if one.step == CONFIRMED), default=0)
        refused = {k - 1 for k, one in enumerate(self.steps) if one.step == REFUSED}
        return [one for k, one in enumerate(self.steps) if k >= first and k not in refused]


def _aim(step: Submission) -> Aim:
    return Aim(step.detail["digest"], step.detail["versions"])


def journals(
    desk: Desk, exchange: str, delivery: DeliveryDay, portfolios: Sequence[str]
) -> dict[str, Journal]:
    """Of any other portfolio that may have an order there, and then of `portfolios`."""
    with desk.store.reading() as session:
        steps = submissions(session, exchange, delivery.date, delivery.market)
    names = [*(name for name in steps if name not in portfolios), *portfolios]
    found = {name: Journal(desk, exchange, delivery, name, steps.get(name, [])) for name in names}
    return {name: one for name, one in found.items() if name in portfolios or one.may_have_order}
