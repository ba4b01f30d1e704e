"""What a quote is made from, and the orders that it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions, Inputs
from strategies.assets.plant import Output, PlantState
from strategies.check.delivery import Horizon
from strategies.check.promises import Promises
from strategies.market.rules import MarketRules
from strategies.reserves.holding import reserved


class LimitOrder(NamedTuple):
    """An order for one interval. Any part of it may be filled."""

    interval: int
    mw: float  # selling is positive
    limit: float
    required: bool = False  # it keeps a promise, or closes a farm's position
    dependent: bool = False  # its fill may break a promise unless other orders are filled too
    forced_mw: float = 0.0  # the size of the part that is imbalance whatever the plant does


class FarmOutlook(NamedTuple):
    """What a farm is expected to give, and what that costs after support. Arrays are [interval]."""

    mw: Floats
    cost_per_mwh: Floats
    pays: Floats  # 1 where output beyond the position is worth its cost, else 0


@dataclass(frozen=True, kw_only=True, eq=False)
class QuoteProblem:
    """A plant's state and promises, as the check has them, and the intervals that it can still trade."""

    horizon: Horizon
    promises: Promises
    rules: MarketRules
    first_open: int
    prices: Floats  # [interval]: day-ahead; NaN on a day that has none yet
    farms: Mapping[str, FarmOutlook] = field(default_factory=dict)
    spread: float = 0.0  # per MWh: what a later trade is taken to lose against the day-ahead price
    keeps_end_targets: bool = False  # they stand in for promises beyond the horizon
    keeps_margin: bool = False  # for calls of reserve, beyond what is promised
    trade_fees: Floats | None = None  # [interval], per MWh, where a later day has another than `rules`

    @cached_property
    def is_left_to_auction(self) -> np.ndarray:
        """[interval]: where an auction that has no result yet will set the position."""
        left = np.isnan(self.prices) | self.promises.is_free
        for order in self.promises.orders:
            left = left | order.covers
        return np.asarray(left)

    @property
    def is_quoted(self) -> np.ndarray:
        return ~self.is_left_to_auction & (np.arange(self.horizon.intervals) >= self.first_open)

    @cached_property
    def conditions(self) -> Conditions:
        """The plant's conditions, with the reserve that each unit holds."""
        horizon = self.horizon
        holding = reserved(
            horizon.plant, self.promises.won, horizon.conditions, horizon.hours, self.keeps_margin
        )
        return replace(horizon.conditions, reserved=holding.by_unit)

    def inputs(self, name: str) -> Inputs:
        horizon = self.horizon
        return horizon.plant.inputs(name, horizon.state, self.conditions, horizon.intervals, horizon.hours)

    def farm_runs(self, name: str) -> np.ndarray:
        """[interval]: where the farm gives all that it can, since that pays or it cannot be curtailed."""
        return np.asarray((self.farms[name].pays > 0) | (not self.horizon.plant.farms[name].curtailable))

    def from_interval(self, first: int, state: PlantState) -> "QuoteProblem":
        """The problem from the interval `first` on, which the plant begins in `state`."""
        horizon, promises = self.horizon, self.promises
        expected = (order.expected_mw for order in promises.orders if order.expected_mw is not None)
        return replace(
            self,
            horizon=replace(
                horizon,
                state=state,
                conditions=horizon.conditions[first:],
                intervals=horizon.intervals - first,
                weather_mw={},
            ),
            promises=Promises(
                position_mw=sum(expected, promises.position_mw)[first:],
                is_free=self.is_left_to_auction[first:],
                won=tuple(replace(won, mw=won.mw[first:]) for won in promises.won),
            ),
            first_open=max(self.first_open - first, 0),
            prices=self.prices[first:],
            trade_fees=None if self.trade_fees is None else self.trade_fees[first:],
            farms={name: FarmOutlook(*np.array(farm)[:, first:]) for name, farm in self.farms.items()},
        )

    def state_after(self, output: Output, count: int) -> PlantState:
        """The state after the first `count` intervals of this output."""
        plant, state, days = self.horizon.plant, self.horizon.state, self.horizon.conditions.days
        midnights = [] if days is None else (np.flatnonzero(np.diff(days[: count + 1])) + 1).tolist()
        for first, after in pairwise(dict.fromkeys([0, *midnights, count])):
            part = {key: values[first:after] for key, values in output.items()}
            state = plant.state_after(state, part, self.horizon.hours)
            state = plant.next_day(state) if after in midnights else state
        return state
