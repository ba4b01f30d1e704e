"""The workers that call the exchange: one sends orders and checks them, the other fetches results."""

from collections.abc import Iterator

from adapters.errors import ServiceUnavailableError
from desk.automation import timing
from desk.automation.alerting import trading_checks
from desk.automation.log import log
from desk.automation.workers.attempts import Attempt, Done, attempt, due_tasks, report, was_run_by_hand
from desk.config.delivery_day import DeliveryDay
from desk.jobs.submitting.results import fetch_auction
from desk.jobs.submitting.settings import RESULTS_KEPT_SECONDS, exchange_settings
from desk.jobs.submitting.states import order_states
from desk.jobs.submitting.submit import Request, submit
from desk.store.tables import Task, TaskType
from desk.workspace import Workspace

_RECHECK_SECONDS = 120
_LAST_CHECK_SECONDS = 600  # before the gate, for what someone else has changed


def serve_exchange(desk: Workspace, task_type: TaskType) -> Iterator[Attempt]:
    """Runs the submissions or the fetches of results that are due, nearest gate first."""
    while due := due_tasks(desk, [task_type]):
        task = min(due, key=lambda task: timing.gate_of(desk.market, task))
        yield attempt(desk, task, _fetch if task_type is TaskType.RESULTS else _send_and_check)


def _send_and_check(desk: Workspace, task: Task) -> Done:
    """Sends the auction's orders, and stores alerts for unconfirmed ones. Without `submit`, only checks."""
    auction, now = timing.auction_of(desk.market, task), desk.now().timestamp()
    if not (exchange_settings(desk.config) and timing.assets_in(desk.config, auction)):
        return Done()
    if now >= auction.gate_closure:
        return _check_after_the_gate(desk, task, auction)
    states = order_states(desk, auction)
    remark, outage = "", None
    if desk.config.automation.submit and any(state.is_sendable and state.state != "none" for state in states):
        remark, outage = _send(desk, auction)
        states = order_states(desk, auction)
    overdue = timing.overdue_time(desk.config, auction)
    # Until the final bid there is time for the next try, or for the person who sends.
    is_early = now < overdue and (outage or not desk.config.automation.submit)
    alerts = [] if is_early else list(trading_checks.order_alerts(desk, auction, states))
    alerts = [alert for alert in alerts if alert.must_act]
    trading_checks.replace_alerts(desk, trading_checks.order_prefix(auction), alerts, auction.gate_closure)
    if outage:
        raise outage
    if alerts and now >= overdue and not desk.config.automation.submit:
        return Done(again_at=now + _RECHECK_SECONDS)
    # A refusal is tried again only at these times: repeated wrong logins could lock the account.
    checks = (
        timing.final_bid_time(desk.config, auction),
        overdue,
        auction.gate_closure - _LAST_CHECK_SECONDS,
    )
    last = auction.gate_closure if alerts else None
    return Done(remark, min((moment for moment in checks if moment > now), default=last))


def _check_after_the_gate(desk: Workspace, task: Task, auction: DeliveryDay) -> Done:
    """Reports the orders that missed the gate, in place of the alerts before it."""
    if was_run_by_hand(desk, auction.gate_closure):
        return Done()
    was_watched = (task.succeeded_at or 0) >= timing.overdue_time(desk.config, auction)
    missed = list(trading_checks.missed_order_alerts(desk, auction, order_states(desk, auction), was_watched))
    for alert in missed:
        report(desk, alert, auction.grid.end)
    trading_checks.replace_alerts(desk, trading_checks.order_prefix(auction), [], auction.gate_closure)
    return Done("missed its gate" if missed else "")


def _send(desk: Workspace, auction: DeliveryDay) -> tuple[str, ServiceUnavailableError | None]:
    """Submits. Returns a remark for the log, and the error to raise if the exchange was unavailable."""
    sent = submit(desk, auction.date, auction.market, Request(unattended=True))
    for result in sent.portfolios:
        for step in result.steps:
            log.info(
                "%s in %s: %s %s",
                result.portfolio,
                timing.auction_name(auction),
                step["cause"],
                step["change"],
            )
    for warning in sent.warnings:
        log.warning("%s", warning)
    changes = [
        f"{result.portfolio} {result.outcome}" for result in sent.portfolios if result.outcome != "unchanged"
    ]
    down = next((result for result in sent.portfolios if result.outcome == "unavailable"), None)
    outage = ServiceUnavailableError(down.reason, down.retry_after, host=sent.exchange) if down else None
    return ", ".join(changes), outage


def _fetch(desk: Workspace, task: Task) -> Done:
    auction, now = timing.auction_of(desk.market, task), desk.now().timestamp()
    if not exchange_settings(desk.config) or now > auction.gate_closure + RESULTS_KEPT_SECONDS:
        return Done()
    result = fetch_auction(desk, auction)
    if result.state == "pending":
        wait = max(60, (now - auction.results_time) / 4)
        return Done(again_at=timing.next_fetch_time(desk.config, now, wait))
    return Done("" if result.state == "absent" else " ".join([f"{result.state}.", *result.notes]))
