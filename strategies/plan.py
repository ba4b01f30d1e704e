"""A plan: what a plant sells, regulates and produces in each scenario of an outlook."""

from dataclasses import dataclass
from functools import cached_property

from strategies.arrays import Floats
from strategies.assets.plant import Output, total_mw


@dataclass(frozen=True, eq=False)
class Plan:
    """An array has as many of the outlook's leading axes as it depends on, and then the intervals."""

    sold_mw: Floats  # the whole position
    output: Output  # by unit
    regulation_mw: Floats | float = 0.0  # called; up is positive
    regulation_revenue: Floats | float = 0.0  # of the whole day, so without the last axis

    @cached_property
    def output_mw(self) -> Floats:
        return total_mw(self.output)
