"""When a farm produces no more than it sold. The bid plans by this rule, and the operator follows it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.market.curves import PRICE_NOISE


@dataclass(frozen=True)
class Curtailment:
    """What an offer withheld because of the price must not turn up as imbalance. Arrays are [interval]."""

    full_mw: Floats  # a smaller position was cut by the price...
    free_from: Floats  # ...unless that was at least this

    @classmethod
    def of(cls, policy: Mapping[str, Floats]) -> "Curtailment | None":
        return cls(policy["full_mw"], policy["free_from"]) if "full_mw" in policy else None

    @property
    def policy(self) -> dict[str, Floats]:
        return dict(vars(self))

    def holds_back(self, sold_mw: Floats, prices: Floats) -> np.ndarray:
        return (sold_mw < self.full_mw - MW_NOISE) & (prices + PRICE_NOISE < self.free_from)
