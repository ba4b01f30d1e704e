"""Writing order files in time, and checking at the gate that nothing is missing."""

from collections.abc import Callable

from desk.automation import timing
from desk.automation.attempts import Done, report_incident
from desk.automation.log import log
from desk.config.market import DeliveryDay
from desk.jobs.exporting.export import Exported, NothingToExportError, export_orders, export_regulation
from desk.store.orders.standing import pauses, standings
from desk.store.tables import Schedule, Task
from desk.store.tasks import record_incident, request
from desk.workspace import Desk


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
    with desk.store.reading() as session:
        if timing.gate_of(desk.market, task) <= session.get_one(Schedule, 1).first_run_at:
            return Done()  # the desk was run by hand then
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
    report_incident(desk, f"missed {task.kind}:{task.start}", message, act_until)
    return Done("missed its gate")


def _report_what_is_amiss(desk: Desk, day: DeliveryDay, exported: Exported) -> None:
    with desk.store.reading() as session:
        standing = standings(session, day.date, market=day.market)
    for asset, reason in exported.left_out.items():
        if version := standing[asset].live:
            message = f"The order for {timing.named(day)} leaves out {asset}: {reason}."
            report_incident(desk, f"left out:{version.id}", message, day.gate_closure)
        elif exported.files:
            log.info("The order for %s is partial: it lacks %s, since %s.", timing.named(day), asset, reason)
    renewed = {file.path.name.partition(".")[0] for file in exported.files}
    for path in (one for one in exported.set_aside if one.name.partition(".")[0] not in renewed):
        message = f"{path.name} is no longer an order in force, and was set aside. Cancel it if it was sent."
        report_incident(desk, f"stale order:{path.name}", message)


def _check_gate(desk: Desk, task: Task) -> Done:
    """An asset that offered nothing is reported, and gets a paper bid to keep its record whole."""
    day = timing.auction_of(desk.market, task)
    if desk.now().timestamp() < day.gate_closure:
        return Done(again_at=day.gate_closure)  # the gate was moved
    with desk.store.writing() as session:
        paused, standing = pauses(session), standings(session, day.date, market=day.market)
        names = [asset.name for asset in timing.assets_in(desk.config, day)]
        missed = [name for name in names if name not in paused and not standing[name].live]
        for name in missed:
            versions = standing[name].versions
            cause = "its bid was not approved" if standing[name].waiting else "it had no bid"
            message = (
                f"Missed the gate for {timing.named(day)}: {name} offered nothing, since {cause} in time."
            )
            record_incident(
                session, f"missed gate:{name}:{timing.named(day)}", message, desk.now(), day.grid.end
            )
            if not versions and day.auction.is_day_ahead:
                request(session, timing.PAPER_BID, name, task.start, day.gate_closure)
        if desk.config.exchange:
            request(session, *timing.key(desk.market, timing.RESULTS, day), day.results_time)
    return Done(f"nothing was offered for {', '.join(missed)}" if missed else "")


WORK: dict[str, Callable[[Desk, Task], Done]] = {
    timing.EXPORT: _export_orders,
    timing.REGULATION_EXPORT: _export_regulation,
    timing.GATE_CHECK: _check_gate,
}
