"""The timetable of the markets that have a gate for each interval: balancing, and continuous trading."""

from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.jobs.book.trades import BALANCING
from strategies.market.auction import CONTINUOUS

INTERVAL_MARKETS = (BALANCING, CONTINUOUS)
SHORTEST_PRODUCT_MINUTES = 15


def _gate_minutes(day: DeliveryDay, name: str) -> int:
    return day.terms.continuous_gate_minutes if name == CONTINUOUS else day.terms.balancing_gate_minutes


def interval_gate(market: Market, start: int, name: str = BALANCING) -> int:
    """When the market `name` closes for the interval that begins at `start`."""
    return start - 60 * _gate_minutes(market.day(market.date_at(start)), name)


def unmetered_intervals(day: DeliveryDay, name: str = BALANCING) -> int:
    """How many intervals before an interval have no meter value or price yet at its gate."""
    return -(-(_gate_minutes(day, name) + day.terms.publication_delay_minutes) // day.grid.minutes)


def next_open_interval(
    market: Market, moment: float, name: str = BALANCING, minutes: int | None = None
) -> tuple[DeliveryDay, int]:
    """The first interval whose gate has not closed at `moment`: its day and its start.

    Intervals last `minutes`, or else as long as those of the day-ahead auction.
    """
    earliest = moment + int(moment) - interval_gate(market, int(moment), name)
    grid = market.day(market.date_at(earliest)).grid
    seconds = 60 * minutes if minutes else grid.seconds
    start = grid.start + (int((earliest - grid.start) // seconds) + 1) * seconds
    return market.day(market.date_at(start)), start


def product_minutes(day: DeliveryDay) -> int:
    """The shortest interval that is worth trading continuously: that in which imbalance is settled."""
    return max(day.settlement_grid.minutes, SHORTEST_PRODUCT_MINUTES)
