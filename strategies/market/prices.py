"""The prices that settle an interval."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from strategies.arrays import Floats
from strategies.market.rules import ImbalanceScheme


@dataclass(frozen=True)
class Prices:
    """The day-ahead, regulation and imbalance prices, in arrays of one shape with intervals last."""

    day_ahead: Floats
    balancing: Floats  # in the system's dominant direction
    up: Floats  # for upward regulation; NaN where no provider is known to be paid
    down: Floats
    long: Floats  # for surplus, outside any band
    short: Floats

    @classmethod
    def from_balancing(cls, day_ahead: Floats, balancing: Floats, scheme: ImbalanceScheme) -> "Prices":
        """The prices that the imbalance scheme derives from one balancing price: Mazzi (3.94) and (3.97)."""
        day_ahead, balancing = np.broadcast_arrays(day_ahead, balancing)
        if scheme == "single":
            return cls(day_ahead, balancing, balancing, balancing, balancing, balancing)
        long, short = np.minimum(day_ahead, balancing), np.maximum(day_ahead, balancing)
        return cls(day_ahead, balancing, balancing, balancing, long, short)

    @property
    def regulating(self) -> Floats:
        """The price that activates regulation: the up or down price, whichever is farther from day-ahead."""
        up, down = np.maximum(self.up, self.day_ahead), np.minimum(self.down, self.day_ahead)
        return np.where(np.isnan(down) | (up - self.day_ahead >= self.day_ahead - down), up, down)

    def __getitem__(self, index: Any) -> "Prices":
        return Prices(*(getattr(self, field.name)[index] for field in fields(self)))


def price_level(prices: Floats) -> float:
    """The mean absolute price, at least 1: the scale of assumed errors and spreads."""
    return max(float(np.abs(prices).mean()), 1.0)
