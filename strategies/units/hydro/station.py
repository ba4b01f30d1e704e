"""A hydro station's keys: its turbines, its reservoir and its permit."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from strategies.arrays import Floats
from strategies.errors import require

HOUR_MM3 = 0.0036  # of one m3/s
_LONGEST_TRAVEL_HOURS = 240
_ROUNDING = 1e-3  # by which a yield may seem to rise, as MW are given to a few digits


@dataclass(frozen=True, kw_only=True)
class Segment:
    """A flow through the turbines on top of the segments before it, and the MW that it adds."""

    m3_per_s: float
    mw: float


@dataclass(frozen=True, kw_only=True)
class Station:
    """The keys that a station has on its own and in a river."""

    kind: Literal["hydro"] = "hydro"
    segments: tuple[Segment, ...]
    reservoir_mm3: float
    initial_mm3: float
    initial_m3_per_s: float = 0.0
    inflow_m3_per_s: float | None = None  # where there is no series
    water_value_per_mwh: float | None = None  # at the best yield
    min_mw: float = 0.0  # while it runs
    start_up_cost: float = 0.0
    min_m3_per_s: float = 0.0  # through the turbines
    min_spill_m3_per_s: float = 0.0
    ramp_m3_per_s_per_hour: float | None = None  # of the discharge, either way
    min_mm3: float = 0.0
    final_mm3: float | None = None  # the least at the end of each day
    cost_keys: ClassVar[tuple[str, ...]] = ("water_value_per_mwh", "start_up_cost")

    def __post_init__(self) -> None:
        require(self.segments, "segments is empty. Give one, such as { m3_per_s = 120, mw = 150 }.")
        positive = all(segment.m3_per_s > 0 and segment.mw > 0 for segment in self.segments)
        require(positive, "Each segment's m3_per_s and mw must be above zero.")
        require(
            (self.yields[1:] <= self.yields[:-1] * (1 + _ROUNDING)).all(),
            "The MW per m3/s of segments may not rise. Each segment comes on top of the last, and the first "
            "runs up to the best point; min_mw gives the least load.",
        )
        for key, value in vars(self).items():
            require(not isinstance(value, int | float) or value >= 0, f"{key} cannot be negative.")
        for key in ("initial_mm3", "min_mm3", "final_mm3"):
            require((getattr(self, key) or 0) <= self.reservoir_mm3, f"{key} cannot exceed reservoir_mm3.")
        for key in ("initial_m3_per_s", "min_m3_per_s"):
            most = self.curve[0][-1]
            require(getattr(self, key) <= most, f"{key} cannot exceed the segments' {most:g} m3/s.")
        require(
            self.min_mw <= self.capacity_mw, f"min_mw cannot exceed the segments' {self.capacity_mw:g} MW."
        )
        require(self.min_mw or not self.start_up_cost, "start_up_cost needs a min_mw above zero.")
        require(self.ramp_m3_per_s_per_hour != 0, "ramp_m3_per_s_per_hour must be above zero, or left out.")

    @cached_property
    def yields(self) -> Floats:
        """[segment]: MW per m3/s."""
        return np.array([segment.mw / segment.m3_per_s for segment in self.segments])

    @cached_property
    def curve(self) -> tuple[Floats, Floats]:
        """The corners of output against discharge, from zero: m3/s, and MW."""
        flows, mw = np.cumsum([(0.0, 0.0), *((part.m3_per_s, part.mw) for part in self.segments)], axis=0).T
        return flows, mw

    @property
    def capacity_mw(self) -> float:
        return float(self.curve[1][-1])

    def mw_at(self, m3_per_s: Floats | float) -> Floats:
        return np.asarray(np.interp(m3_per_s, *self.curve))

    def discharge_at(self, mw: Floats | float) -> Floats:
        return np.asarray(np.interp(mw, *self.curve[::-1]))

    def starts(self, mw: Floats, before_mw: float) -> np.ndarray:
        """Where the output, [..., interval], rises from a stop."""
        is_on = np.concatenate([np.full((*mw.shape[:-1], 1), before_mw), mw], axis=-1) > self.min_mw / 2
        return np.asarray(is_on[..., 1:] & ~is_on[..., :-1])

    @property
    def routes(self) -> tuple[tuple[str | None, float], tuple[str | None, float]]:
        """For its discharge and for its spill: the station that it reaches, and after how many hours."""
        return (None, 0.0), (None, 0.0)


@dataclass(frozen=True, kw_only=True)
class RiverStation(Station):
    """A station whose water may reach another."""

    to: str | None = None  # by default the water leaves the river
    travel_hours: float = 0.0
    spill_to: str | None = None  # these two default to the two above
    spill_travel_hours: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, (station, hours) in zip(("travel_hours", "spill_travel_hours"), self.routes, strict=True):
            require(hours <= _LONGEST_TRAVEL_HOURS, f"{key} cannot exceed {_LONGEST_TRAVEL_HOURS}.")
            require(
                station or not getattr(self, key), f"{key} needs `to`, the station that the water reaches."
            )

    @property
    def routes(self) -> tuple[tuple[str | None, float], tuple[str | None, float]]:
        spill_hours = self.travel_hours if self.spill_travel_hours is None else self.spill_travel_hours
        return (self.to, self.travel_hours), (self.spill_to or self.to, spill_hours)
