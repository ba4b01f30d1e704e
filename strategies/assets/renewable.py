"""A wind or solar farm."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Conditions, Costs
from strategies.assets.support import Support, SupportScheme
from strategies.errors import require


@dataclass(frozen=True, kw_only=True)
class Renewable(SupportScheme):
    kind: Literal["wind", "solar"] = "wind"
    capacity_mw: float
    curtailable: bool = False
    marginal_cost: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.capacity_mw > 0, "capacity_mw must be above zero.")

    @property
    def always_runs_from(self) -> float:
        """Below this day-ahead price the farm may have been curtailed."""
        return self.marginal_cost - (self.subsidy_per_mwh if self.negative_price_hours is None else 0.0)

    def usable_mw(self, name: str, conditions: Conditions) -> Floats:
        """The capacity that is in service."""
        return np.fmin(self.capacity_mw, conditions.availability_mw.get(name, np.inf))

    def net_cost(self, name: str, conditions: Conditions) -> Floats | float:
        """Per MWh, less support."""
        return self.marginal_cost - conditions.support_of(name, self)

    def break_even(
        self, name: str, conditions: Conditions, paths: Floats, weights: Floats, floor: float
    ) -> Floats:
        """[interval]: the price from which producing pays, in an auction with these price paths."""
        if isinstance(rule := conditions.support.get(name), Support):
            return rule.break_even(self.marginal_cost, paths, weights, floor)
        return np.full(paths.shape[1], self.net_cost(name, conditions))

    def costs(self, output_mw: Floats, hours: float, support_per_mwh: Floats | float | None = None) -> Costs:
        """`support_per_mwh` is `Conditions.support_of`. A flat subsidy needs none."""
        mwh = np.maximum(output_mw, 0.0) * hours
        support = self.subsidy_per_mwh if support_per_mwh is None else support_per_mwh
        return Costs(self.marginal_cost * mwh, np.zeros_like(mwh), support * mwh)
