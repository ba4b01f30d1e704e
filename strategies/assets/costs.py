"""What running a unit depends on, and what it costs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from strategies.arrays import Floats
from strategies.assets.support import Support, SupportScheme
from strategies.errors import InvalidInputError


@dataclass(frozen=True, kw_only=True)
class Reserved:
    """What one unit keeps back for the reserve capacity that was won. Arrays are [interval]."""

    up_mw: Floats  # room around its output
    down_mw: Floats
    up_mwh: Floats  # in store, all through the interval
    down_mwh: Floats  # free room in store
    offered_up_mw: Floats  # the part that must be offered as regulation
    offered_down_mw: Floats

    def __getitem__(self, intervals: slice) -> "Reserved":
        return Reserved(**{name: values[intervals] for name, values in vars(self).items()})


@dataclass(frozen=True)
class Conditions:
    """Inputs that change from interval to interval."""

    availability_mw: Mapping[str, Floats] = field(default_factory=dict)  # by unit; absent means full
    fuel_price: Floats | None = None  # per MWh of fuel
    carbon_price: Floats | None = None  # per tonne
    reserved: Mapping[str, Reserved] = field(default_factory=dict)  # by unit; absent means nothing
    # By farm whose support follows prices: the rule until day-ahead prices are known, then money per MWh.
    support: Mapping[str, Support | Floats] = field(default_factory=dict)

    def __getitem__(self, intervals: slice) -> "Conditions":
        return Conditions(
            {name: mw[intervals] for name, mw in self.availability_mw.items()},
            None if self.fuel_price is None else self.fuel_price[intervals],
            None if self.carbon_price is None else self.carbon_price[intervals],
            {name: reserved[intervals] for name, reserved in self.reserved.items()},
            support={name: self._known_support(name)[..., intervals] for name in self.support},
        )

    def at_prices(self, day_ahead: Floats) -> "Conditions":
        """With the support that a whole day's prices, [..., interval], would bring. Known support stays."""
        support = {
            name: one.per_mwh(day_ahead) if isinstance(one, Support) else one
            for name, one in self.support.items()
        }
        return replace(self, support=support) if support else self

    def support_of(self, name: str, scheme: SupportScheme) -> Floats | float:
        """Per MWh produced."""
        return self._known_support(name) if name in self.support else scheme.subsidy_per_mwh

    def _known_support(self, name: str) -> Floats:
        if isinstance(support := self.support[name], Support):
            raise InvalidInputError(f"The support of '{name}' follows prices: call Conditions.at_prices.")
        return support


@dataclass(frozen=True)
class Costs:
    """Money per interval, in the shape of the output."""

    production: Floats
    start: Floats  # starts and stops
    subsidy: Floats  # received

    @property
    def net(self) -> Floats:
        return self.production + self.start - self.subsidy
