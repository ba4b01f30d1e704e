"""A wind or solar farm."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Costs
from strategies.errors import require


@dataclass(frozen=True, kw_only=True)
class Renewable:
    kind: Literal["wind", "solar"] = "wind"
    capacity_mw: float
    curtailable: bool = False
    marginal_cost: float = 0.0
    subsidy_per_mwh: float = 0.0

    def __post_init__(self) -> None:
        require(self.capacity_mw > 0, "capacity_mw must be above zero.")

    def costs(self, output_mw: Floats, hours: float) -> Costs:
        mwh = np.maximum(output_mw, 0.0) * hours
        return Costs(self.marginal_cost * mwh, np.zeros_like(mwh), self.subsidy_per_mwh * mwh)
