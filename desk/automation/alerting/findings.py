"""Concerns that take work to find. The runner looks when something changes, and `desk status` each time."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from sqlmodel import col, delete

from desk.automation import timing
from desk.automation.alerting.causes import DOWNTIME, Cause, Tracer
from desk.automation.alerting.concern import Concern, Kind, store
from desk.automation.alerting.concerns import LATE_RESULTS_SECONDS
from desk.config.delivery_day import DeliveryDay
from desk.days import day_flags
from desk.intervals import clock_labels, describe_intervals
from desk.jobs.operating.exposure import Exposure, unheld_capacity
from desk.jobs.submitting.states import OrderState, order_states
from desk.store.knowledge import SeriesKey
from desk.store.orders.standing import standings
from desk.store.series import find_series, load_rows
from desk.store.tables import Incident
from desk.store.tasks import tasks
from desk.workspace import Desk

_STALL_SECONDS = 30


def order_prefix(auction: DeliveryDay) -> str:
    return f"order:{auction.market}:{auction.date}:"


def position_prefix(day: date) -> str:
    return f"position:{day}:"


def keep(desk: Desk, prefix: str, found: Sequence[Concern], act_until: float) -> None:
    """They replace what was last found under the prefix."""
    with desk.store.writing() as session:
        session.exec(delete(Incident).where(col(Incident.key).startswith(prefix, autoescape=True)))
        for concern in (one for one in found if one.must_act):
            store(session, desk.now(), concern, act_until)


def of_orders(desk: Desk, auction: DeliveryDay, states: Sequence[OrderState]) -> Iterator[Concern]:
    """At most one for each portfolio, with the command that mends it."""
    is_due = desk.now().timestamp() >= timing.overdue_time(desk.config, auction)
    flags, gate = day_flags(auction.date, auction.market), timing.gate_notice(desk.market, auction)
    for one in states:
        key, order = order_prefix(auction) + one.portfolio, _order_of(one, auction)
        if one.failure:
            message = f"Sending {order} failed. {one.failure} {gate} To try again: desk submit {flags}"
            yield Concern(key, message, because=_why_unsent(desk, auction, one))
        elif one.stale_at_exchange or (_is_unsent(one) and is_due):
            message = f"The exchange does not hold the version in force of {order}. {gate}"
            yield Concern(
                key, f"{message} Send it with: desk submit {flags}", because=_why_unsent(desk, auction, one)
            )
        elif one.stale_files:
            message = f"The outbox no longer holds {order}. {gate}"
            yield Concern(
                key, f"{message} Renew it with: desk export {flags}", because=Cause(f"stale {flags}")
            )
        elif one.stage == "cancelled" and one.versions:
            message = f"{order} was withdrawn, so the exchange does not hold the version in force."
            yield Concern(key, f"{message} {gate} To send it: desk submit {flags}", must_act=False)
        elif one.state == "partial":
            asset, reason = next(iter(one.missing.items()))
            more = f", and {len(one.missing) - 1} more" if len(one.missing) > 1 else ""
            message = f"{order} is partial: it lacks {asset} ({reason}){more}."
            # From the final bid on, the asset's own concern calls for action.
            command = f"desk bid {flags}" + f" --asset {shlex.quote(asset)}" * (not more)
            yield Concern(key, f"{message} Complete it with: {command}", must_act=False)


def of_stalled_orders(desk: Desk) -> Iterator[Concern]:
    """Orders whose submission has been running, or waiting for its turn, for too long before their gate.

    The submission itself reports only when it ends, which a slow exchange can put off beyond the gate.
    """
    now = desk.now().timestamp()
    with desk.store.reading() as session:
        due = tasks(session, timing.kinds(desk.market, [timing.SUBMISSION]), now)
        if not (due and desk.config.automation.submit):
            return
        cause = Tracer(desk, session).of_exchange("", is_outage=True)
    for task in due:
        auction = timing.auction_of(desk.market, task)
        stalled_at = task.due_at + min(_STALL_SECONDS, max((auction.gate_closure - task.due_at) / 4, 5))
        if max(stalled_at, timing.overdue_time(desk.config, auction)) <= now < auction.gate_closure:
            unsent = [
                state for state in order_states(desk, auction) if _is_unsent(state) and not state.failure
            ]
            for concern in of_orders(desk, auction, unsent):
                message = f"Sending has not finished after {now - task.due_at:.0f} s. {concern.message}"
                yield replace(concern, message=message, because=cause)


def of_unsent_orders(
    desk: Desk, auction: DeliveryDay, states: Sequence[OrderState], was_watched: bool
) -> Iterator[Concern]:
    """After the gate."""
    for one in (one for one in states if one.failure or one.stale_at_exchange or _is_unsent(one)):
        held = (
            "an earlier version, whose result is booked" if one.stale_at_exchange else "none from this desk"
        )
        yield Concern(
            f"missed order:{one.portfolio}:{timing.named(auction)}",
            f"Missed the gate: {_order_of(one, auction)} was not confirmed in time. "
            f"The exchange may hold {held}. See what is open with: desk position --date {auction.date}",
            kind=Kind.TRACE,
            because=_why_unsent(desk, auction, one) if was_watched or one.failure else DOWNTIME,
        )


def of_closed_auction(desk: Desk, auction: DeliveryDay) -> Iterator[Concern]:
    """Where no runner has watched its gate: an order that never left, or a result that has not come."""
    now, flags = desk.now().timestamp(), day_flags(auction.date, auction.market)
    product = auction.auction.products[0]
    with desk.store.reading() as session:
        live = [
            name for name, one in standings(session, auction.date, market=auction.market).items() if one.live
        ]

        def has_come(name: str, asset: str = "") -> bool:
            series = find_series(session, SeriesKey(name, asset))
            return bool(len(load_rows(session, series, auction.grid.start, auction.grid.end).starts))

        is_reported = all(has_come(product.sold_series, asset) for asset in live)
        is_late = bool(live) and now >= auction.results_time + LATE_RESULTS_SECONDS
        lacks_price = is_late and auction.auction.is_day_ahead and not has_come(product.price_series)
    fetch = "desk fetch --source exchange" if desk.config.exchange else None
    for one in () if is_reported else order_states(desk, auction):
        if one.failure or one.stale_at_exchange or one.stale_files or _is_unsent(one):
            mend = fetch if fetch and one.is_sendable else f"desk import FILE --series {product.sold_series}"
            yield Concern(
                f"missed order:{one.portfolio}:{timing.named(auction)}",
                f"The gate has closed, and the version in force of {_order_of(one, auction)} did not "
                f"leave the desk. It would be booked all the same, so get what was really traded: {mend}",
                because=Cause(f"not sent {flags}"),
            )
    if lacks_price:
        mend = fetch or f"desk import FILE --series {product.price_series}"
        yield Concern(
            f"no result:{auction.date}", f"The result for {auction.date} has not come. Get it with: {mend}"
        )


def _order_of(state: OrderState, auction: DeliveryDay) -> str:
    return f"{state.portfolio}'s order for {timing.named(auction)}"


def _is_unsent(state: OrderState) -> bool:
    return state.is_sendable and state.stage in ("computed", "exported", "sent")


def _why_unsent(desk: Desk, auction: DeliveryDay, state: OrderState) -> Cause:
    if not state.failure:
        return Cause(f"not sent for {timing.named(auction)}", str(state.versions))
    with desk.store.reading() as session:
        return Tracer(desk, session).of_exchange(state.failure, state.is_outage)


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
                because=Cause(f"outage of {asset.name}"),
            )
