"""Concerns that take work to find. The runner looks when something changes, and `desk status` each time."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
from sqlmodel import col, delete

from desk.automation import timing
from desk.automation.concerns import Concern
from desk.config.market import DeliveryDay
from desk.days import day_flags
from desk.intervals import clock_labels, describe_intervals
from desk.jobs.operating.exposure import Exposure, unheld_capacity
from desk.jobs.submitting.states import OrderState
from desk.store.tables import Incident
from desk.store.tasks import record_incident
from desk.workspace import Desk


def order_prefix(auction: DeliveryDay) -> str:
    return f"order:{auction.market}:{auction.date}:"


def position_prefix(day: date) -> str:
    return f"position:{day}:"


def keep(desk: Desk, prefix: str, found: Sequence[Concern], act_until: float) -> None:
    """They replace what was last found under the prefix."""
    with desk.store.writing() as session:
        session.exec(delete(Incident).where(col(Incident.key).startswith(prefix, autoescape=True)))
        for concern in (one for one in found if one.must_act):
            record_incident(session, concern.key, concern.message, desk.now(), act_until)


def of_orders(desk: Desk, auction: DeliveryDay, states: Sequence[OrderState]) -> Iterator[Concern]:
    """At most one for each portfolio, with the command that mends it."""
    is_due = desk.now().timestamp() >= timing.overdue_time(desk.config, auction)
    flags = day_flags(auction.date, auction.market)
    gate = f"The gate closes at {timing.clock_time(desk.market, auction.gate_closure)}."
    for one in states:
        key, order = (
            order_prefix(auction) + one.portfolio,
            f"{one.portfolio}'s order for {timing.named(auction)}",
        )
        is_unsent = one.is_sendable and one.stage in ("computed", "exported", "sent")
        if one.failure:
            yield Concern(key, f"Sending {order} failed. {one.failure} {gate} Then: desk submit {flags}")
        elif one.stale_at_exchange or (is_unsent and is_due):
            message = f"The exchange does not hold the version in force of {order}."
            yield Concern(key, f"{message} {gate} Send it with: desk submit {flags}")
        elif one.stale_files:
            message = f"{one.stale_files[0].name} in the outbox is no longer {order}."
            yield Concern(key, f"{message} {gate} Renew it with: desk export {flags}")
        elif one.stage == "cancelled" and one.versions:
            message = f"{order} was withdrawn, so the exchange does not hold the version in force."
            yield Concern(key, f"{message} {gate} To send it: desk submit {flags}", must_act=False)
        elif one.state == "partial":
            asset, reason = next(iter(one.missing.items()))
            more = f", and {len(one.missing) - 1} more" if len(one.missing) > 1 else ""
            message = f"{order} is partial: it lacks {asset} ({reason}){more}."
            # From the final bid on, the asset's own concern calls for action.
            yield Concern(key, f"{message} Complete it with: desk bid {flags}", must_act=False)


def of_open_positions(desk: Desk, day: date, exposures: Sequence[Exposure]) -> Iterator[Concern]:
    limit, market = desk.config.automation.max_open_mw, desk.market
    for one in exposures if limit is not None else ():
        open_mw = np.where(one.grid.starts + one.grid.seconds > desk.now().timestamp(), one.open_mw, 0.0)
        if one.paper or not one.by_market or not (beyond := np.abs(open_mw) > limit).any():
            continue
        worst = int(np.abs(open_mw).argmax())
        side, label = (
            "long" if open_mw[worst] > 0 else "short",
            clock_labels(one.grid, market.timezone)[worst],
        )
        mend = _way_to_close(desk, one, one.grid.starts[beyond].tolist())
        when = describe_intervals(beyond, one.grid, market.timezone)
        yield Concern(
            f"{position_prefix(day)}open:{one.portfolio}",
            f"{one.portfolio} is {abs(open_mw[worst]):,.1f} MW {side} at {label} on {day}, and beyond "
            f"max_open_mw ({limit:g}) for {when}. {mend}",
        )


def _way_to_close(desk: Desk, exposure: Exposure, starts: list[int]) -> str:
    gates = filter(None, map(exposure.next_gate, starts))
    if (gate := min(gates, key=lambda auction: auction.gate_closure, default=None)) is None:
        return "No auction of its markets is left: trade it elsewhere, and import that with --series trades."
    part = f" from {gate.labels[0]} on" if gate.grid.start > min(starts) else ""
    closes = timing.clock_time(desk.market, gate.gate_closure)
    command = f"desk bid {day_flags(gate.date, gate.market)}"
    return f"It can be closed{part} in {gate.market}, whose gate is at {closes}: {command}"


def of_obligations(desk: Desk, day: date) -> Iterator[Concern]:
    for asset in (one for one in desk.config.assets.values() if one.prequalified_mw):
        grid, unheld = unheld_capacity(desk, asset, day)
        broken = [
            f"{mw.max():g} MW of {product} for {describe_intervals(mw > 0, grid, desk.market.timezone)}"
            for product, mw in unheld.items()
        ]
        if broken:
            yield Concern(
                f"{position_prefix(day)}obligation:{asset.name}",
                f"An outage keeps {asset.name} from holding {', and '.join(broken)} on {day}. "
                "Tell the system operator at once. What is not held is not paid.",
            )
