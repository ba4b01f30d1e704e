"""The record of what was sent to an exchange, and what the exchange has according to it.

A portfolio's steps are `intent` before each call, `created` or `refused` after one, and last `confirmed` or
`failed`. `doubted` says that the exchange may have an order of groups that the desk cannot see. `checked`
says that the exchange was asked again, and still had what was last confirmed.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlmodel import Session, col, select

from adapters.exchanges.nordpool import CURVES
from desk.store.tables import Submission

INTENT, CREATED, REFUSED, CONFIRMED, FAILED = "intent", "created", "refused", "confirmed", "failed"
DOUBTED, CHECKED = "doubted", "checked"


def submissions(
    session: Session, exchange: str | None, day: date, market: str, portfolio: str | None = None
) -> dict[str, list[Submission]]:
    """The steps by portfolio, oldest first. Without `exchange`, those at the one that was used last."""
    query = select(Submission).where(Submission.day == day, Submission.market == market)
    if portfolio is not None:
        query = query.where(Submission.portfolio == portfolio)
    rows, steps = session.exec(query.order_by(col(Submission.id))).all(), defaultdict(list)
    for step in rows:
        if step.exchange == (exchange or rows[-1].exchange):
            steps[step.portfolio].append(step)
    return dict(steps)


def without_refused_calls(steps: Sequence[Submission]) -> list[Submission]:
    refused = {index - 1 for index, step in enumerate(steps) if step.step == REFUSED}
    return [step for index, step in enumerate(steps) if index not in refused]


@dataclass(frozen=True)
class SentPart:
    """Curves or blocks of one version of an asset's order."""

    version: int
    has_curves: bool
    block_names: Sequence[str] | None  # None for all


def parts_at_exchange(steps: Sequence[Submission]) -> dict[str, list[SentPart]]:
    """By asset, what the exchange has after these steps. An order that was sent whole is one part.

    What the desk last read there counts. A later call that got no answer is taken to have arrived.
    """
    confirmed: dict[str, int] | None = {}  # the versions, while no call has followed their confirmation
    calls: dict[str, dict[str, Any]] = {}  # by kind: the call whose entries the exchange has
    by_entries: dict[tuple[str, ...], dict[str, Any]] = {}
    for step in without_refused_calls(steps):
        detail = step.detail
        if step.step == INTENT:
            confirmed, calls[detail["kind"]] = None, detail
            by_entries[tuple(detail["entries"])] = detail
        elif (seen := detail.get("orders", detail.get("seen"))) is not None:
            before = calls
            # An order that someone else has changed counts as the desk sent it.
            found = {
                order["kind"]: by_entries.get(tuple(order["entries"]), before.get(order["kind"]))
                for order in seen
            }
            calls = {kind: call for kind, call in found.items() if call}
            if step.step == CONFIRMED:
                confirmed = detail["versions"]
            elif calls != before:
                confirmed = None
    if confirmed is not None:
        return {asset: [SentPart(version, True, None)] for asset, version in confirmed.items()}
    parts = defaultdict(list)
    for kind, call in calls.items():
        for asset, version in call["versions"].items() if call["entries"] else ():
            names = [] if kind == CURVES else call["offers"].get(asset, []) if "offers" in call else None
            parts[asset].append(SentPart(version, kind == CURVES, names))
    return dict(parts)
