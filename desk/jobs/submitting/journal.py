"""The journal of one portfolio's calls in one auction, and what the exchange may have after them."""

import uuid
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any

from adapters.exchanges.nordpool import Dialect
from desk.config.delivery_day import DeliveryDay
from desk.store.orders.submissions import (
    CHECKED,
    CONFIRMED,
    CREATED,
    DOUBTED,
    FAILED,
    INTENT,
    submissions,
    without_refused_calls,
)
from desk.store.tables import Submission
from desk.workspace import Workspace

if TYPE_CHECKING:  # `desk status` needs no HTTP client
    from adapters.exchanges.auction_api.order_book import Digests

MARK = "producer-desk"


@dataclass(frozen=True)
class Target:
    """The portfolio's order that the exchange is to have."""

    digest: str | None = None  # None to withdraw the order
    versions: dict[str, int] = field(default_factory=dict)  # by asset


@dataclass
class Journal:
    """The steps that `desk.store.orders.submissions` describes, for one portfolio."""

    desk: Workspace
    exchange: str
    delivery: DeliveryDay
    portfolio: str
    steps: list[Submission]
    # The orders' comment. It tells them from those of people, and of other desks.
    mark: str = field(default_factory=lambda: f"{MARK} {uuid.uuid4().hex[:16]}")
    checked_at: datetime | None = None  # when the exchange was last found to have what was sent

    def __post_init__(self) -> None:
        self.mark = self.steps[0].detail["mark"] if self.steps else self.mark
        checks = [step.created_at for step in self.steps if step.step in (CONFIRMED, CHECKED)]
        self.checked_at = checks[-1] if checks else None
        self.steps = [step for step in self.steps if step.step != CHECKED]

    def add(self, step: str, target: Target, **detail: Any) -> None:
        """Commits a step. A repeated failure is not recorded, and a repeated confirmation as `checked`."""
        detail |= asdict(target) | {"mark": self.mark}
        is_repeat = bool(self.steps) and (self.steps[-1].step, self.steps[-1].detail) == (step, detail)
        if is_repeat and step == FAILED:
            return
        if is_repeat and step == CONFIRMED:
            step, detail = CHECKED, {}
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
        if step in (CONFIRMED, CHECKED):
            self.checked_at = row.created_at
        if step != CHECKED:
            self.steps.append(row)

    @property
    def target(self) -> Target | None:
        """The order that the last step was for."""
        return _target(self.steps[-1]) if self.steps else None

    @property
    def is_withdrawn(self) -> bool:
        """Whether the last that the user asked for was to withdraw the order."""
        return self.target == Target()

    @property
    def is_confirmed(self) -> bool:
        return bool(self.steps) and self.steps[-1].step == CONFIRMED

    @property
    def confirmed_versions(self) -> dict[str, int]:
        """Each asset's version in the last order that was confirmed."""
        orders = [step.detail["versions"] for step in self.steps if step.step == CONFIRMED]
        return next((versions for versions in reversed(orders) if versions), {})

    @property
    def auction_id(self) -> str | None:
        ids = (step.detail["auction"] for step in reversed(self.steps) if "auction" in step.detail)
        return next(ids, None)

    @property
    def dialect(self) -> Dialect:
        """The dialect of the last call that was not refused. Release 1.1.0 knew only the old routes."""
        calls = self._calls
        return Dialect(**calls[-1].get("dialect", {"old_routes": True})) if calls else Dialect()

    @property
    def order_kinds(self) -> dict[str, str]:
        """The kind of each own order, by id. Those that were gone at the last confirmation are left out."""
        orders = (order for step in self._recent for order in step.detail.get("orders", [step.detail]))
        return {order["id"]: order["kind"] for order in orders if order.get("id")}

    @property
    def kinds_by_entries(self) -> dict["Digests", str]:
        """The kind of order that each set of curves or blocks was last sent as."""
        return {frozenset(call["entries"]): call["kind"] for call in self._calls if call["entries"]}

    @property
    def possible_targets(self) -> list[Target]:
        """The orders of which the exchange may have some part, oldest first."""
        return [_target(step) for step in self._recent if step.step in (CONFIRMED, INTENT)]

    @property
    def may_have_order(self) -> bool:
        return any(target.digest for target in self.possible_targets)

    @property
    def unanswered(self) -> Counter[str]:
        """By kind, how many calls may have made an order whose id the desk never learned."""
        count: Counter[str] = Counter()
        for step in self._recent:
            if step.step == CREATED:
                count[step.detail["kind"]] -= 1
            elif step.step == INTENT and not step.detail["id"]:
                count[step.detail["kind"]] += 1
        return count

    @property
    def is_doubted(self) -> bool:
        return any(step.step == DOUBTED for step in self._recent)

    def explains(self, kind: str, entries: "Digests") -> bool:
        """Whether the desk's own calls can have left these entries. A change may keep what it omits."""
        possible = self._possible_entries()[kind]
        if not entries:
            return entries in possible
        return any(sent and sent <= entries for sent in possible) and entries <= frozenset().union(*possible)

    def _possible_entries(self) -> Mapping[str, set["Digests"]]:
        possible: dict[str, set[Digests]] = defaultdict(lambda: {frozenset()})
        for step in self._recent:
            if step.step == CONFIRMED:
                possible |= {order["kind"]: {frozenset(order["entries"])} for order in step.detail["orders"]}
            elif step.step == INTENT:
                possible[step.detail["kind"]].add(frozenset(step.detail["entries"]))
            elif step.step == CREATED:
                possible[step.detail["kind"]].discard(frozenset())
        return possible

    @property
    def _calls(self) -> list[dict[str, Any]]:
        return [step.detail for step in without_refused_calls(self.steps) if step.step == INTENT]

    @property
    def _recent(self) -> Sequence[Submission]:
        """The steps from the last confirmation on, without the calls that were refused."""
        first = max((index for index, step in enumerate(self.steps) if step.step == CONFIRMED), default=0)
        return without_refused_calls(self.steps[first:])


def _target(step: Submission) -> Target:
    return Target(step.detail["digest"], step.detail["versions"])


def journals(
    desk: Workspace, exchange: str, delivery: DeliveryDay, portfolios: Sequence[str]
) -> dict[str, Journal]:
    """The journals of `portfolios`, after those of any other portfolio that may still have an order."""
    with desk.store.reading() as session:
        steps = submissions(session, exchange, delivery.date, delivery.market)
    names = [*(name for name in steps if name not in portfolios), *portfolios]
    found = {name: Journal(desk, exchange, delivery, name, steps.get(name, [])) for name in names}
    return {name: journal for name, journal in found.items() if name in portfolios or journal.may_have_order}
