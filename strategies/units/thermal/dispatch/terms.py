"""What an operator may offer, what it must offer, and how it regards a deviation."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.market.rules import MarketRules
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.units.thermal.dispatch.calls import DOWN, UP
from strategies.units.thermal.moves import extra_cost_per_mwh


@dataclass(frozen=True, eq=False)
class Terms:
    rules: MarketRules  # with the limits and the lot of regulation
    extra_cost_per_mwh: Floats
    regulation_mw: float  # the most that is offered freely, either way
    owed_mw: dict[int, Floats]  # by direction: reserve that must be offered
    deviates_least: bool  # rather than where it earns most

    @classmethod
    def of(cls, problem: BidProblem | OperatingProblem, name: str) -> "Terms":
        reserved, none = problem.conditions.reserved.get(name), np.zeros(len(problem.labels))
        down, up = (reserved.offered_down_mw, reserved.offered_up_mw) if reserved else (none, none)
        is_study = not problem.open_ended and problem.regulation_mw > 0
        return cls(
            problem.rules.for_regulation,
            extra_cost_per_mwh(problem, name),
            problem.regulation_mw,
            {DOWN: down, UP: up},
            deviates_least=not (is_study or problem.settings.speculates),
        )

    def most_mw(self, side: int, k: int) -> float:
        return max(self.regulation_mw, float(self.owed_mw[side][k]))

    @property
    def regulates(self) -> bool:
        return self.regulation_mw > 0 or any(mw.any() for mw in self.owed_mw.values())
