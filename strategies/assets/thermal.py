"""A thermal unit (Mazzi, section 6.3)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Conditions, Costs


@dataclass(frozen=True)
class CostBlock:
    mw: float
    price: float


@dataclass(frozen=True)
class ThermalState:
    """At the end of the interval before."""

    mw: float
    hours_in_state: float  # on or off


@dataclass(frozen=True, kw_only=True)
class ThermalUnit:
    kind: Literal["thermal"] = "thermal"
    capacity_mw: float
    min_mw: float = 0.0
    ramp_up_mw_per_hour: float | None = None
    ramp_down_mw_per_hour: float | None = None
    start_up_mw: float | None = None
    shut_down_mw: float | None = None
    cost_at_min_per_hour: float = 0.0
    blocks: tuple[CostBlock, ...] = ()
    start_up_cost: float = 0.0
    shut_down_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    fuel_mwh_per_mwh: float = 0.0  # above zero, the fuel-price series adds to the cost
    carbon_tonnes_per_mwh: float = 0.0  # likewise carbon-price
    initial_mw: float = 0.0
    initial_hours_in_state: float | None = None

    def initial_state(self) -> ThermalState:
        hours = self.initial_hours_in_state
        return ThermalState(
            self.initial_mw, max(self.min_up_hours, self.min_down_hours) if hours is None else hours
        )

    def state_after(self, state: ThermalState, output_mw: Floats, hours: float) -> ThermalState:
        for mw in output_mw.tolist():
            same = (mw > 0) == (state.mw > 0)
            state = ThermalState(mw, state.hours_in_state * same + hours)
        return state

    def costs(self, state: ThermalState, output_mw: Floats, conditions: Conditions, hours: float) -> Costs:
        on = output_mw > 0
        per_hour, edge = on * self.cost_at_min_per_hour, self.min_mw
        for block in self.blocks:
            per_hour = per_hour + block.price * np.clip(output_mw - edge, 0, block.mw)
            edge += block.mw
        change = np.diff(on.astype(int), prepend=int(state.mw > 0))
        start = (change > 0) * self.start_up_cost + (change < 0) * self.shut_down_cost
        return Costs(per_hour * hours, start, np.zeros_like(start))
