"""What one unit faces in an auction. A row is one run of prices; arrays broadcast to [..., row, interval]."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.market.rules import MarketRules

_RELUCTANCE_PER_MWH = 1e-3  # so that nothing is traded for nothing


@dataclass(frozen=True, kw_only=True, eq=False)
class Trade:
    prices: Floats  # [row, interval]
    rules: MarketRules
    held_mw: Floats  # the plant's position before the auction
    impact: float = 0.0
    others_mw: Floats | float = 0.0  # what the plant's other units sell
    spare_mw: Floats | float = 0.0  # wind and sun beyond the grid limit, which a store takes for nothing
    low_mw: Floats | float = -np.inf  # what the grid and reserves leave for this unit's output
    high_mw: Floats | float = np.inf
    low_mwh: Floats | float = 0.0  # in store, all through the interval
    high_mwh: Floats | float = np.inf
    reluctance_per_mwh: float = _RELUCTANCE_PER_MWH  # steers the search, and is never paid

    @property
    def kept_mw(self) -> Floats:
        """The unit's output at which the plant trades nothing."""
        return self.held_mw - self.others_mw

    def earnings(self, mw: Floats) -> Floats:
        """Per interval, for the unit's output: the auction's money, less fees and reluctance."""
        if np.any(self.spare_mw):
            mw = mw + np.clip(-mw, 0.0, self.spare_mw)
        traded = mw - self.kept_mw
        per_hour = (self.prices - self.impact * traded) * traded
        per_hour -= (self.rules.trade_fee_per_mwh + self.reluctance_per_mwh) * np.abs(traded)
        if fee := self.rules.production_fee_per_mwh:
            per_hour -= fee * np.maximum(mw + self.others_mw, 0.0)
        return per_hour * self.rules.interval_hours
