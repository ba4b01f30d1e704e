"""A battery or other storage (Mazzi, section 7.3). Output is positive when discharging."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Costs


@dataclass(frozen=True)
class StorageState:
    mwh: float


@dataclass(frozen=True, kw_only=True)
class Storage:
    kind: Literal["storage"] = "storage"
    capacity_mwh: float
    charge_mw: float
    discharge_mw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_cost_per_mwh: float = 0.0  # on energy discharged
    initial_mwh: float = 0.0
    final_mwh: float | None = None
    final_value_per_mwh: float | None = None

    def initial_state(self) -> StorageState:
        return StorageState(self.initial_mwh)

    def state_after(self, state: StorageState, output_mw: Floats, hours: float) -> StorageState:
        drawn = np.where(
            output_mw > 0, output_mw / self.discharge_efficiency, output_mw * self.charge_efficiency
        )
        level = state.mwh
        for mwh in (drawn * hours).tolist():
            level = min(max(level - mwh, 0.0), self.capacity_mwh)
        return StorageState(level)

    def costs(self, output_mw: Floats, hours: float) -> Costs:
        wear = self.wear_cost_per_mwh * np.maximum(output_mw, 0.0) * hours
        return Costs(wear, np.zeros_like(wear), np.zeros_like(wear))
