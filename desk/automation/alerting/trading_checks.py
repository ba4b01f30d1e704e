"""The slow checks, of orders and positions. The runner makes them on a change, `desk status` each time."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
from sqlmodel import col, delete

from desk.automation import timing
from desk.automation.alerting.alert import DOWNTIME, Alert, AlertKind, Cause, save_alert
from desk.automation.alerting.causes import RootCauses
from desk.automation.alerting.state_checks import LATE_RESULTS_SECONDS
from desk.config.delivery_day import DeliveryDay
from desk.days import day_flags
from desk.intervals import clock_labels, describe_intervals
from desk.jobs.bidding.staleness import bid_command
from desk.jobs.operating.exposure import Exposure
from desk.jobs.submitting.states import OrderState, order_states
from desk.store.knowledge import SeriesKey
from desk.store.orders.standing import pauses, standings
from desk.store.series import find_series, load_rows
from desk.store.tables import Incident, TaskType
from desk.store.tasks import tasks
from desk.wording import first_few
from desk.workspace import Workspace

_STALL_SECONDS = 30


def order_prefix(auction: DeliveryDay) -> str:
    return f"order:{auction.market}:{auction.date}:"


def position_prefix(day: date) -> str:
    return f"position:{day}:"


def replace_alerts(desk: Workspace, prefix: str, alerts: Sequence[Alert], act_until: float) -> None:
    """Stores the alerts that need action, in place of those whose keys have this prefix."""
    with desk.store.writing() as session:
        session.exec(delete(Incident).where(col(Incident.key).startswith(prefix, autoescape=True)))
        for alert in alerts:
            if alert.must_act:
                save_alert(session, desk.now(), alert, act_until)


def order_alerts(desk: Workspace, auction: DeliveryDay, states: Sequence[OrderState]) -> Iterator[Alert]:
    """At most one alert for each portfolio's order before the gate, with the command that mends it."""
    is_due = desk.now().timestamp() >= timing.overdue_time(desk.config, auction)
    flags, gate = day_flags(auction.date, auction.market), timing.gate_notice(desk.market, auction)
    submit, export = f"desk submit {flags}", f"desk export {flags}"
    for state in states:
        key, order = order_prefix(auction) + state.portfolio, _order_name(state, auction)
        if state.failure:
            message = f"Sending {order} failed. {state.failure} {gate} To try again: {submit}"
            yield Alert(key, message, causes=[_unsent_cause(desk, auction, state)], command=submit)
        elif state.stale_at_exchange or (_is_unsent(state) and is_due):
            fact = f"The exchange does not hold the version in force of {order}."
            message = f"{fact} {gate} Send it with: {submit}"
            yield Alert(key, message, causes=[_unsent_cause(desk, auction, state)], command=submit)
        elif state.stale_files:
            message = f"The outbox no longer holds {order}. {gate} Renew it with: {export}"
            yield Alert(key, message, causes=[Cause(f"stale {flags}")], command=export)
        elif state.stage == "cancelled" and state.versions:
            message = f"{order} was withdrawn, so the exchange does not hold the version in force."
            yield Alert(key, f"{message} {gate} To send it: {submit}", must_act=False, command=submit)
        elif state.state == "partial":
            asset, reason = next(iter(state.missing.items()))
            more = f", and {len(state.missing) - 1} more" if len(state.missing) > 1 else ""
            message = f"{order} is partial: it lacks {asset} ({reason}){more}."
            command = f"desk bid {flags}" if more else f"desk bid {flags} --asset {shlex.quote(asset)}"
            # From the final bid on, the asset's own alert calls for action.
            yield Alert(key, f"{message} Complete it with: {command}", must_act=False, command=command)


def unexported_alerts(desk: Workspace, auction: DeliveryDay, states: Sequence[OrderState]) -> Iterator[Alert]:
    """On a desk that sends files by hand: live bids that no file can take, or has by the final bid."""
    is_due = desk.now().timestamp() >= timing.overdue_time(desk.config, auction)
    flags, gate = day_flags(auction.date, auction.market), timing.gate_notice(desk.market, auction)
    with desk.store.reading() as session:
        standing = standings(session, auction.date, market=auction.market)
    for state in (state for state in states if not (state.is_sendable or state.stale_files)):
        key, order = (
            f"unexported:{auction.market}:{auction.date}:{state.portfolio}",
            _order_name(state, auction),
        )
        if left_out := [f"{asset}: {why}" for asset, why in state.missing.items() if standing[asset].live]:
            yield Alert(key, f"{order} leaves out {first_few(left_out, 1)}. {gate}")
        elif state.stage == "computed" and is_due:
            command = f"desk export {flags}"
            message = f"{order} is not in the outbox. {gate} Write it with: {command}"
            yield Alert(key, message, causes=[Cause(f"not sent {flags}")], command=command)


def stalled_order_alerts(desk: Workspace) -> Iterator[Alert]:
    """Orders whose submission has been running, or waiting for its turn, for too long before their gate.

    The submission itself reports only when it ends, which a slow exchange can put off beyond the gate.
    """
    now = desk.now().timestamp()
    with desk.store.reading() as session:
        due = tasks(session, [TaskType.SUBMISSION], now) if desk.config.automation.submit else []
        causes = [RootCauses(desk, session).exchange_cause(refusal=None)] if due else []
    for task in (task for task in due if task.market in desk.market.auctions):
        auction = timing.auction_of(desk.market, task)
        stalled_at = task.due_at + min(_STALL_SECONDS, max((auction.gate_closure - task.due_at) / 4, 5))
        if max(stalled_at, timing.overdue_time(desk.config, auction)) <= now < auction.gate_closure:
            unsent = [state for state in order_states(desk, auction) if _is_unsent(state)]
            for alert in order_alerts(desk, auction, [state for state in unsent if not state.failure]):
                message = f"Sending has not finished after {now - task.due_at:.0f} s. {alert.message}"
                yield replace(alert, message=message, causes=causes)


def missed_order_alerts(
    desk: Workspace, auction: DeliveryDay, states: Sequence[OrderState], was_watched: bool
) -> Iterator[Alert]:
    """Orders that were not confirmed by the gate. `was_watched`: the runner was working shortly before it."""
    for state in states:
        if state.failure or state.stale_at_exchange or _is_unsent(state):
            there = (
                "an earlier version, whose result is booked"
                if state.stale_at_exchange
                else "none from this desk"
            )
            yield Alert(
                f"missed order:{state.portfolio}:{timing.auction_name(auction)}",
                f"Missed the gate: {_order_name(state, auction)} was not confirmed in time. "
                f"The exchange may hold {there}. See what is open with: desk position --date {auction.date}",
                kind=AlertKind.AFTERMATH,
                causes=[_unsent_cause(desk, auction, state) if was_watched or state.failure else DOWNTIME],
            )


def closed_auction_alerts(desk: Workspace, auction: DeliveryDay) -> Iterator[Alert]:
    """For a gate that no runner watched: an order that never left, or a result that has not come."""
    now, flags = desk.now().timestamp(), day_flags(auction.date, auction.market)
    product = auction.auction.products[0]
    with desk.store.reading() as session:
        by_asset = standings(session, auction.date, market=auction.market)
        live = [name for name, standing in by_asset.items() if standing.live]

        def has_come(name: str, asset: str = "") -> bool:
            series = find_series(session, SeriesKey(name, asset))
            return bool(len(load_rows(session, series, auction.grid.start, auction.grid.end).starts))

        is_reported = all(has_come(product.sold_series, asset) for asset in live)
        is_late = bool(live) and now >= auction.results_time + LATE_RESULTS_SECONDS
        lacks_price = is_late and auction.auction.is_day_ahead and not has_come(product.price_series)
    fetch = "desk fetch --source exchange" if desk.config.exchange else None
    states = [] if is_reported else order_states(desk, auction)
    for state in states:
        if state.failure or state.stale_at_exchange or state.stale_files or _is_unsent(state):
            remedy = (
                fetch if fetch and state.is_sendable else f"desk import FILE --series {product.sold_series}"
            )
            yield Alert(
                f"missed order:{state.portfolio}:{timing.auction_name(auction)}",
                f"The gate has closed, and the version in force of {_order_name(state, auction)} did not "
                f"leave the desk. Get what was really traded: {remedy}",
                causes=[Cause(f"not sent {flags}")],
                command=remedy,
            )
    if lacks_price:
        remedy = fetch or f"desk import FILE --series {product.price_series}"
        message = f"The result for {auction.date} has not come. Get it with: {remedy}"
        yield Alert(f"no result:{auction.date}", message, command=remedy)


def _order_name(state: OrderState, auction: DeliveryDay) -> str:
    return f"{state.portfolio}'s order for {timing.auction_name(auction)}"


def _is_unsent(state: OrderState) -> bool:
    return state.is_sendable and state.stage in ("computed", "exported", "sent")


def _unsent_cause(desk: Workspace, auction: DeliveryDay, state: OrderState) -> Cause:
    if not state.failure:
        return Cause(f"not sent for {timing.auction_name(auction)}", str(state.versions))
    with desk.store.reading() as session:
        return RootCauses(desk, session).exchange_cause(None if state.is_outage else state.failure)


def stale_alerts(desk: Workspace, auction: DeliveryDay, stale: dict[str, str]) -> Iterator[Alert]:
    """An alert for each of `stale_orders`. That of a paused asset calls for no action: a trader chose so."""
    with desk.store.reading() as session:
        paused = pauses(session)
    day = timing.auction_name(auction)
    for asset, message in stale.items():
        yield Alert(
            f"outdated:{asset}:{day}",
            message,
            asset not in paused,
            causes=[Cause(f"news for {day}")],
            command=bid_command(asset, auction),
        )


def open_position_alerts(desk: Workspace, day: date, exposures: Sequence[Exposure]) -> Iterator[Alert]:
    """Portfolios that are open by more than `max_open_mw` in an interval that has not ended."""
    if (limit := desk.config.automation.max_open_mw) is None:
        return
    for exposure in exposures:
        grid, timezone = exposure.grid, desk.market.timezone
        open_mw = np.where(grid.starts + grid.seconds > desk.now().timestamp(), exposure.open_mw, 0.0)
        if not (beyond := np.abs(open_mw) > limit).any():
            continue
        worst = int(np.abs(open_mw).argmax())
        side, label = "long" if open_mw[worst] > 0 else "short", clock_labels(grid, timezone)[worst]
        remedy, command = _way_to_close(desk, exposure, grid.starts[beyond].tolist())
        yield Alert(
            f"{position_prefix(day)}open:{exposure.portfolio}",
            f"{exposure.portfolio} is {abs(open_mw[worst]):,.1f} MW {side} at {label} on {day}, and beyond "
            f"max_open_mw ({limit:g}) for {describe_intervals(beyond, grid, timezone)}. {remedy}",
            command=command,
        )


def _way_to_close(desk: Workspace, exposure: Exposure, starts: list[int]) -> tuple[str, str | None]:
    """The remedy, and the command that it ends with."""
    gates = filter(None, map(exposure.next_gate, starts))
    if (gate := min(gates, key=lambda auction: auction.gate_closure, default=None)) is None:
        return (
            "No auction of its markets is left: trade it elsewhere, and import that with --series trades.",
            None,
        )
    part = f" from {gate.labels[0]} on" if gate.grid.start > min(starts) else ""
    closes = timing.clock_time(desk.market, gate.gate_closure)
    command = f"desk bid {day_flags(gate.date, gate.market)}"
    return f"It can be closed{part} in {gate.market}, whose gate is at {closes}: {command}", command
