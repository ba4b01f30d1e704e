"""When each task is due, and how messages name it. Times are seconds since 1970."""

import math
from datetime import date, timedelta

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.market import Market
from desk.jobs.book.gates import SHORTEST_PRODUCT_MINUTES, interval_gate, next_open_interval
from desk.store.tables import Task, TaskKey, TaskType
from strategies.market.auction import CONTINUOUS, DAY_AHEAD

ONE_DAY = timedelta(days=1)
SILENCE_SECONDS = 15 * 60  # a runner that has not planned for so long has stopped
BOOKKEEPING = (
    TaskType.QUOTES,
    TaskType.POSITION_CHECK,
    TaskType.DISPATCH,
    TaskType.PAPER_BID,
    TaskType.SETTLEMENT,
)
# These mostly find nothing, so they are no reason for a pass by hand.
ROUTINE = (TaskType.POLL, TaskType.POSITION_CHECK, TaskType.GATE_CHECK)
_PER_INTERVAL = (TaskType.REGULATION, TaskType.REGULATION_EXPORT)
_FIRST_RETRY_SECONDS = 30
_LONGEST_RETRY_SECONDS = 3600
_SHORTEST_FETCH_SECONDS = 60
_PENDING_RETRY_SECONDS = 6 * 3600  # arriving data wakes it long before
_FINAL_BID_SECONDS = 300  # the runner's time to make the final bid, before its absence is an alert


def key(market: Market, task_type: TaskType, auction: DeliveryDay, subject: str = "") -> TaskKey:
    """The key of a task for an auction. Its start is the whole day's, even if the auction covers a part."""
    return TaskKey(task_type, subject, market.day(auction.date).grid.start, auction.market)


def auction_of(market: Market, task: Task) -> DeliveryDay:
    return market.day(market.date_at(task.start), task.market)


def _next_open(market: Market, name: str, now: float) -> DeliveryDay | None:
    days = (market.date_at(now) + ahead * ONE_DAY for ahead in range(11))
    auctions = (auction for day in days for auction in market.timetable(day) if auction.market == name)
    return next((auction for auction in auctions if now < auction.gate_closure), None)


def next_open_day(market: Market, now: float) -> date:
    """The delivery day of the next day-ahead gate."""
    tomorrow = market.date_at(now) + ONE_DAY
    return tomorrow if now < market.day(tomorrow).gate_closure else tomorrow + ONE_DAY


def open_auctions(config: Config, now: float) -> list[DeliveryDay]:
    """The next auction of each market that an asset is in, nearest gate first."""
    names = {name for asset in config.assets.values() for name in filter(asset.is_in, asset.trading.auctions)}
    found = (_next_open(config.market, name, now) for name in sorted(names))
    return sorted(filter(None, found), key=lambda auction: auction.gate_closure)


def assets_in(config: Config, auction: DeliveryDay) -> list[Asset]:
    return [asset for asset in config.assets.values() if asset.is_in(auction.market)]


def _results_before(market: Market, auction: DeliveryDay, assets: list[Asset]) -> int:
    """When the last of these assets' earlier auctions of the day publishes; 0 if there is none."""
    times = (
        earlier.results_time
        for earlier in market.timetable(auction.date)
        if any(asset.is_in(earlier.market) for asset in assets)
    )
    return max((time for time in times if time < auction.gate_closure), default=0)


def first_bid_time(config: Config, asset: Asset, auction: DeliveryDay) -> int:
    """When to bid first: after the day's earlier auctions and, with a state, the day before's result."""
    before = config.market.day(auction.date - ONE_DAY)
    first = max(
        before.results_time if asset.has_state else before.gate_closure,
        _results_before(config.market, auction, [asset]),
    )
    return min(first, final_bid_time(config, auction))


def final_bid_time(config: Config, auction: DeliveryDay) -> int:
    """When to bid last: `final_bid_minutes` before the gate, or after an earlier auction's late result."""
    gate, results = auction.gate_closure, _results_before(config.market, auction, assets_in(config, auction))
    usual = gate - 60 * config.automation.final_bid_minutes
    return usual if results <= usual else (2 * results + gate) // 3


def overdue_time(config: Config, auction: DeliveryDay) -> float:
    """The time by which the final bid should have been made, exported and sent."""
    final = final_bid_time(config, auction)
    return final + min(_FINAL_BID_SECONDS, (auction.gate_closure - final) / 2)


def due_interval(config: Config, name: str, now: float) -> tuple[int, int]:
    """The starts of the last interval whose gate has closed in this market, and of the last that is due.

    Regulation offers fall due shortly before their gate, and quotes as soon as the gate before has closed.
    """
    market, is_quoted = config.market, name == CONTINUOUS
    minutes = SHORTEST_PRODUCT_MINUTES if is_quoted else None
    _, start = next_open_interval(market, now, name, minutes)
    closed = start - 60 * (minutes or market.day(market.date_at(start - 1)).grid.minutes)
    lead = 60 * (minutes or config.automation.regulation_lead_minutes)
    return closed, start if now >= interval_gate(market, start, name) - lead else closed


def gate_of(market: Market, task: Task) -> int:
    """The gate closure that the task must meet."""
    if task.type in _PER_INTERVAL:
        return interval_gate(market, task.start)
    return auction_of(market, task).gate_closure


def next_fetch_time(config: Config, now: float, wait: float) -> float:
    """When to ask again for what a bid may need: after `wait`, but more often as the next gate nears."""
    left = min((auction.gate_closure - now for auction in open_auctions(config, now)), default=math.inf)
    return now + min(wait, max(left / 4, _SHORTEST_FETCH_SECONDS))


def retry_time(config: Config, task: Task, now: float) -> float:
    """When to retry a failed task. Waits double, but before a gate there is room for several attempts."""
    wait: float = min(_FIRST_RETRY_SECONDS * 2 ** min(task.failures - 1, 20), _LONGEST_RETRY_SECONDS)
    if task.pending:
        wait = _PENDING_RETRY_SECONDS
    if task.type in (TaskType.POLL, TaskType.RESULTS):
        return next_fetch_time(config, now, wait)
    if task.type in BOOKKEEPING:
        return now + wait
    again = now + min(wait, max((gate_of(config.market, task) - now) / 4, 5))
    if task.type is TaskType.BID and now < (final := final_bid_time(config, auction_of(config.market, task))):
        return min(again, final)
    return again


def clock_time(market: Market, moment: float) -> str:
    return f"{market.local(moment):%Y-%m-%d %H:%M}"


def gate_notice(market: Market, auction: DeliveryDay) -> str:
    return f"The gate closes at {clock_time(market, auction.gate_closure)}."


def auction_name(auction: DeliveryDay) -> str:
    """The auction's name in messages, such as "2026-06-15", or "2026-06-15 in ida1"."""
    return f"{auction.date}" + ("" if auction.auction.is_day_ahead else f" in {auction.market}")


def describe(market: Market, task: Task | TaskKey) -> str:
    """The task's name in messages, such as "bid of north-shore for 2026-06-15"."""
    name = f"{task.type} of {task.subject}" if task.subject else str(task.type)
    if not task.start:  # a poll, quotes, or the check of an asset's promises
        return name
    if task.type in _PER_INTERVAL:
        return f"{name} for {clock_time(market, task.start)}"
    return f"{name} for {market.date_at(task.start)}" + (
        "" if task.market == DAY_AHEAD else f" in {task.market}"
    )
