"""How far each portfolio's order has come, told from the desk's own records and without a call."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from adapters.exchanges.orders import file_name_part
from desk.config.delivery_day import DeliveryDay
from desk.jobs.exporting.export import outbox_state, portfolio_in_name
from desk.jobs.exporting.formats import why_not_nordpool
from desk.jobs.exporting.orders import PortfolioOrder, orders_in_force
from desk.jobs.submitting.journal import Journal, journals
from desk.jobs.submitting.settings import exchange_settings
from desk.store.orders.submissions import FAILED
from desk.workspace import Workspace


@dataclass(frozen=True)
class OrderState:
    """How far one portfolio's order has come."""

    portfolio: str
    stage: str  # none, computed, exported, sent, confirmed or cancelled: that of the order in force
    versions: dict[str, int]  # by asset
    missing: dict[str, str]  # why each asset is not in it
    stale_files: list[Path]  # in the outbox, and not part of it
    stale_at_exchange: bool  # the exchange may hold another order of this desk's
    failure: str | None  # why the last try to send or withdraw it failed
    is_sendable: bool  # there is an [exchange], and this auction is one of its own
    is_outage: bool = False  # the failure is that the exchange was out of reach
    checked_at: datetime | None = None  # when the exchange was last asked, if `stage` rests on its answer

    @property
    def state(self) -> str:
        """One word. An order that is failed, stale or partial is never shown by its stage."""
        if self.failure:
            return "failed"
        if self.stale_files or self.stale_at_exchange:
            return "stale"
        return "partial" if self.missing and self.stage not in ("none", "cancelled") else self.stage


def order_states(desk: Workspace, delivery: DeliveryDay) -> list[OrderState]:
    """Each portfolio's state. One that is gone from desk.toml is listed while it has a file or an order."""
    in_force, exchange = orders_in_force(desk, delivery), exchange_settings(desk.config)
    outbox = outbox_state(desk, delivery, in_force)
    sendable = bool(exchange and not why_not_nordpool(delivery))
    sent = journals(desk, exchange.address, delivery, list(in_force.members)) if exchange else {}
    stale: dict[str, list[Path]] = {name: [] for name in (*in_force.members, *sent)}
    named = {file_name_part(name): name for name in stale}
    for path in outbox.stale:
        part = portfolio_in_name(delivery, path)
        stale.setdefault(named.get(part, part), []).append(path)
    states = []
    for name, files in stale.items():
        order = in_force.live(name)
        stage, is_stale, failure = _sending_state(sent.get(name), order)
        # An order with too many blocks is cut to fit when it is sent.
        has_order = order or (sendable and in_force.too_many_blocks.keys() & in_force.members.get(name, ()))
        stage = stage or (
            "exported" if name in outbox.current.values() else "computed" if has_order else "none"
        )
        versions = order.versions if order else {}
        is_outage = bool(failure and sent[name].steps[-1].detail.get("is_outage"))
        checked_at = sent[name].checked_at if stage in ("confirmed", "cancelled") else None
        facts = (files, is_stale, failure, sendable, is_outage, checked_at)
        states.append(OrderState(name, stage, versions, in_force.missing(name), *facts))
    return [
        state for state in states if state.portfolio in in_force.members or state.state in ("failed", "stale")
    ]


def _sending_state(
    journal: Journal | None, order: PortfolioOrder | None
) -> tuple[str | None, bool, str | None]:
    """The stage, if sending has begun; whether another order may be there; and the last failure."""
    if journal is None or journal.target is None:
        return None, False, None
    last, digest = journal.steps[-1], None if order is None or journal.is_withdrawn else order.digest
    possible = {target.digest for target in journal.possible_targets}
    is_current = journal.target.digest == digest
    failure = last.detail["reason"] if last.step == FAILED and is_current else None
    stage = None
    if journal.is_confirmed and is_current:
        stage = "confirmed" if digest else "cancelled"
    elif digest and digest in possible:
        stage = "sent"
    return stage, bool(possible - {None, digest}), failure
