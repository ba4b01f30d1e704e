"""Self-scheduling: what one unit faces in an auction, and the interface for finding its best schedules.

A row is one price path. Arrays broadcast to [..., row, interval].
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from strategies.arrays import Floats, Indices
from strategies.assets.conditions import Reserved
from strategies.assets.unit import Flows
from strategies.errors import MissingMethodError
from strategies.market.rules import MarketRules

_TIE_BREAK_PER_MWH = 1e-3  # so that nothing is traded for nothing
_IMPACT_PIECES = 8


@dataclass(frozen=True, kw_only=True, eq=False)
class SchedulingTerms:
    prices: Floats  # [row, interval]
    rules: MarketRules
    position_mw: Floats  # the plant's, before the auction
    mean_price: float = 0.0  # expected over the day; values what lots leave over at its end
    impact: float = 0.0
    import_cost_per_mwh: Floats | float = 0.0  # on what the whole plant takes from the grid
    others_mw: Floats | float = 0.0  # what the plant's other units sell
    spare_mw: Floats | float = 0.0  # wind and sun beyond the grid limit, which a store takes for nothing
    low_mw: Floats | float = -np.inf  # what the grid leaves for this unit's output
    high_mw: Floats | float = np.inf
    tie_break_per_mwh: float = _TIE_BREAK_PER_MWH  # steers the search, and is never paid

    @property
    def no_trade_mw(self) -> Floats:
        """The unit's output at which the plant trades nothing."""
        return self.position_mw - self.others_mw

    def part(self, rows: Indices, intervals: slice) -> "SchedulingTerms":
        """The terms of these rows and intervals."""
        arrays = {key: value for key, value in vars(self).items() if np.ndim(value)}
        parts: dict[str, Any] = {
            key: np.broadcast_to(value, self.prices.shape)[rows, intervals]
            if np.ndim(value) > 1
            else np.broadcast_to(value, self.prices.shape[1:])[intervals]
            for key, value in arrays.items()
        }
        return replace(self, **parts)

    def earnings(self, mw: Floats) -> Floats:
        """The auction's money for the unit's output, per interval, less fees and the tie-break."""
        if np.any(self.spare_mw):
            mw = mw + np.clip(-mw, 0.0, self.spare_mw)
        traded = mw - self.no_trade_mw
        per_hour = (self.prices - self.impact * traded) * traded
        per_hour -= (self.rules.trade_fee_per_mwh + self.tie_break_per_mwh) * np.abs(traded)
        if fee := self.rules.production_fee_per_mwh:
            per_hour -= fee * np.maximum(mw + self.others_mw, 0.0)
        if np.any(self.import_cost_per_mwh):
            per_hour -= self.import_cost_per_mwh * np.maximum(-mw - self.others_mw, 0.0)
        return per_hour * self.rules.interval_hours

    def breakpoints_mw(self, least_mw: Floats, most_mw: Floats) -> Floats:
        """[point, row, interval], rising: the outputs between which `earnings` is linear, or nearly so."""
        points: list[Floats | float] = [least_mw, 0.0, most_mw]
        if np.any(self.no_trade_mw):
            points.append(self.no_trade_mw)
        if (self.rules.production_fee_per_mwh or np.any(self.import_cost_per_mwh)) and np.any(self.others_mw):
            points.append(-self.others_mw)
        if np.any(self.spare_mw):
            points.append(-self.spare_mw)
        if self.impact:
            points += list(np.linspace(least_mw, most_mw, _IMPACT_PIECES + 1)[1:-1])
        return np.sort(np.clip(np.broadcast_arrays(*points, self.prices)[:-1], least_mw, most_mw), axis=0)


MOST_BREAKPOINTS = 5 + _IMPACT_PIECES


class UnitSchedules(NamedTuple):
    flows: Flows  # [..., row, interval]
    cost: Floats  # [..., row]: with starts, less the value of the state at the end


class UnitScheduler(ABC):
    """Finds one unit's best schedule for each of many price paths."""

    least_mw: Floats  # [interval]: the output that it cannot avoid, in whole lots
    work: int  # for one row, in cells of a dynamic program; sets how many paths reserve is valued on

    @abstractmethod
    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        """In whole lots, holding the reserve that was won. With `keeping`, a position may stay as it is."""

    @abstractmethod
    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        """For valuing other reserve, [outcome, row, interval], so lots may be ignored.

        `ramp_share` is how many times a call must fit into one interval's ramp.
        """

    def notes(self, flows: Flows) -> tuple[str, ...]:
        """What a bid should tell the user if the unit runs this one schedule."""
        return ()

    def fill_levels(self, flows: Flows) -> Floats | None:
        """[row, interval]: how full these schedules leave it, 0 to 1. None if its day cannot be cut."""
        return None

    def parts(self, edges: Sequence[int], flows: Flows) -> Sequence["UnitScheduler"]:
        """A scheduler for each part of the day between `edges`, where it is in a state typical of `flows`.

        Each takes the terms of its own intervals, and their costs add up to the day's. Any schedules of
        theirs can follow each other, but for those that they give an infinite cost.
        """
        raise MissingMethodError(f"{type(self).__name__} has `fill_levels`, so it needs `parts` too.")
