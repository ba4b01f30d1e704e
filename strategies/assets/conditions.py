"""What running a unit depends on: availability, prices of fuel, reserve to hold, and its own series."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Protocol, TypeVar

import numpy as np

from strategies.arrays import Floats
from strategies.assets.support import Support, SupportScheme
from strategies.errors import InvalidInputError

T = TypeVar("T")
# The time that a store has to restore the energy that a call took from its reserve.
RECOVERY_HOURS = 2.0


@dataclass(frozen=True, kw_only=True)
class Reserved:
    """What one unit keeps back for the reserve capacity that was won. Arrays are [interval]."""

    up_mw: Floats  # headroom around its output
    down_mw: Floats
    up_mwh: Floats  # in store, all through the interval
    down_mwh: Floats  # free room in store
    offered_up_mw: Floats  # the part that must be offered as regulation
    offered_down_mw: Floats

    def __getitem__(self, intervals: slice) -> "Reserved":
        return Reserved(**{name: values[intervals] for name, values in vars(self).items()})

    @property
    def is_held(self) -> np.ndarray:
        """Where there is any reserve, up or down."""
        return self.up_mw + self.down_mw > 0


class History(Protocol):
    """The series of the days around the delivery day, as they were known when the problem was made."""

    @property
    def day(self) -> date:
        """The delivery day."""

    def hourly(self, label: str, first: int, days: int) -> Floats:
        """[day, hour] by the local clock, from `first` days after the delivery day. NaN where unknown.

        `label` is one of the unit's series, or the market's. `Unit.reach_days` says how far they are loaded.
        """


@dataclass(frozen=True)
class Conditions:
    """A plant's inputs that change from interval to interval."""

    availability_mw: Mapping[str, Floats] = field(default_factory=dict)  # by unit; absent means full
    fuel_price: Floats | None = None  # per MWh of fuel
    carbon_price: Floats | None = None  # per tonne
    reserved: Mapping[str, Reserved] = field(default_factory=dict)  # by unit; absent means nothing
    # By farm whose support follows prices: the rule until day-ahead prices are known, then money per MWh.
    support: Mapping[str, Support | Floats] = field(default_factory=dict)
    # By unit, and then by `SeriesSpec.label`: the other series that it declares. NaN where unknown.
    series: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    histories: Mapping[str, History] = field(default_factory=dict)  # by unit that looks beyond the day
    grid_tariff: Floats | None = None  # per MWh that the plant takes from the grid
    days: Floats | None = None  # where the intervals span several days, the number of each one's day

    def __getitem__(self, intervals: slice) -> "Conditions":
        return Conditions(
            {name: mw[intervals] for name, mw in self.availability_mw.items()},
            None if self.fuel_price is None else self.fuel_price[intervals],
            None if self.carbon_price is None else self.carbon_price[intervals],
            {name: reserved[intervals] for name, reserved in self.reserved.items()},
            {name: self._known_support(name)[..., intervals] for name in self.support},
            self.map_series(lambda values: values[intervals]),
            self.histories,
            None if self.grid_tariff is None else self.grid_tariff[intervals],
            days=None if self.days is None else self.days[intervals],
        )

    def map_series(self, change: Callable[[Floats], Floats]) -> dict[str, dict[str, Floats]]:
        """The units' own series, each passed through `change`."""
        return {
            name: {label: change(values) for label, values in own.items()}
            for name, own in self.series.items()
        }

    def at_prices(self, day_ahead: Floats) -> "Conditions":
        """With the support that a whole day's prices, [..., interval], would bring. Known support stays."""
        support = {
            name: rule.per_mwh(day_ahead) if isinstance(rule, Support) else rule
            for name, rule in self.support.items()
        }
        return replace(self, support=support) if support else self

    def support_of(self, name: str, scheme: SupportScheme) -> Floats | float:
        """A farm's support per MWh produced."""
        return self._known_support(name) if name in self.support else scheme.subsidy_per_mwh

    def _known_support(self, name: str) -> Floats:
        if isinstance(support := self.support[name], Support):
            raise InvalidInputError(f"The support of '{name}' follows prices: call Conditions.at_prices.")
        return support


def join_days(days: Sequence[Conditions], counts: Sequence[int], rated_mw: Mapping[str, float]) -> Conditions:
    """The conditions of consecutive days end to end. A unit has its `rated_mw` on a day without an outage."""

    def join(arrays: Iterable[Any], default: float) -> Floats:
        parts = zip(arrays, counts, strict=True)
        return np.concatenate([np.zeros(count) + (default if own is None else own) for own, count in parts])

    def prices(key: str) -> Floats | None:
        arrays = [getattr(day, key) for day in days]
        return None if all(own is None for own in arrays) else join(arrays, 0.0)

    def reserve(name: str) -> Reserved:
        by_day = [day.reserved.get(name) for day in days]
        keys = Reserved.__dataclass_fields__
        return Reserved(**{key: join((getattr(own, key, None) for own in by_day), 0.0) for key in keys})

    first = days[0]
    return Conditions(
        {
            name: join((day.availability_mw.get(name) for day in days), mw)
            for name, mw in rated_mw.items()
            if any(name in day.availability_mw for day in days)
        },
        prices("fuel_price"),
        prices("carbon_price"),
        reserved={name: reserve(name) for name in rated_mw if any(name in day.reserved for day in days)},
        support={name: join((day._known_support(name) for day in days), 0.0) for name in first.support},
        series={
            name: {label: join((day.series[name].get(label) for day in days), np.nan) for label in own}
            for name, own in first.series.items()
        },
        histories=first.histories,
        grid_tariff=prices("grid_tariff"),
        days=np.repeat(np.arange(float(len(days))), counts),
    )


@dataclass(frozen=True, eq=False)
class Inputs:
    """All that one unit's model depends on, over a run of intervals."""

    name: str
    state: Any  # the unit's own, as the first interval begins
    conditions: Conditions
    intervals: int
    hours: float  # of one interval
    grid_limit_mw: float | None = None  # if the unit has the connection to itself
    weather_mw: Floats | None = None  # [..., interval]: what a farm could produce
    import_limit_mw: float = np.inf  # the most that it may take, if it has the connection to itself
    _derived: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def availability_mw(self) -> Floats | None:
        return self.conditions.availability_mw.get(self.name)

    @property
    def reserved(self) -> Reserved | None:
        return self.conditions.reserved.get(self.name)

    @property
    def history(self) -> History | None:
        return self.conditions.histories.get(self.name)

    @property
    def day_edges(self) -> list[int]:
        """The first interval of each day, and last the number of intervals."""
        days = self.conditions.days
        return [0, *([] if days is None else (np.flatnonzero(np.diff(days)) + 1).tolist()), self.intervals]

    def series(self, label: str, default: Floats | float = np.nan) -> Floats:
        """[interval]: one of the unit's own series, with `default` where it has no value."""
        values = self.conditions.series.get(self.name, {}).get(label, np.full(self.intervals, np.nan))
        return np.where(np.isnan(values), default, values)

    def holding(self, reserved: Reserved) -> "Inputs":
        """The same inputs with this reserve to hold."""
        return replace(self, conditions=replace(self.conditions, reserved={self.name: reserved}))

    def derived(self, compute: Callable[[Any, "Inputs"], T], unit: Any) -> T:
        """`compute(unit, self)`, worked out only once."""
        if compute not in self._derived:
            # On a copy, which the result may keep. A cycle would hold the history until a full collection.
            self._derived[compute] = compute(unit, replace(self))
        return self._derived[compute]
