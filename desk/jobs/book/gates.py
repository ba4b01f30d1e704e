"""The timetable of the markets that have a gate for each interval: balancing, and continuous trading."""

from desk.config.delivery_day import DeliveryDay
from desk.config.market import Market
from desk.jobs.book.trades import BALANCING
from strategies.market.auction import CONTINUOUS

SHORTEST_PRODUCT_MINUTES = 15


def interval_gate(market: Market, start: int, name: str = BALANCING) -> int:
    """When the market `name` closes for the interval that begins at `start`."""
    terms = market.day(market.date_at(start)).terms
    return start - 60 * (
        terms.continuous_gate_minutes if name == CONTINUOUS else terms.balancing_gate_minutes
    )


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
