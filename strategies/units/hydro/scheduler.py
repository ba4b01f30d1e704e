"""The general scheduler, made quick enough for a river."""

from dataclasses import replace
from functools import partial

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down, round_up
from strategies.assets.conditions import Reserved
from strategies.assets.unit import Flows
from strategies.problem import BidProblem
from strategies.profiles.linear import LOT_PER_MWH, LinearScheduler
from strategies.solver import Solution
from strategies.units.hydro.unit import HydroUnit


class HydroScheduler(LinearScheduler):
    """The formulation as a warm-started LP, with a quicker way to whole lots."""

    def __init__(
        self, unit: HydroUnit, problem: BidProblem, name: str, paths: Floats, values_reserve: bool
    ) -> None:
        if values_reserve and name not in problem.conditions.reserved:  # else the model has no reserve
            nothing = Reserved(**dict.fromkeys(Reserved.__dataclass_fields__, np.zeros(paths.shape[1])))
            problem = replace(problem, conditions=replace(problem.conditions, reserved={name: nothing}))
        super().__init__(problem, name, paths)
        self._notes, self._permit_mw = partial(unit.bid_notes, problem, name), unit.least_mw
        self.is_slow = len(unit.watercourse.names) > 1 or bool(unit.days_ahead or unit.has_commitment)

    def notes(self, flows: Flows) -> tuple[str, ...]:
        return self._notes()

    def fill_levels(self, flows: Flows) -> None:
        """None, so that the day is not cut into groups: water in transit ties its parts together."""

    def _in_lots(self, values: Floats, low_mw: Floats, high_mw: Floats) -> Floats:
        """The solution with its output rounded down to lots, which spilling nearly always allows."""
        mw, lot = Solution(values).value(self._part.mw), self._lot_mw
        if np.abs((lower := round_down(mw, lot)) - mw).max() <= MW_NOISE:
            return values
        wanted = np.where(
            lower < self._permit_mw, np.minimum(round_up(mw, lot), round_down(high_mw, lot)), lower
        )
        self._draw_output(wanted, wanted, LOT_PER_MWH)
        values = self._solve()
        if np.abs(Solution(values).value(self._part.mw) - wanted).max() <= MW_NOISE:
            return values
        return super()._in_lots(values, low_mw, high_mw)
