"""The market designs on offer. Kept apart so that `desk --help` loads no solver."""

from typing import Literal

Design = Literal["stochastic", "myopic", "wait-and-see"]
DayAheadNetwork = Literal["nodal", "zonal", "balanced", "unconstrained"]
