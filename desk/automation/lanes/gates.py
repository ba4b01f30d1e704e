"""The work that has a gate, nearest gate first. Nothing here waits for the network."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from desk.automation import timing
from desk.automation.alerting.concern import Concern
from desk.automation.lanes import orders
from desk.automation.lanes.attempts import Attempt, Done, attempt, due_tasks, only_result, report, why_late
from desk.automation.log import explain
from desk.automation.planning import may_regulate, plan
from desk.intervals import utc
from desk.jobs.bidding.bid import bid_asset
from desk.jobs.bidding.fallback import fallback_offer
from desk.jobs.bidding.placing import Placed, place_offer
from desk.jobs.bidding.preparing import knowledge_for_bids
from desk.jobs.operating.balance import balance, next_open_interval
from desk.store.connection.database import StoreError
from desk.store.knowledge import Knowledge
from desk.store.orders.standing import pauses, standing_of
from desk.store.tables import Task
from desk.workspace import Desk

_SHORTEST_SOLVE_SECONDS = 0.1
# Bids share one reading of the series. After so many, or so long, the queue is read anew.
_BIDS_IN_A_ROUND = 50
_ROUND_SECONDS = 15


def serve_gates(desk: Desk) -> Iterator[Attempt]:
    """Yields after each task, until none is due."""
    while True:
        plan(desk)
        due = due_tasks(desk, timing.kinds(desk.market, timing.AT_GATES))
        if not due:
            return
        due.sort(key=partial(_urgency, desk))
        task = due[0]
        if timing.step_of(task) == timing.BID:
            yield from _bid_round(desk, due)
        elif task.kind == timing.REGULATION:
            yield attempt(_within_time(desk, task, due), task, _offer_regulation)
        else:
            yield attempt(desk, task, orders.WORK[timing.step_of(task)])


def _urgency(desk: Desk, task: Task) -> tuple[int, int, int, bool]:
    """Farms go before the plants that solve, which inherit the time that the farms leave."""
    asset = desk.config.assets.get(task.subject)
    solves = asset is not None and not asset.is_farm
    return (
        timing.gate_of(desk.market, task),
        timing.AT_GATES.index(timing.step_of(task)),
        task.failures,
        solves,
    )


def _within_time(desk: Desk, task: Task, due: list[Task]) -> Desk:
    """The desk with the asset's solve limit cut to its share of the time to each gate ahead.

    It gets half a share: a bid may first have to plan the days before, and all must then be exported.
    """
    config, now = desk.config, desk.now().timestamp()
    if (asset := config.assets.get(task.subject)) is None:
        return desk
    gates = sorted(timing.gate_of(desk.market, one) for one in due if one.subject)
    shares = [(gate - now) / count for count, gate in enumerate(gates, 1) if gate > now]
    regulates = any(may_regulate(config, one) for one in config.assets.values())
    if timing.step_of(task) == timing.BID and regulates:
        # Offers that fall due during the solve must not miss theirs.
        _, start = next_open_interval(desk.market, now)
        lead = 60 * config.automation.regulation_lead_minutes
        shares.append(max(timing.balancing_gate(desk.market, start) - now, lead))
    share = max(min(shares, default=0) / 2, _SHORTEST_SOLVE_SECONDS)
    if share >= asset.settings.time_limit_seconds:
        return desk
    hurried = replace(asset, settings=replace(asset.settings, time_limit_seconds=share))
    return replace(desk, config=replace(config, assets=config.assets | {asset.name: hurried}))


def _bid_round(desk: Desk, due: list[Task]) -> Iterator[Attempt]:
    began, auction = desk.now().timestamp(), timing.auction_of(desk.market, due[0])
    bids = [task for task in due if (task.kind, task.start) == (due[0].kind, due[0].start)][:_BIDS_IN_A_ROUND]
    assets = [desk.config.assets[task.subject] for task in bids if task.subject in desk.config.assets]
    knowledge = knowledge_for_bids(desk, assets, auction.date, auction.market)
    for task in bids:
        yield attempt(_within_time(desk, task, due), task, partial(_bid, knowledge=knowledge))
        due = [other for other in due if other is not task]
        if desk.now().timestamp() - began > _ROUND_SECONDS:
            return


def _is_trading(desk: Desk, task: Task) -> bool:
    with desk.store.reading() as session:
        return task.subject in desk.config.assets and task.subject not in pauses(session)


def _bid(desk: Desk, task: Task, knowledge: Knowledge) -> Done:
    auction = timing.auction_of(desk.market, task)
    if desk.now().timestamp() >= auction.gate_closure or not _is_trading(desk, task):
        return Done()  # the gate check tells of a miss
    asset, day, final = (
        desk.config.assets[task.subject],
        auction.date,
        timing.final_bid_time(desk.config, auction),
    )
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
        if is_time and (offer := fallback_offer(desk, asset, day, explain(error))):
            place_offer(desk, offer, only_if_curves_changed=True)
        raise  # the task stays, so that a real bid can still replace the fallback
    return Done(_remark(placed), final if knowledge.moment < final else None)


def _remark(placed: Placed) -> str:
    offer = placed.offer
    if not placed.is_new:
        return ""
    marks = {"held": offer.held, "paper": offer.paper, "fallback": offer.origin == "fallback"}
    return ", ".join([f"version {offer.version}", *(mark for mark, applies in marks.items() if applies)])


def _offer_regulation(desk: Desk, task: Task) -> Done:
    now, gate = desk.now().timestamp(), timing.gate_of(desk.market, task)
    if not (_is_trading(desk, task) and may_regulate(desk.config, desk.config.assets[task.subject])):
        return Done()
    if now < gate:
        if next_open_interval(desk.market, now)[1] != task.start:
            return Done()  # the timetable was edited, or the clock was set back
        stored = only_result(balance(desk, utc(now), asset=task.subject))
        if not stored.paper:
            return Done(f"version {stored.version}")
    cause = task.error or "There was no time left."
    message = f"Missed the balancing gate: no {timing.describe(desk.market, task)}. {cause}"
    # One a day, since the cause usually lasts and has an alert of its own.
    key = f"missed regulation:{task.subject}:{desk.market.date_at(task.start)}"
    report(desk, Concern(key, message, because=why_late(desk, task)))
    return Done("missed its gate")
