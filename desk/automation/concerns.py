"""What is wrong now, told from the stored state alone. `desk status` shows it and the alerts send it."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sqlmodel import Session, col, select

from desk.automation import timing
from desk.config.load import Config
from desk.config.market import DeliveryDay
from desk.days import day_flags
from desk.jobs.importing.fetch import check_sources
from desk.jobs.importing.inbox import rejected_files
from desk.jobs.importing.inbox_rules import Inbox
from desk.store.orders.standing import Standing, pauses, standings
from desk.store.tables import Offer, Schedule, Task
from desk.store.tasks import recent_incidents, tasks
from desk.workspace import Desk

SILENCE_SECONDS = 15 * 60
_POLL_FAILURES = 3  # fewer are everyday hiccups
_LATE_RESULTS_SECONDS = 3600


@dataclass(frozen=True)
class Concern:
    key: str  # the same for as long as the matter lasts
    message: str
    must_act: bool = True
    can_be_mended: bool = True  # if not, one alert is enough

    def record(self) -> dict[str, Any]:
        return {"key": self.key, "message": self.message, "must_act": self.must_act}


def concerns(desk: Desk) -> list[Concern]:
    config, now = desk.config, desk.now().timestamp()
    with desk.store.reading() as session:
        owed = [task for task in tasks(session) if task.error or timing.step_of(task) == timing.BID]
        found = [
            *_of_the_runner(session, config, now),
            *(
                one
                for auction in timing.open_auctions(config, now)
                for one in _of_bids(session, config, auction, owed, now)
            ),
            *(
                Concern(one.key, one.message, now < one.act_until, can_be_mended=False)
                for one in recent_incidents(session, desk.now())
            ),
            *_of_tasks(config, owed, now),
            *_of_settlements(session, config, owed, now),
        ]
    return [*found, *_of_inboxes(desk)]


def _of_the_runner(session: Session, config: Config, now: float) -> Iterator[Concern]:
    schedule = session.get(Schedule, 1)
    if schedule and now - schedule.last_run_at > SILENCE_SECONDS:
        since = timing.clock_time(config.market, schedule.last_run_at)
        yield Concern("runner", f"desk run has done nothing since {since}. Start it again, or read its log.")


def _of_bids(
    session: Session, config: Config, auction: DeliveryDay, owed: list[Task], now: float
) -> Iterator[Concern]:
    market, day, final = config.market, timing.named(auction), timing.final_bid_time(config, auction)
    gate = f"The gate closes at {timing.clock_time(market, auction.gate_closure)}."
    kind, _, start = timing.key(market, timing.BID, auction)
    bids = {task.subject: task for task in owed if (task.kind, task.start) == (kind, start)}
    paused, standing = pauses(session), standings(session, auction.date, market=auction.market)
    overdue = timing.overdue_time(config, auction)
    for name in (asset.name for asset in timing.assets_in(config, auction)):
        live, task = standing[name].live, bids.get(name)
        cause = f"{task.error} " if task and task.error else ""
        if standing[name].waiting:
            yield _hold(name, auction, standing[name], gate)
        elif live is None and name not in paused and now >= (overdue if task and not cause else final):
            mend = f"desk bid --asset {shlex.quote(name)} {day_flags(auction.date, auction.market)}"
            yield Concern(
                f"no bid:{name}:{day}", f"{name} has no bid for {day}. {cause}{gate} To bid: {mend}"
            )
        if live and live.origin == "fallback" and now >= final:
            reason = session.get_one(Offer, live.id).result["fallback"]
            yield Concern(f"fallback:{name}:{day}", f"{name}'s bid for {day} is a fallback. {reason} {gate}")
        elif live and not live.is_manual and task and task.pending and now >= final:
            message = f"{name}'s bid for {day} could not be renewed, so version {live.version} stands."
            yield Concern(f"not renewed:{name}:{day}", f"{message} {cause}{gate}")


def _hold(asset: str, auction: DeliveryDay, standing: Standing, gate: str) -> Concern:
    held, live = standing.waiting[-1], standing.live
    meanwhile = f"Version {live.version} stays in force." if live else "Nothing is offered meanwhile."
    day, flags = timing.named(auction), day_flags(auction.date, auction.market)
    command = f"desk approve --asset {shlex.quote(asset)} {flags} --version {held.version}"
    return Concern(
        f"held:{held.id}",
        f"Version {held.version} of {asset}'s bid for {day} is held. {held.held} {meanwhile} {gate} "
        f"To release it: {command}",
    )


def _of_tasks(config: Config, owed: list[Task], now: float) -> Iterator[Concern]:
    """One for each kind and subject, since one cause usually fails many days alike."""
    market, found = config.market, {}
    for task in (task for task in owed if task.error):
        if task.pending:
            late = now >= market.day(market.date_at(task.start)).results_time + _LATE_RESULTS_SECONDS
            if not (task.kind == timing.REGULATION or (task.kind == timing.DISPATCH and late)):
                continue
        elif timing.step_of(task) == timing.SUBMISSION:
            continue  # the order has a concern of its own, once time is short
        elif timing.step_of(task) in (timing.POLL, timing.RESULTS) and task.failures < _POLL_FAILURES:
            continue
        times = f" {task.failures} times" if task.failures > 1 else ""
        verb = "waits for data" if task.pending else f"has failed{times}"
        key = f"failing:{timing.step_of(task)}:{task.subject}"
        found[key] = Concern(key, f"The {timing.describe(market, task)} {verb}: {task.error}")
    yield from found.values()


def overdue_settlements(session: Session, config: Config, owed: list[Task], now: float) -> list[Task]:
    """Only of live bids: no money waits on a paper one."""
    market, patience = config.market, 86_400 * config.automation.settlement_overdue_days
    late = {
        (task.subject, market.date_at(task.start)): task
        for task in owed
        if task.kind == timing.SETTLEMENT and task.pending
        if now > market.day(market.date_at(task.start)).grid.end + patience
    }
    if not late:
        return []
    offers = select(Offer.asset, col(Offer.day)).where(
        ~col(Offer.paper), Offer.day >= min(day for _, day in late)
    )
    live = {(asset, day) for asset, day in session.exec(offers.distinct())}
    return [task for key, task in late.items() if key in live]


def _of_settlements(session: Session, config: Config, owed: list[Task], now: float) -> Iterator[Concern]:
    by_asset = defaultdict(list)
    for task in overdue_settlements(session, config, owed, now):
        by_asset[task.subject].append(task)
    for asset, (oldest, *others) in by_asset.items():
        more = f", with {len(others)} more" if others else ""
        name = timing.describe(config.market, oldest)
        yield Concern(f"overdue:{asset}", f"The {name} is overdue{more}. {oldest.error}")


def _of_inboxes(desk: Desk) -> Iterator[Concern]:
    for name, source in check_sources(desk.config).items():
        if isinstance(inbox := source.adapter, Inbox):
            for file in rejected_files(desk, inbox):
                advice = f"Mend it and move it back, or delete it from {inbox.folder}/failed."
                yield Concern(
                    f"rejected:{name}:{file.name}", f"{file.name} was set aside. {file.reason} {advice}"
                )
