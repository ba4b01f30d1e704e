"""A delivery day, as one auction sees it."""

from dataclasses import dataclass, replace
from datetime import date, time, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np

from desk.config.terms import MarketTerms
from desk.intervals import TimeAxis, clock_labels, clock_minutes, local_moment
from strategies.market.auction import Auction
from strategies.market.rules import MarketRules


@dataclass(frozen=True)
class DeliveryDay:
    """One auction's intervals, limits and times for one delivery day."""

    date: date
    terms: MarketTerms  # with the auction's own limits
    grid: TimeAxis  # the intervals that the auction covers
    auction: Auction

    @cached_property
    def rules(self) -> MarketRules:
        return self.terms.rules(self.grid.minutes)

    @property
    def market(self) -> str:
        return self.auction.name

    @property
    def settlement_grid(self) -> TimeAxis:
        return self.grid.refined(min(self.terms.settlement_minutes or 60, self.grid.minutes))

    @property
    def labels(self) -> tuple[str, ...]:
        return clock_labels(self.grid, self.terms.timezone)

    @cached_property
    def gate_closure(self) -> int:
        return self._moment(self.auction.gate_minutes, self.terms.gate_closure)

    @cached_property
    def results_time(self) -> int:
        return self._moment(self.auction.results_minutes, self.terms.results_time)

    @cached_property
    def periods(self) -> tuple[TimeAxis, ...]:
        """A capacity auction's product periods. They follow the wall clock, also when it changes."""
        grid, hours = self.grid, self.auction.period_hours
        clock = clock_minutes(grid, self.terms.calendar) // 60
        number = np.arange(grid.count) * grid.minutes // 60 if hours == 1 else clock // hours
        edges = [*np.flatnonzero(np.diff(number, prepend=-1)).tolist(), grid.count]
        return tuple(grid[first:after] for first, after in pairwise(edges))

    def on(self, grid: TimeAxis) -> "DeliveryDay":
        """The same day on another time axis."""
        return self if grid == self.grid else replace(self, grid=grid)

    def _moment(self, minutes: int, day_ahead: time) -> int:
        days, minutes = divmod(minutes, 1440)
        clock = day_ahead if self.auction.is_day_ahead else time(*divmod(minutes, 60))
        return local_moment(self.date + timedelta(days=days), clock, self.terms.timezone)
