"""The machines and the tank of a heat plant, as `[assets.NAME.units.PART]` tables describe them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from strategies.arrays import Floats, round_down, round_up
from strategies.assets.conditions import Inputs
from strategies.errors import require

_MOST_MACHINES = 20
_DEFAULT_MARGIN = 0.05  # of the tank


@dataclass(frozen=True, kw_only=True, eq=False)
class OperatingChart:
    """A machine's operating chart on one day: while it runs, it is at some mix of these corners.

    A boiler or electric heat has a corner at zero, and so counts as always running.
    """

    mw: Floats  # [corner, interval], rising; negative where it buys
    heat: Floats  # [corner, interval]
    available: Floats  # [interval]: how many such machines can run
    cost_per_mwh: Floats | float = 0.0
    cost_per_heat_mwh: Floats | float = 0.0

    def cost(self, mw: Floats, heat: Floats) -> Floats:
        """The cost of an hour at this output."""
        return mw * self.cost_per_mwh + heat * self.cost_per_heat_mwh

    @cached_property
    def heat_per_mw(self) -> Floats:
        """[interval]: heat over power at the corner of most heat. Only an extraction turbine can leave it."""
        corner = self.heat.argmax(axis=0)[None]
        heat, mw = (np.take_along_axis(values, corner, 0)[0] for values in (self.heat, self.mw))
        return np.divide(heat, mw, out=np.zeros(len(mw)), where=mw != 0)

    def with_fees(self, selling: Floats | float, buying: Floats | float) -> "OperatingChart":
        """The chart with a fee on each MWh that the machine sells or buys."""
        return replace(self, cost_per_mwh=self.cost_per_mwh + (-buying if self.mw.min() < 0 else selling))


def _require_not_negative(machine: object, *keys: str) -> None:
    for key in keys:
        require((getattr(machine, key) or 0) >= 0, f"{key} cannot be negative.")


def _available_mw(inputs: Inputs, name: str, full_mw: float) -> Floats:
    return np.clip(inputs.series(f"{name}/availability", full_mw), 0.0, full_mw)


@dataclass(frozen=True, kw_only=True)
class Fired:
    """The costs of a machine that burns fuel, per MWh of its product."""

    fuel_mwh_per_mwh: float = 0.0  # at the calorific value by which fuel-price is quoted
    carbon_tonnes_per_mwh: float = 0.0
    cost_per_mwh: float = 0.0
    cost_keys: ClassVar[tuple[str, ...]] = ("cost_per_mwh", "fuel_mwh_per_mwh", "carbon_tonnes_per_mwh")

    def __post_init__(self) -> None:
        _require_not_negative(self, "fuel_mwh_per_mwh", "carbon_tonnes_per_mwh")

    def running_cost(self, inputs: Inputs) -> Floats:
        """[interval]: the cost of a MWh of its product."""
        prices = (inputs.conditions.fuel_price, inputs.conditions.carbon_price)
        fuel, carbon = (np.zeros(inputs.intervals) if price is None else price for price in prices)
        return self.cost_per_mwh + self.fuel_mwh_per_mwh * fuel + self.carbon_tonnes_per_mwh * carbon


@dataclass(frozen=True)
class Corner:
    mw: float
    heat_mw: float


@dataclass(frozen=True, kw_only=True)
class Chp(Fired):
    """Combined heat and power: like engines or back-pressure turbines, or with `corners` extraction turbines.

    An extraction turbine burns the same fuel all along its top edge, so its costs are per MWh of
    mw + c_v * heat, where c_v is the power that it loses there for each MW of heat.
    """

    kind: Literal["chp"] = "chp"
    machines: int = 1
    capacity_mw: float | None = None  # of all machines together, as are heat_mw and corners
    heat_mw: float | None = None
    corners: tuple[Corner, ...] = ()
    min_mw: float = 0.0  # of each machine, as is start_up_cost
    start_up_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    cost_keys: ClassVar[tuple[str, ...]] = (*Fired.cost_keys, "start_up_cost")

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_not_negative(self, "min_mw", "start_up_cost", "min_up_hours", "min_down_hours")
        require(1 <= self.machines <= _MOST_MACHINES, f"machines must be from 1 to {_MOST_MACHINES}.")
        if self.corners:
            mw, heat = self.points
            require(
                mw.min() > 0 and heat.min() >= 0, "Each corner needs mw above zero, and no negative heat."
            )
            require(len(mw) > 1 and heat.max() > 0, "Give at least two corners, and one with heat.")
            for key, implied in (("capacity_mw", mw.max()), ("heat_mw", heat.max())):
                fits = np.isclose(getattr(self, key) or implied * self.machines, implied * self.machines)
                require(fits, f"{key} differs from the largest in corners. Leave it out.")
            fits = np.isclose(self.min_mw or mw.min(), mw.min())
            require(fits, "min_mw differs from the least in corners. Leave it out.")
            return
        for key in ("capacity_mw", "heat_mw"):
            require((getattr(self, key) or 0) > 0, f"Set {key} above zero, or give corners.")
        each_mw = (self.capacity_mw or 0) / self.machines
        require(self.min_mw <= each_mw + 1e-9, f"min_mw is for each machine, so at most {each_mw:g}.")
        needs_minimum = self.start_up_cost or self.has_minimum_times
        require(self.min_mw or not needs_minimum, "Starts and minimum times need min_mw above zero.")

    @cached_property
    def points(self) -> Floats:
        """[MW or heat, corner]: the corners of one machine, by rising MW."""
        if self.corners:
            return np.array(sorted((corner.mw, corner.heat_mw) for corner in self.corners)).T / self.machines
        full = np.array([self.capacity_mw, self.heat_mw], dtype=float) / self.machines
        return np.outer(full, np.unique([min(round(self.min_mw / full[0], 9), 1.0), 1.0]))

    @property
    def most_mw(self) -> float:
        return float(self.points[0, -1]) * self.machines

    @property
    def most_heat_mw(self) -> float:
        return float(self.points[1].max()) * self.machines

    @property
    def has_minimum_times(self) -> bool:
        return bool(self.min_up_hours or self.min_down_hours)

    @property
    def power_loss_per_heat(self) -> float:
        """c_v: the slope of the top edge, which is zero for a fixed ratio of heat to power."""
        mw, heat = self.points
        beyond = heat > heat[-1]
        return float(((mw[-1] - mw[beyond]) / (heat[beyond] - heat[-1])).min()) if beyond.any() else 0.0

    def running_at(self, mw: Floats) -> Floats:
        """The fewest machines that give this output. A meter's small error starts none."""
        return np.clip(np.ceil(mw / self.points[0, -1] - 0.1), mw > self.points[0, 0] / 2, self.machines)

    def chart(self, name: str, inputs: Inputs) -> OperatingChart:
        """Availability first takes whole machines out, and then derates the rest."""
        (mw, heat), most = self.points, _available_mw(inputs, name, self.most_mw)
        count = np.minimum(round_up(most / mw[-1], 1), round_down(most / max(mw[0], 1e-9), 1))
        top = np.where(count > 0, most / np.maximum(count, 1), mw[-1])
        share = np.minimum(top / np.maximum(mw[:, None], 1e-9), 1.0)
        cost = self.running_cost(inputs)
        return OperatingChart(
            mw=mw[:, None] * share,
            heat=heat[:, None] * share,
            available=count,
            cost_per_mwh=cost,
            cost_per_heat_mwh=cost * self.power_loss_per_heat,
        )


@dataclass(frozen=True, kw_only=True)
class Boiler(Fired):
    """A boiler that burns fuel."""

    kind: Literal["boiler"] = "boiler"
    heat_mw: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.heat_mw > 0, "heat_mw must be above zero.")

    def chart(self, name: str, inputs: Inputs) -> OperatingChart:
        heat = np.outer([0.0, 1.0], _available_mw(inputs, name, self.heat_mw))
        cost = self.running_cost(inputs)
        return OperatingChart(mw=0 * heat, heat=heat, available=np.ones(len(cost)), cost_per_heat_mwh=cost)


@dataclass(frozen=True, kw_only=True)
class ElectricHeat:
    """A heat pump or an electrode boiler. It draws at most heat_mw / cop, so a cold day gives less."""

    kind: Literal["electric-heat"] = "electric-heat"
    heat_mw: float
    cop: float = 1.0
    cost_per_mwh: float = 0.0
    cost_keys: ClassVar[tuple[str, ...]] = ("cost_per_mwh",)

    def __post_init__(self) -> None:
        require(self.heat_mw > 0, "heat_mw must be above zero.")
        require(self.cop > 0, "cop must be above zero: 1 for an electrode boiler, about 3 for a heat pump.")

    @property
    def is_heat_pump(self) -> bool:
        return self.cop > 1

    @property
    def most_mw(self) -> float:
        return self.heat_mw / self.cop

    def chart(self, name: str, inputs: Inputs) -> OperatingChart:
        cop = inputs.series(f"{name}/cop", self.cop)
        most = np.divide(
            _available_mw(inputs, name, self.heat_mw), cop, out=np.zeros(len(cop)), where=cop > 0
        )
        drawn = np.outer([1.0, 0.0], np.minimum(most, self.most_mw))
        return OperatingChart(
            mw=0.0 - drawn,
            heat=drawn * cop,
            available=np.ones(len(cop)),
            cost_per_mwh=-inputs.series(f"{name}/grid-tariff", 0.0),
            cost_per_heat_mwh=self.cost_per_mwh,
        )


@dataclass(frozen=True, kw_only=True)
class SurplusHeat:
    """Heat that must be taken: from solar collectors, an industry or a waste plant."""

    kind: Literal["surplus-heat"] = "surplus-heat"
    heat_mw: float
    cost_per_mwh: float = 0.0
    cost_keys: ClassVar[tuple[str, ...]] = ("cost_per_mwh",)

    def __post_init__(self) -> None:
        require(self.heat_mw > 0, "heat_mw must be above zero.")


@dataclass(frozen=True, kw_only=True)
class HeatStore:
    """A hot-water tank."""

    kind: Literal["heat-store"] = "heat-store"
    capacity_mwh: float
    initial_mwh: float | None = None  # by default half full, as is final_mwh
    final_mwh: float | None = None  # at the end of the look-ahead
    margin_mwh: float | None = None  # that bids keep free at both ends, for the forecast's error
    loss_per_hour: float = 0.0  # a share of the level
    charge_mw: float | None = None
    discharge_mw: float | None = None

    def __post_init__(self) -> None:
        _require_not_negative(self, "capacity_mwh", "charge_mw", "discharge_mw", "margin_mwh")
        for key in ("initial_mwh", "final_mwh"):
            fits = 0 <= (getattr(self, key) or 0) <= self.capacity_mwh
            require(fits, f"{key} must lie between 0 and capacity_mwh.")
        require(2 * self.margin <= self.capacity_mwh, "margin_mwh can be at most half of capacity_mwh.")
        require(0 <= self.loss_per_hour < 0.5, "loss_per_hour is a share of the level, such as 0.0005.")

    @property
    def initial(self) -> float:
        return self.capacity_mwh / 2 if self.initial_mwh is None else self.initial_mwh

    @property
    def final(self) -> float:
        return self.capacity_mwh / 2 if self.final_mwh is None else self.final_mwh

    @property
    def margin(self) -> float:
        return self.capacity_mwh * _DEFAULT_MARGIN if self.margin_mwh is None else self.margin_mwh

    @cached_property
    def flow_range(self) -> tuple[float, float]:
        """The least and the most MW into the tank."""
        out, into = (np.inf if mw is None else mw for mw in (self.discharge_mw, self.charge_mw))
        return -out, into

    def kept(self, hours: float) -> float:
        """The share of the level that is left after these hours."""
        return float((1 - self.loss_per_hour) ** hours)

    def level_after(self, level: Floats | float, offered_mw: Floats | float, hours: float) -> Floats:
        """The level after an interval in which the tank takes, or gives, as much of this heat as it can."""
        least, most = self.flow_range
        level = level * self.kept(hours) + np.minimum(np.maximum(offered_mw, least), most) * hours
        return np.minimum(np.maximum(level, 0.0), self.capacity_mwh)

    def unbalanced(self, level: float, offered_mw: Floats, hours: float) -> Floats:
        """[..., interval]: the heat that the tank cannot take or, where negative, cannot give."""
        left, before, kept = offered_mw.copy(), np.full(offered_mw.shape[:-1], level), self.kept(hours)
        for k in range(left.shape[-1]):
            after = self.level_after(before, offered_mw[..., k], hours)
            left[..., k] -= (after - before * kept) / hours
            before = after
        return np.round(left, 9)


Machine = Chp | Boiler | ElectricHeat
Part = Machine | SurplusHeat | HeatStore
