"""The worker for tasks with a gate: bids, regulation offers, their files, and the check at the gate.

Nothing here waits for the network.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

from desk.automation import timing
from desk.automation.alerting.alert import DOWNTIME, Alert, Cause, save_alert
from desk.automation.alerting.causes import RootCauses
from desk.automation.alerting.state_checks import no_bid_cause
from desk.automation.log import explain, log
from desk.automation.planning import may_regulate, plan
from desk.automation.workers.attempts import (
    Attempt,
    Done,
    attempt,
    due_tasks,
    record_success,
    report,
    was_run_by_hand,
)
from desk.config.delivery_day import DeliveryDay
from desk.errors import MissingDataError
from desk.intervals import utc
from desk.jobs.bidding.bid import bid_asset
from desk.jobs.bidding.building import knowledge_for_bids
from desk.jobs.bidding.fallback import fallback_order
from desk.jobs.bidding.regulation import balance
from desk.jobs.bidding.saving import SavedOrder, save_version
from desk.jobs.bidding.staleness import BIDS_REMEMBERED, Staleness
from desk.jobs.book.gates import interval_gate, next_open_interval
from desk.jobs.exporting.export import NothingToExportError, export_orders
from desk.jobs.exporting.outbox import Exported
from desk.jobs.exporting.regulation import export_regulation
from desk.store.connection.database import StoreError
from desk.store.knowledge import Knowledge
from desk.store.orders.standing import Standing, pauses, standing_of, standings
from desk.store.tables import Task, TaskKey, TaskType
from desk.store.tasks import find_task, is_run_by_hand, request
from desk.workspace import Workspace

_SHORTEST_SOLVE_SECONDS = 0.1
_PROMPT_SECONDS = 60  # a runner that checks a gate this soon was working before it
# Bids share one reading of the series. After so many, or so long, the queue is read anew.
_BIDS_IN_A_ROUND = 50
_ROUND_SECONDS = 15
_PACE_SECONDS = 15 * 60  # measurements cause at most BIDS_REMEMBERED bids in this time
_QUIET_SECONDS = 120  # before the gate, when they cause none
# For one gate, they run in this order.
_TYPES = (TaskType.EXPORT, TaskType.REGULATION, TaskType.REGULATION_EXPORT, TaskType.GATE_CHECK, TaskType.BID)


def serve_gates(desk: Workspace) -> Iterator[Attempt]:
    """Plans, and runs the tasks that are due, nearest gate first."""
    while True:
        plan(desk)
        if not (due := sorted(due_tasks(desk, _TYPES), key=partial(_urgency, desk))):
            return
        match (task := due[0]).type:
            case TaskType.BID:
                yield from _bid_round(desk, due)
            case TaskType.REGULATION:
                yield attempt(_with_time_share(desk, task, due), task, _offer_regulation)
            case TaskType.EXPORT:
                yield attempt(desk, task, _export_orders)
            case TaskType.REGULATION_EXPORT:
                yield attempt(desk, task, _export_regulation)
            case _:
                yield attempt(desk, task, _check_gate)


def _urgency(desk: Workspace, task: Task) -> tuple[int, int, int, bool, float]:
    """The sort key of a task. Farms go before the plants that solve, which get the time that is left.

    Among equals the longest wait goes first, so that one asset's news cannot keep another from its bid.
    """
    asset = desk.config.assets.get(task.subject)
    solves = asset is not None and not asset.is_farm
    return timing.gate_of(desk.market, task), _TYPES.index(task.type), task.failures, solves, task.due_at


def _with_time_share(desk: Workspace, task: Task, due: list[Task]) -> Workspace:
    """The desk with the asset's solve limit cut to its share of the time to each gate ahead.

    It gets half a share: a bid may first have to plan the days before, and all must then be exported.
    """
    config, now = desk.config, desk.now().timestamp()
    if (asset := config.assets.get(task.subject)) is None:
        return desk
    gates = sorted(timing.gate_of(desk.market, queued) for queued in due if queued.subject)
    shares = [(gate - now) / count for count, gate in enumerate(gates, 1) if gate > now]
    regulates = any(map(partial(may_regulate, config), config.assets.values()))
    if task.type is TaskType.BID and regulates:
        # Offers that fall due during the solve must not miss theirs.
        _, start = next_open_interval(desk.market, now)
        lead = 60 * config.automation.regulation_lead_minutes
        shares.append(max(interval_gate(desk.market, start) - now, lead))
    share = max(min(shares, default=0) / 2, _SHORTEST_SOLVE_SECONDS)
    if share >= asset.settings.time_limit_seconds:
        return desk
    hurried = replace(asset, settings=replace(asset.settings, time_limit_seconds=share))
    return replace(desk, config=replace(config, assets=config.assets | {asset.name: hurried}))


def _bid_round(desk: Workspace, due: list[Task]) -> Iterator[Attempt]:
    """Makes the bids that are due for the first task's auction."""
    began, auction = desk.now().timestamp(), timing.auction_of(desk.market, due[0])
    bids = [task for task in due if (task.kind, task.start) == (due[0].kind, due[0].start)][:_BIDS_IN_A_ROUND]
    assets = [desk.config.assets[task.subject] for task in bids if task.subject in desk.config.assets]
    knowledge = cache(partial(knowledge_for_bids, desk, assets, auction.date, auction.market))
    staleness = Staleness(desk, auction)
    for task in bids:
        if (bid_time := _next_bid_time(staleness, task)) is None or bid_time > desk.now().timestamp():
            record_success(desk, task, bid_time)
        else:
            yield attempt(_with_time_share(desk, task, due), task, partial(_bid, knowledge=knowledge()))
        due = [queued for queued in due if queued is not task]
        if desk.now().timestamp() - began > _ROUND_SECONDS:
            return


def _next_bid_time(staleness: Staleness, task: Task) -> float | None:
    """When to bid: at once if the order is missing or stale, and else for the final bid. None is never.

    Measurements never stop coming, so bids for them alone are spaced out, and end shortly before the gate.
    """
    desk, auction = staleness.desk, staleness.day
    now, final = desk.now().timestamp(), timing.final_bid_time(desk.config, auction)
    with desk.store.reading() as session:
        standing = standing_of(session, auction.date, task.subject, auction.market)
    made = staleness.basis_of(standing)
    if made is None or now >= auction.gate_closure or task.subject not in desk.config.assets:
        return now
    version, basis = made
    moments = basis["moments"]
    if moments[-1] < final <= now or moments[-1] > now:  # or the clock was set back
        return now
    try:
        changes = staleness.changes(desk.config.assets[task.subject], version, basis)
    except StoreError:
        raise
    except Exception:
        return now  # the bid meets the same error, and reports it
    if not all(change.is_measured for change in changes):
        return now
    times: list[float] = [final] if now < final else []
    # A bid on an old forecast is a fallback, which the same values issued anew would end.
    if changes or version.origin == "fallback":
        paced = max(now, moments[0] + _PACE_SECONDS) if len(moments) == BIDS_REMEMBERED else now
        times += [paced] if paced < auction.gate_closure - _QUIET_SECONDS else []
    return min(times, default=None)


def _is_trading(desk: Workspace, task: Task) -> bool:
    with desk.store.reading() as session:
        return task.subject in desk.config.assets and task.subject not in pauses(session)


def _bid(desk: Workspace, task: Task, knowledge: Knowledge) -> Done:
    """Makes a bid. If that fails from the final bid on, an asset with no live bid gets its fallback."""
    auction = timing.auction_of(desk.market, task)
    if desk.now().timestamp() >= auction.gate_closure or not _is_trading(desk, task):
        return Done()  # the gate check reports a miss
    asset, day = desk.config.assets[task.subject], auction.date
    final = timing.final_bid_time(desk.config, auction)
    if not asset.is_in(auction.market):
        return Done()
    try:
        placed = bid_asset(desk, asset, day, knowledge, market=auction.market, only_if_curves_changed=True)
    except StoreError:
        raise
    except Exception as error:
        with desk.store.reading() as session:
            has_bid = standing_of(session, day, asset.name).live is not None
        is_time = desk.now().timestamp() >= final and not has_bid and auction.auction.is_day_ahead
        try:
            if is_time and (offer := fallback_order(desk, asset, day, explain(error))):
                save_version(desk, offer, only_if_curves_changed=True)
        except MissingDataError as no_fallback:  # the root cause is still the bid's
            no_fallback.missing = error.missing if isinstance(error, MissingDataError) else ()
            raise
        raise  # the task stays, so that a real bid can still replace the fallback
    return Done(_version_remark(placed), final if knowledge.moment < final else None)


def _version_remark(placed: SavedOrder) -> str:
    version = placed.order
    if not placed.is_new:
        return ""
    marks = {"held": version.held, "paper": version.paper, "fallback": version.origin == "fallback"}
    return ", ".join([f"version {version.version}", *(mark for mark, applies in marks.items() if applies)])


def _offer_regulation(desk: Workspace, task: Task) -> Done:
    now, gate = desk.now().timestamp(), timing.gate_of(desk.market, task)
    if not (_is_trading(desk, task) and may_regulate(desk.config, desk.config.assets[task.subject])):
        return Done()
    if now < gate:
        if next_open_interval(desk.market, now)[1] != task.start:
            return Done()  # the timetable was edited, or the clock was set back
        stored = balance(desk, utc(now), asset=task.subject).only()
        if not stored.paper:
            usual = gate - 60 * desk.config.automation.regulation_lead_minutes  # by hand it may be earlier
            return Done(f"version {stored.version}", usual if now < usual else None)
    elif task.succeeded_at or was_run_by_hand(desk, gate):
        return Done()
    cause = task.error or "There was no time left."
    message = f"Missed the balancing gate: no {timing.describe(desk.market, task)}. {cause}"
    # One a day, since the cause usually lasts and has an alert of its own.
    key = f"missed regulation:{task.subject}:{desk.market.date_at(task.start)}"
    report(desk, Alert(key, message, causes=_lateness_causes(desk, task)))
    return Done("missed its gate")


def _export_orders(desk: Workspace, task: Task) -> Done:
    day = timing.auction_of(desk.market, task)
    if desk.now().timestamp() >= day.gate_closure:
        return _report_late_export(desk, task, day.grid.end)
    if not timing.assets_in(desk.config, day):
        return Done()
    try:
        exported = export_orders(desk, day.date, market=day.market)
    except NothingToExportError as error:  # every bid awaits approval or is withdrawn
        exported = Exported([], {}, [], error.set_aside)
    for warning in exported.warnings:
        log.warning("%s", warning)
    _report_omissions(desk, day, exported)
    if _has_changed(exported) and desk.now().timestamp() >= day.gate_closure:
        return _report_late_export(desk, task, day.grid.end)
    return _export_done(exported)


def _export_regulation(desk: Workspace, task: Task) -> Done:
    if desk.now().timestamp() >= timing.gate_of(desk.market, task):
        return _report_late_export(desk, task, task.start)
    exported = export_regulation(desk, task.start)
    for warning in exported.warnings:
        log.warning("%s", warning)
    return _export_done(exported)


def _has_changed(exported: Exported) -> bool:
    return any(file.changed for file in exported.files)


def _export_done(exported: Exported) -> Done:
    names = [file.path.name for file in exported.files if file.changed]
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return Done(f"wrote {', '.join(names[:3])}{more}" if names else "")


def _report_late_export(desk: Workspace, task: Task, act_until: float) -> Done:
    """Reports an export that missed its gate. A file written now would look like a live order."""
    if was_run_by_hand(desk, timing.gate_of(desk.market, task)):
        return Done()
    name = timing.describe(desk.market, task)
    cause = f" {task.error}" if task.error else ""
    series = "activation"
    if task.type is TaskType.EXPORT:
        series = timing.auction_of(desk.market, task).auction.products[0].sold_series
    message = (
        f"Missed the gate: the {name} did not finish in time.{cause} The exchange may hold an older "
        f"offer than the desk, or none. Check, and import what was traded with --series {series}."
    )
    causes = _lateness_causes(desk, task)
    report(desk, Alert(f"missed {task.kind}:{task.start}", message, causes=causes), act_until)
    return Done("missed its gate")


def _lateness_causes(desk: Workspace, task: Task) -> list[Cause]:
    """Why a task missed its gate: its last error or, if it had none, that the runner was down."""
    with desk.store.reading() as session:
        return RootCauses(desk, session).task_causes(task) if task.error else [DOWNTIME]


def _report_omissions(desk: Workspace, day: DeliveryDay, exported: Exported) -> None:
    """Reports the assets that an export left out, and the files that it set aside without a successor."""
    with desk.store.reading() as session:
        standing = standings(session, day.date, market=day.market)
    for asset, reason in exported.left_out.items():
        if version := standing[asset].live:
            message = f"The order for {timing.auction_name(day)} leaves out {asset}: {reason}."
            cause = Cause(f"left out of {timing.auction_name(day)}: {reason}")
            report(desk, Alert(f"left out:{version.id}", message, causes=[cause]), day.gate_closure)
        elif exported.files:
            log.info(
                "The order for %s is partial: it lacks %s, since %s.", timing.auction_name(day), asset, reason
            )
    renewed = {file.path.name.partition(".")[0] for file in exported.files}
    for path in (path for path in exported.set_aside if path.name.partition(".")[0] not in renewed):
        message = f"{path.name} is no longer an order in force, and was set aside. Cancel it if it was sent."
        cause = Cause(f"set aside for {timing.auction_name(day)}")
        report(desk, Alert(f"stale order:{path.name}", message, causes=[cause]))


def _check_gate(desk: Workspace, task: Task) -> Done:
    """Reports each asset that offered nothing, and queues its paper bid and the fetch of results."""
    day = timing.auction_of(desk.market, task)
    if desk.now().timestamp() < day.gate_closure:
        return Done(again_at=day.gate_closure)  # the gate was moved
    with desk.store.writing() as session:
        paused, standing = pauses(session), standings(session, day.date, market=day.market)
        names = [asset.name for asset in timing.assets_in(desk.config, day)]
        missed = [name for name in names if name not in paused and not standing[name].live]
        roots = RootCauses(desk, session)
        for name in missed:
            # By hand it is only recorded. `desk status` calls for action while output is left unsold.
            act_until = 0 if is_run_by_hand(session) else day.grid.end
            save_alert(session, desk.now(), _missed_gate_alert(roots, name, day, standing[name]), act_until)
            if not standing[name].versions and day.auction.is_day_ahead:
                request(session, TaskKey(TaskType.PAPER_BID, name, task.start), day.gate_closure)
        if desk.config.exchange and not day.auction.is_capacity:
            request(session, timing.key(desk.market, TaskType.RESULTS, day), day.results_time)
    return Done(f"nothing was offered for {', '.join(missed)}" if missed else "")


def _missed_gate_alert(roots: RootCauses, asset: str, auction: DeliveryDay, standing: Standing) -> Alert:
    desk, causes, why = roots.desk, [no_bid_cause(asset, auction, standing)], "it had no bid in time."
    bid = find_task(roots.session, timing.key(desk.market, TaskType.BID, auction, asset))
    is_late = desk.now().timestamp() - auction.gate_closure > _PROMPT_SECONDS
    # A bid that fails is due again at the final bid, and only a try since then moves it further.
    if bid and bid.error and bid.due_at > timing.final_bid_time(desk.config, auction):
        causes, why = roots.task_causes(bid), f"{why} {bid.error}"
    elif standing.waiting:
        why = "its bid was not approved in time."
    elif not standing.versions and is_late and not is_run_by_hand(roots.session):
        causes, why = [DOWNTIME], f"{DOWNTIME.name}."
    message = f"Missed the gate for {timing.auction_name(auction)}: {asset} offered nothing, since {why}"
    key, command = (
        f"missed gate:{asset}:{timing.auction_name(auction)}",
        f"desk position --date {auction.date}",
    )
    return Alert(key, f"{message} See what is open with: {command}", causes=causes, command=command)
