"""The kinds of task, and when each is due. Times are seconds since 1970."""

from datetime import date, timedelta

from desk.config.assets import Asset
from desk.config.load import Config
from desk.config.market import Market
from desk.store.tables import Task

BID = "bid"
EXPORT = "export"
GATE_CHECK = "gate check"
REGULATION = "regulation"
REGULATION_EXPORT = "regulation export"
DISPATCH = "dispatch"
PAPER_BID = "paper bid"
SETTLEMENT = "settlement"
POLL = "poll"

# Each in the order in which they run, where nothing else decides.
AT_GATES = (EXPORT, REGULATION, REGULATION_EXPORT, BID, GATE_CHECK)
BOOKKEEPING = (DISPATCH, PAPER_BID, SETTLEMENT)

ONE_DAY = timedelta(days=1)
_FIRST_RETRY_SECONDS = 30
_LONGEST_RETRY_SECONDS = 3600
_PENDING_RETRY_SECONDS = 6 * 3600  # arriving data wakes it long before


def next_open_day(market: Market, now: float) -> date:
    """The delivery day of the next day-ahead gate."""
    tomorrow = market.date_at(now) + ONE_DAY
    return tomorrow if now < market.day(tomorrow).gate_closure else tomorrow + ONE_DAY


def first_bid_time(market: Market, asset: Asset, day: date) -> int:
    """A plant with a state waits for the auction of the day before, which decides how it begins this one."""
    before = market.day(day - ONE_DAY)
    return before.results_time if asset.has_state else before.gate_closure


def final_bid_time(config: Config, day: date) -> int:
    return config.market.day(day).gate_closure - 60 * config.automation.final_bid_minutes


def balancing_gate(market: Market, start: int) -> int:
    return start - 60 * market.day(market.date_at(start)).terms.balancing_gate_minutes


def gate_of(market: Market, task: Task) -> int:
    """For a task of AT_GATES."""
    if task.kind in (REGULATION, REGULATION_EXPORT):
        return balancing_gate(market, task.start)
    return market.day(market.date_at(task.start)).gate_closure


def retry_time(config: Config, task: Task, now: float) -> float:
    """Waits double, but before a gate there is always room for several more attempts."""
    wait: float = min(_FIRST_RETRY_SECONDS * 2 ** min(task.failures - 1, 20), _LONGEST_RETRY_SECONDS)
    if task.pending:
        wait = _PENDING_RETRY_SECONDS
    if task.kind not in AT_GATES:
        return now + wait
    gate = gate_of(config.market, task)
    again = now + min(wait, max((gate - now) / 4, 5))
    if task.kind == BID and now < (final := final_bid_time(config, config.market.date_at(task.start))):
        return min(again, final)
    return again


def clock_time(market: Market, moment: float) -> str:
    return f"{market.local(moment):%Y-%m-%d %H:%M}"


def describe(market: Market, task: Task) -> str:
    """Such as "bid of north-shore for 2026-06-15"."""
    name = f"{task.kind} of {task.subject}" if task.subject else task.kind
    if task.kind == POLL:
        return name
    is_interval = task.kind in (REGULATION, REGULATION_EXPORT)
    return f"{name} for {clock_time(market, task.start) if is_interval else market.date_at(task.start)}"
