"""The worker that polls one data source."""

from collections.abc import Iterator

from desk.automation import timing
from desk.automation.workers.attempts import Attempt, Done, attempt
from desk.jobs.importing.fetch import fetch_source, polled_days
from desk.jobs.importing.fetch_sources import parse_source
from desk.store.tables import Task, TaskKey, TaskType
from desk.store.tasks import find_task
from desk.wording import first_few
from desk.workspace import Workspace

_HEAD_START_SECONDS = 120  # of the last poll before the final bid
_UNFINISHED_FILE_SECONDS = 10


def poll(desk: Workspace, source: str) -> Iterator[Attempt]:
    """Polls the source once, if that is due."""
    with desk.store.reading() as session:
        task = find_task(session, TaskKey(TaskType.POLL, source))
    if task and task.due_at <= desk.now().timestamp() and source in desk.config.sources:
        yield attempt(desk, task, _poll)


def _poll(desk: Workspace, task: Task) -> Done:
    market, now = desk.market, desk.now().timestamp()
    # After downtime, it reaches as far back as the first poll that was left out would have.
    first, _ = polled_days(market.date_at(min(task.succeeded_at or now, now)))
    fetched = fetch_source(desk, task.subject, first, timing.next_open_day(market, now))
    counts = [
        f"{count:,} {word} {stored.key.name}"
        for stored in fetched.series
        for count, word in ((stored.new, "new"), (stored.revised, "revised"))
        if count
    ]
    remarks = [", ".join(counts[:6]) + (" and more." if len(counts) > 6 else ".")] if counts else []
    remarks += [stored.remark for stored in fetched.series if stored.remark]
    remarks += fetched.notes if counts else []
    if fetched.waiting:
        remarks.append(f"Still being written, and left for the next poll: {first_few(fetched.waiting, 3)}.")
    now = desk.now().timestamp()
    again = now + _UNFINISHED_FILE_SECONDS if fetched.waiting else _next_poll(desk, task.subject, now)
    return Done(" ".join(remarks), again)


def _next_poll(desk: Workspace, source: str, now: float) -> float:
    """The next round time, so as to keep step with cron, or else shortly before a final bid."""
    period = 60 * parse_source(desk.config, source).every_minutes
    regular = (now // period + 1) * period
    auctions = timing.open_auctions(desk.config, now)
    finals = (timing.final_bid_time(desk.config, auction) for auction in auctions)
    return min([regular, *(extra for final in finals if now < (extra := final - _HEAD_START_SECONDS))])
