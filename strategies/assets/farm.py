"""What a weather-driven unit adds to the protocol. Its output is forecast, and it may earn support."""

from dataclasses import dataclass, fields

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.assets.support import Support, SupportScheme
from strategies.assets.unit import Unit


@dataclass(frozen=True, kw_only=True)
class Farm(SupportScheme, Unit):
    """A unit with no state, which gives what the weather allows or, if curtailable, less."""

    capacity_mw: float
    curtailable: bool = False
    marginal_cost: float = 0.0

    cost_keys = ("marginal_cost", *(key.name for key in fields(SupportScheme)))

    @property
    def follows_sun(self) -> bool:
        """Whether radiation drives it, and not the wind."""
        return False

    @property
    def always_runs_from(self) -> float:
        """The day-ahead price below which the farm may have been curtailed."""
        return self.marginal_cost - (self.subsidy_per_mwh if self.negative_price_hours is None else 0.0)

    def usable_mw(self, name: str, conditions: Conditions) -> Floats:
        """The capacity that is in service."""
        return np.fmin(self.capacity_mw, conditions.availability_mw.get(name, np.inf))

    def net_cost(self, name: str, conditions: Conditions) -> Floats | float:
        """The marginal cost less support, per MWh."""
        return self.marginal_cost - conditions.support_of(name, self)

    def break_even(
        self, name: str, conditions: Conditions, paths: Floats, weights: Floats, floor: float
    ) -> Floats:
        """[interval]: the price from which producing pays, in an auction with these price paths."""
        if isinstance(rule := conditions.support.get(name), Support):
            return rule.break_even(self.marginal_cost, paths, weights, floor)
        return np.full(paths.shape[1], self.net_cost(name, conditions))
