"""Writing order files in time, and checking at the gate that nothing is missing."""

from collections.abc import Callable

from desk.automation import timing
from desk.automation.alerting.causes import DOWNTIME, Cause, Tracer
from desk.automation.alerting.concern import Concern, store
from desk.automation.alerting.concerns import why_no_bid
from desk.automation.lanes.attempts import Done, report, was_run_by_hand, why_late
from desk.automation.log import log
from desk.config.delivery_day import DeliveryDay
from desk.jobs.exporting.export import NothingToExportError, export_orders
from desk.jobs.exporting.outbox import Exported
from desk.jobs.exporting.regulation import export_regulation
from desk.store.orders.standing import Standing, pauses, standings
from desk.store.tables import Task
from desk.store.tasks import find_task, request
from desk.workspace import Desk

_PROMPT_SECONDS = 60  # a runner that checks a gate this soon was working before it


def _export_orders(desk: Desk, task: Task) -> Done:
    day = timing.auction_of(desk.market, task)
    if desk.now().timestamp() >= day.gate_closure:
        return _too_late(desk, task, day.grid.end)
    if not timing.assets_in(desk.config, day):
        return Done()
    try:
        exported = export_orders(desk, day.date, market=day.market)
    except NothingToExportError as error:  # all is held or withdrawn
        exported = Exported([], {}, [], error.set_aside)
    for warning in exported.warnings:
        log.warning("%s", warning)
    _report_what_is_amiss(desk, day, exported)
    if _has_changed(exported) and desk.now().timestamp() >= day.gate_closure:
        return _too_late(desk, task, day.grid.end)
    return _written(exported)


def _export_regulation(desk: Desk, task: Task) -> Done:
    if desk.now().timestamp() >= timing.gate_of(desk.market, task):
        return _too_late(desk, task, task.start)
    exported = export_regulation(desk, task.start)
    for warning in exported.warnings:
        log.warning("%s", warning)
    return _written(exported)


def _has_changed(exported: Exported) -> bool:
    return any(file.changed for file in exported.files)


def _written(exported: Exported) -> Done:
    names = [file.path.name for file in exported.files if file.changed]
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return Done(f"wrote {', '.join(names[:3])}{more}" if names else "")


def _too_late(desk: Desk, task: Task, act_until: float) -> Done:
    """A file written now would look like a live order."""
    if was_run_by_hand(desk, timing.gate_of(desk.market, task)):
        return Done()
    name = timing.describe(desk.market, task)
    cause = f" {task.error}" if task.error else ""
    is_order = timing.step_of(task) == timing.EXPORT
    series = (
        timing.auction_of(desk.market, task).auction.products[0].sold_series if is_order else "activation"
    )
    message = (
        f"Missed the gate: the {name} did not finish in time.{cause} The exchange may hold an older "
        f"offer than the desk, or none. Check, and import what was traded with --series {series}."
    )
    report(
        desk, Concern(f"missed {task.kind}:{task.start}", message, because=why_late(desk, task)), act_until
    )
    return Done("missed its gate")


def _report_what_is_amiss(desk: Desk, day: DeliveryDay, exported: Exported) -> None:
    with desk.store.reading() as session:
        standing = standings(session, day.date, market=day.market)
    for asset, reason in exported.left_out.items():
        if version := standing[asset].live:
            message = f"The order for {timing.named(day)} leaves out {asset}: {reason}."
            cause = Cause(f"left out of {timing.named(day)}: {reason}")
            report(desk, Concern(f"left out:{version.id}", message, because=cause), day.gate_closure)
        elif exported.files:
            log.info("The order for %s is partial: it lacks %s, since %s.", timing.named(day), asset, reason)
    renewed = {file.path.name.partition(".")[0] for file in exported.files}
    for path in (one for one in exported.set_aside if one.name.partition(".")[0] not in renewed):
        message = f"{path.name} is no longer an order in force, and was set aside. Cancel it if it was sent."
        report(
            desk,
            Concern(f"stale order:{path.name}", message, because=Cause(f"set aside for {timing.named(day)}")),
        )


def _check_gate(desk: Desk, task: Task) -> Done:
    """An asset that offered nothing is reported, and gets a paper bid to keep its record whole."""
    day = timing.auction_of(desk.market, task)
    if desk.now().timestamp() < day.gate_closure:
        return Done(again_at=day.gate_closure)  # the gate was moved
    with desk.store.writing() as session:
        paused, standing = pauses(session), standings(session, day.date, market=day.market)
        names = [asset.name for asset in timing.assets_in(desk.config, day)]
        missed = [name for name in names if name not in paused and not standing[name].live]
        tracer = Tracer(desk, session)
        for name in missed:
            store(session, desk.now(), _missed_gate(tracer, name, day, standing[name]), day.grid.end)
            if not standing[name].versions and day.auction.is_day_ahead:
                request(session, timing.PAPER_BID, name, task.start, day.gate_closure)
        if desk.config.exchange and not day.auction.is_capacity:
            request(session, *timing.key(desk.market, timing.RESULTS, day), day.results_time)
    return Done(f"nothing was offered for {', '.join(missed)}" if missed else "")


def _missed_gate(tracer: Tracer, asset: str, auction: DeliveryDay, standing: Standing) -> Concern:
    desk, cause, why = tracer.desk, why_no_bid(asset, auction, standing), "it had no bid in time."
    bid = find_task(tracer.session, *timing.key(desk.market, timing.BID, auction, asset))
    # A bid that fails is due again at the final bid, and only a try since then moves it further.
    if bid and bid.error and bid.due_at > timing.final_bid_time(desk.config, auction):
        cause, why = tracer.of_task(bid), f"{why} {bid.error}"
    elif standing.waiting:
        why = "its bid was not approved in time."
    elif not standing.versions and desk.now().timestamp() - auction.gate_closure > _PROMPT_SECONDS:
        cause, why = DOWNTIME, f"{DOWNTIME.name}."
    message = f"Missed the gate for {timing.named(auction)}: {asset} offered nothing, since {why}"
    advice = f"See what is open with: desk position --date {auction.date}"
    return Concern(f"missed gate:{asset}:{timing.named(auction)}", f"{message} {advice}", because=cause)


WORK: dict[str, Callable[[Desk, Task], Done]] = {
    timing.EXPORT: _export_orders,
    timing.REGULATION_EXPORT: _export_regulation,
    timing.GATE_CHECK: _check_gate,
}
