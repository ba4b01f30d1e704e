"""The kinds of task, and when each is due. Times are seconds since 1970."""

import math
from collections.abc import Iterable
from datetime import date, timedelta

from desk.config.assets import Asset
from desk.config.delivery_day import DeliveryDay
from desk.config.load import Config
from desk.config.market import Market
from desk.store.tables import Task
from strategies.market.auction import DAY_AHEAD

BID = "bid"
EXPORT = "export"
GATE_CHECK = "gate check"
SUBMISSION = "submission"
RESULTS = "fetch of results"
REGULATION = "regulation"
REGULATION_EXPORT = "regulation export"
POSITION_CHECK = "position check"
DISPATCH = "dispatch"
PAPER_BID = "paper bid"
SETTLEMENT = "settlement"
POLL = "poll"

# Each in the order in which they run, where nothing else decides.
AT_GATES = (EXPORT, REGULATION, REGULATION_EXPORT, GATE_CHECK, BID)
AT_THE_EXCHANGE = (SUBMISSION, RESULTS)
BOOKKEEPING = (POSITION_CHECK, DISPATCH, PAPER_BID, SETTLEMENT)

ONE_DAY = timedelta(days=1)
_FIRST_RETRY_SECONDS = 30
_LONGEST_RETRY_SECONDS = 3600
_SHORTEST_FETCH_SECONDS = 60
_PENDING_RETRY_SECONDS = 6 * 3600  # arriving data wakes it long before
_FINAL_BID_SECONDS = 300  # the runner's time to make the final bid, before its absence is a concern

Key = tuple[str, str, int]  # a task's kind, subject and start


def kind_in(step: str, market: str) -> str:
    return step if market == DAY_AHEAD else f"{step}:{market}"


def step_and_market(kind: str) -> tuple[str, str]:
    step, _, market = kind.partition(":")
    return step, market or DAY_AHEAD


def step_of(task: Task) -> str:
    return step_and_market(task.kind)[0]


def kinds(market: Market, steps: Iterable[str]) -> list[str]:
    return [kind_in(step, name) for step in steps for name in market.auctions]


def key(market: Market, step: str, auction: DeliveryDay, subject: str = "") -> Key:
    return kind_in(step, auction.market), subject, market.day(auction.date).grid.start


def auction_of(market: Market, task: Task) -> DeliveryDay:
    return market.day(market.date_at(task.start), step_and_market(task.kind)[1])


def _next_open(market: Market, name: str, now: float) -> DeliveryDay | None:
    days = (market.date_at(now) + ahead * ONE_DAY for ahead in range(11))
    held = (one for day in days for one in market.timetable(day) if one.market == name)
    return next((one for one in held if now < one.gate_closure), None)


def next_open_day(market: Market, now: float) -> date:
    """The delivery day of the next day-ahead gate."""
    tomorrow = market.date_at(now) + ONE_DAY
    return tomorrow if now < market.day(tomorrow).gate_closure else tomorrow + ONE_DAY


def open_auctions(config: Config, now: float) -> list[DeliveryDay]:
    """The next auction of each market that an asset is in, nearest gate first."""
    names = {name for asset in config.assets.values() for name in asset.trading.markets}
    found = (_next_open(config.market, name, now) for name in sorted(names))
    return sorted(filter(None, found), key=lambda one: one.gate_closure)


def assets_in(config: Config, auction: DeliveryDay) -> list[Asset]:
    return [asset for asset in config.assets.values() if asset.is_in(auction.market)]


def _results_before(market: Market, auction: DeliveryDay, assets: list[Asset]) -> int:
    """When the last result comes on which these assets' bids in it rest; 0 if there is none."""
    earlier = (one for one in market.timetable(auction.date) if one.results_time < auction.gate_closure)
    return max(
        (one.results_time for one in earlier if any(asset.is_in(one.market) for asset in assets)), default=0
    )


def first_bid_time(config: Config, asset: Asset, auction: DeliveryDay) -> int:
    """A bid waits for the day's earlier auctions; a plant with a state also for that of the day before."""
    before = config.market.day(auction.date - ONE_DAY)
    first = max(
        before.results_time if asset.has_state else before.gate_closure,
        _results_before(config.market, auction, [asset]),
    )
    return min(first, final_bid_time(config, auction))


def final_bid_time(config: Config, auction: DeliveryDay) -> int:
    """Where an earlier auction publishes later than that, the final bid leaves its result time to come in."""
    gate, results = auction.gate_closure, _results_before(config.market, auction, assets_in(config, auction))
    usual = gate - 60 * config.automation.final_bid_minutes
    return usual if results <= usual else (2 * results + gate) // 3


def overdue_time(config: Config, auction: DeliveryDay) -> float:
    """By then the final bid should have been made, exported and sent."""
    final = final_bid_time(config, auction)
    return final + min(_FINAL_BID_SECONDS, (auction.gate_closure - final) / 2)


def balancing_gate(market: Market, start: int) -> int:
    return start - 60 * market.day(market.date_at(start)).terms.balancing_gate_minutes


def gate_of(market: Market, task: Task) -> int:
    """For a task that has a gate."""
    if task.kind in (REGULATION, REGULATION_EXPORT):
        return balancing_gate(market, task.start)
    return auction_of(market, task).gate_closure


def before_the_next_gate(config: Config, now: float, wait: float) -> float:
    """When to ask again for what a bid may need: after `wait`, but more often as the next gate nears."""
    left = min((one.gate_closure - now for one in open_auctions(config, now)), default=math.inf)
    return now + min(wait, max(left / 4, _SHORTEST_FETCH_SECONDS))


def retry_time(config: Config, task: Task, now: float) -> float:
    """Waits double, but before a gate there is always room for several more attempts."""
    wait: float = min(_FIRST_RETRY_SECONDS * 2 ** min(task.failures - 1, 20), _LONGEST_RETRY_SECONDS)
    if task.pending:
        wait = _PENDING_RETRY_SECONDS
    if step_of(task) in (POLL, RESULTS):
        return before_the_next_gate(config, now, wait)
    if step_of(task) not in (*AT_GATES, SUBMISSION):
        return now + wait
    gate = gate_of(config.market, task)
    again = now + min(wait, max((gate - now) / 4, 5))
    if step_of(task) == BID and now < (final := final_bid_time(config, auction_of(config.market, task))):
        return min(again, final)
    return again


def clock_time(market: Market, moment: float) -> str:
    return f"{market.local(moment):%Y-%m-%d %H:%M}"


def gate_notice(market: Market, auction: DeliveryDay) -> str:
    return f"The gate closes at {clock_time(market, auction.gate_closure)}."


def named(auction: DeliveryDay) -> str:
    """Such as "2026-06-15", or "2026-06-15 in ida1"."""
    return f"{auction.date}" + ("" if auction.auction.is_day_ahead else f" in {auction.market}")


def describe(market: Market, task: Task) -> str:
    """Such as "bid of north-shore for 2026-06-15"."""
    step, auction = step_and_market(task.kind)
    name = f"{step} of {task.subject}" if task.subject else step
    if step == POLL:
        return name
    if step in (REGULATION, REGULATION_EXPORT):
        return f"{name} for {clock_time(market, task.start)}"
    return f"{name} for {market.date_at(task.start)}" + ("" if auction == DAY_AHEAD else f" in {auction}")
