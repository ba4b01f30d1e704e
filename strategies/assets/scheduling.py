"""Self-scheduling: what one unit faces in an auction, and the interface for finding its best schedules.

A row is one price path. Arrays broadcast to [..., row, interval].
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from strategies.arrays import MW_NOISE, Floats, Indices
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
    spare_mw: Floats | float = 0.0  # wind and sun that are sold or curtailed along with the unit's output
    spare_cost_per_mwh: Floats | float = 0.0  # less support
    uncurtailable_mw: Floats | float = 0.0  # the part of them that runs wherever the grid takes it
    joint_low_mw: Floats | float = -np.inf  # what the grid leaves for the unit and those together
    joint_high_mw: Floats | float = np.inf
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

    def spare_output_mw(self, mw: Floats) -> Floats:
        """The best output of the spare wind and sun beside this output of the unit."""
        least, to_cover_trade, to_cover_import = self._spare_worth_running()
        wanted = np.clip(self.no_trade_mw - mw, least, to_cover_trade)
        if np.any(self.import_cost_per_mwh):
            wanted = np.maximum(wanted, np.minimum(-self.others_mw - mw, to_cover_import))
        return np.clip(np.clip(wanted, self.joint_low_mw - mw, self.joint_high_mw - mw), 0.0, self.spare_mw)

    def _spare_worth_running(self) -> list[Floats]:
        """The MW of spare wind and sun that pay if sold, if they save a purchase, and if they save import."""
        margin = self.prices - self.spare_cost_per_mwh
        fee = self.rules.trade_fee_per_mwh + self.tie_break_per_mwh
        saved = (-fee - self.rules.production_fee_per_mwh, fee, fee + self.import_cost_per_mwh)
        return [np.where(margin + fees > 0, self.spare_mw, self.uncurtailable_mw) for fees in saved]

    def earnings(self, mw: Floats) -> Floats:
        """The auction's money for the unit's output, per interval, less fees and the tie-break.

        With spare wind and sun, it is the money for both, less what those cost.
        """
        if not np.any(self.spare_mw):
            return self.market_earnings(mw)
        spare = self.spare_output_mw(mw)
        # No schedule passes the joint limits. Charging for it keeps the earnings concave out there.
        beyond = np.maximum(np.maximum(mw + spare - self.joint_high_mw, self.joint_low_mw - mw - spare), 0.0)
        cost = self.spare_cost_per_mwh * spare + np.abs(self.prices - self.spare_cost_per_mwh) * beyond
        return self.market_earnings(mw + spare) - cost * self.rules.interval_hours

    def market_earnings(self, mw: Floats) -> Floats:
        """The auction's money for selling this much beside the others, less fees and the tie-break."""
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
        if self.impact:
            points += list(np.linspace(least_mw, most_mw, _IMPACT_PIECES + 1)[1:-1])
        if has_spare := np.any(self.spare_mw):
            points += self._spare_breakpoints_mw()
        rising = np.sort(np.clip(np.broadcast_arrays(*points, self.prices)[:-1], least_mw, most_mw), axis=0)
        return _without_repeats(rising) if has_spare else rising

    def _spare_breakpoints_mw(self) -> list[Floats | float]:
        """The outputs at which the spare wind and sun begin to give way, or have none left to give."""
        least, to_cover_trade, to_cover_import = self._spare_worth_running()
        points: list[Floats | float] = [self.joint_high_mw - least, self.joint_high_mw]
        points += [self.joint_low_mw - to_cover_import, self.joint_low_mw - self.spare_mw]
        if self.rules.trade_fee_per_mwh or self.tie_break_per_mwh > _TIE_BREAK_PER_MWH:
            points += [self.no_trade_mw - least, self.no_trade_mw - to_cover_trade]
        if self.rules.production_fee_per_mwh or np.any(self.import_cost_per_mwh):
            points += [-self.others_mw - least, -self.others_mw - to_cover_import]
        return points


def _without_repeats(rising: Floats) -> Floats:
    """The points, as few as will do, since a dynamic program's work grows with their number squared."""
    is_new = np.diff(rising, axis=0, prepend=-np.inf) > MW_NOISE
    distinct = np.sort(np.where(is_new, rising, rising[-1]), axis=0)[: max(is_new.sum(axis=0).max(), 2)]
    return distinct[np.unique(np.linspace(0, len(distinct) - 1, MOST_BREAKPOINTS).round().astype(int))]


MOST_BREAKPOINTS = 5 + _IMPACT_PIECES


class UnitSchedules(NamedTuple):
    flows: Flows  # [..., row, interval]
    cost: Floats  # [..., row]: with starts, less the value of the state at the end


class UnitScheduler(ABC):
    """Finds one unit's best schedule for each of many price paths."""

    least_mw: Floats  # [interval]: the output that it cannot avoid, in whole lots
    work: int  # for one row, in cells of a dynamic program; sets how many paths reserve is valued on
    is_slow = False  # profiles then have fewer candidates, and no days are operated for their estimate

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

    def base_mw(self) -> Floats | None:
        """[interval]: what a lone unit trades day-ahead at any price, beneath its profiles, if anything.

        A profile that only adds sales to it takes one block instead of a linked pair, so more of them fit.
        """
        return None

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
