"""A battery or other storage (Mazzi, section 7.3). Output is positive when discharging."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Costs
from strategies.errors import require


@dataclass(frozen=True)
class StorageState:
    mwh: float


@dataclass(frozen=True, kw_only=True)
class Storage:
    kind: Literal["storage"] = "storage"
    capacity_mwh: float
    charge_mw: float  # both powers are measured at the grid
    discharge_mw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    wear_cost_per_mwh: float = 0.0  # on energy discharged
    initial_mwh: float = 0.0
    final_mwh: float | None = None  # at the end of every day
    final_value_per_mwh: float | None = None  # in place of a final level

    def __post_init__(self) -> None:
        for key in (field.name for field in fields(self)):
            if isinstance(value := getattr(self, key), int | float):
                require(np.isfinite(value), f"{key} must be a finite number.")
        for key in ("capacity_mwh", "charge_mw", "discharge_mw"):
            require(getattr(self, key) > 0, f"{key} must be above zero.")
        for key in ("charge_efficiency", "discharge_efficiency"):
            require(0 < getattr(self, key) <= 1, f"{key} is a share above 0 and at most 1: 0.9 is 90%.")
        require(self.wear_cost_per_mwh >= 0, "wear_cost_per_mwh cannot be negative.")
        for key in ("initial_mwh", "final_mwh"):
            if (mwh := getattr(self, key)) is not None:
                within = 0 <= mwh <= self.capacity_mwh
                require(
                    within, f"{key} ({mwh:g}) must lie between 0 and capacity_mwh ({self.capacity_mwh:g})."
                )
        either = self.final_mwh is None or self.final_value_per_mwh is None
        require(either, "Give either final_mwh or final_value_per_mwh, not both.")

    def initial_state(self) -> StorageState:
        return StorageState(self.initial_mwh)

    def power_limits_mw(self, availability_mw: Floats | None, intervals: int) -> tuple[Floats, Floats]:
        """For charging and for discharging. Availability limits both."""
        most = np.full(intervals, np.inf) if availability_mw is None else np.maximum(availability_mw, 0.0)
        return np.fmin(most, self.charge_mw), np.fmin(most, self.discharge_mw)

    def drawn_mw(self, output_mw: Floats) -> Floats:
        """How fast the level falls, Mazzi (7.3)."""
        return output_mw * np.where(output_mw > 0, 1 / self.discharge_efficiency, self.charge_efficiency)

    def output_mw(self, drawn_mw: Floats) -> Floats:
        """The output at which the level falls this fast."""
        return drawn_mw * np.where(drawn_mw > 0, self.discharge_efficiency, 1 / self.charge_efficiency)

    def final_level_notes(self, name: str, end_mwh: float, tolerance_mwh: float) -> tuple[str, ...]:
        """What a bid should own up to, if it plans to end the day at `end_mwh`."""
        if self.final_mwh is None and self.final_value_per_mwh is None:
            return (
                f"'{name}' has no final_mwh or final_value_per_mwh: what is left in it counts for nothing.",
            )
        if self.final_mwh is not None and abs(end_mwh - self.final_mwh) > tolerance_mwh:
            return (
                f"'{name}' cannot reach its final_mwh on this day, and aims for {round(end_mwh, 2):g} MWh.",
            )
        return ()

    def state_after(self, state: StorageState, output_mw: Floats, hours: float) -> StorageState:
        level = state.mwh
        for mwh in (self.drawn_mw(output_mw) * hours).tolist():
            level = min(max(level - mwh, 0.0), self.capacity_mwh)
        return StorageState(level)

    def costs(self, output_mw: Floats, hours: float) -> Costs:
        wear = self.wear_cost_per_mwh * np.maximum(output_mw, 0.0) * hours
        return Costs(wear, np.zeros_like(wear), np.zeros_like(wear))
