"""Who pays whom under two rules, and the uplift that offers would need: Zakeri et al. (2016), 2.2 to 2.9."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from desk.clearing.cases.case import Case
from desk.clearing.result import Clearing
from strategies.arrays import Floats

Rule = Literal["two_settlement", "real_time"]
RULES: tuple[Rule, ...] = get_args(Rule)


@dataclass(frozen=True, eq=False)
class Settlement:
    case: Case
    revenue: Floats  # [interval, scenario, participant]; what a load pays is negative
    profit: Floats

    @property
    def operator_surplus(self) -> Floats:
        """[interval, scenario]"""
        return -self.revenue.sum(axis=-1)

    @property
    def uplift_per_interval(self) -> Floats:
        """[interval, scenario, participant]: every interval's loss is made good."""
        return self._losses(self.profit)

    @property
    def uplift_pooled(self) -> Floats:
        """[1, scenario, participant]: only the loss over all of the case's intervals is made good."""
        return self._losses(self.profit.sum(axis=0, keepdims=True))

    @property
    def uplift_long_run(self) -> Floats:
        """[participant]: the limit, per run of the case, of pooling ever more independent runs."""
        return self._losses(self.case.expected(self.profit).sum(axis=0))

    def _losses(self, profit: Floats) -> Floats:
        return np.maximum(-profit, 0) * np.array([not one.is_load for one in self.case.participants])


def settle(clearing: Clearing, rule: Rule) -> Settlement:
    """`two_settlement` pays the schedule at the day-ahead price and deviations at the real-time price."""
    case = clearing.case
    node = [participant.node for participant in case.participants]
    real_time_price = clearing.prices[..., node]
    per_hour = real_time_price * clearing.dispatch_mw
    if rule == "two_settlement" and clearing.has_schedule:
        spread = clearing.day_ahead_prices[:, None, node] - real_time_price
        per_hour = per_hour + spread * clearing.schedule_mw[:, None]
    revenue = per_hour * case.interval_hours
    return Settlement(case, revenue, revenue - clearing.costs)
