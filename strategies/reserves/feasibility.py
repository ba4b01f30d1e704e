"""Checks whether a plant could hold a set of reserve obligations all day, and so any part of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import ReserveTerms, Unit
from strategies.constraints.formulation import Stages
from strategies.market.ladders import Obligation
from strategies.problem import BidProblem
from strategies.reserves.holding import reserved
from strategies.reserves.intervals import in_equal_parts, on_intervals, without_reserve
from strategies.reserves.problem import CapacityProblem
from strategies.solver import Model, as_expression
from strategies.solver.diving import Choices, solve_by_diving

_NOISE = 1e-6
_HIGH_QUANTILE = 0.9


class Feasibility:
    """Judges further obligations on top of those that are already won."""

    def __init__(self, problem: CapacityProblem) -> None:
        every = [problem.energy.rules, *(market.rules for market in problem.later_energy)]
        self._days = [
            without_reserve(problem.energy, hours) for hours in {rules.interval_hours for rules in every}
        ]
        self._terms = ReserveTerms(
            lot_mw=max(rules.lot_mw for rules in every),
            lot_mwh=max(rules.lot_mw * rules.interval_hours for rules in every),
            start_may_move=problem.start_may_move,
            trades=bool(problem.energy_auctions),
        )
        self._won, self._uncurtailable_mw = list(problem.won), uncurtailable_mw(problem.energy)
        self._allowance = self._shortfall(self._won) + _NOISE  # what an outage has broken already

    def allows(self, obligations: Sequence[Obligation]) -> bool:
        return self._shortfall([*self._won, *obligations]) <= self._allowance

    def _shortfall(self, obligations: list[Obligation]) -> float:
        """The MW and MWh of reserve that would give way. Only its growth has a meaning."""
        total = 0.0
        if not obligations:
            return total
        for day in self._days:
            plant, hours = day.plant, day.rules.interval_hours
            holding = reserved(plant, on_intervals(obligations, len(day.labels)), day.conditions, hours)
            total += sum(mw.sum() for mw in holding.missing_mw.values())
            up, down = np.zeros((2, len(day.labels)))
            for name, kept in holding.by_unit.items():
                unit, inputs = plant.units[name], day.inputs(name).holding(kept)
                up, down = up + kept.up_mw, down + (kept.down_mw if unit.rated_mw[0] < 0 else 0.0)
                own = unit.reserve_shortfall(inputs, self._terms)
                total += least_breach(unit, inputs, self._terms) if own is None else own
                # The output that holding reserve takes also needs room on the connection.
                up = up + kept.is_held * np.maximum(unit.rated_mw[0] + unit.spinning_mw + kept.down_mw, 0.0)
            up = up + (up > 0) * in_equal_parts(self._uncurtailable_mw, len(up), np.max)
            total += np.maximum([up - (plant.grid_limit_mw or np.inf), down - plant.most_import_mw], 0).sum()
        return total


def uncurtailable_mw(problem: BidProblem) -> Floats:
    """[interval]: the most that the farms which cannot be curtailed may give; with no forecast, all."""
    total = np.zeros(len(problem.labels))
    for name, farm in problem.plant.farms.items():
        if not farm.curtailable:
            most = farm.usable_mw(name, problem.conditions)
            if problem.tree and problem.tree.production:
                most = np.minimum(most, problem.tree.production.share(name).max(axis=0) * farm.capacity_mw)
            if name in problem.forecasts:
                most = np.maximum(most, problem.forecasts[name].quantile(_HIGH_QUANTILE))
            total += most
    return total


def least_breach(unit: Unit, inputs: Inputs, terms: ReserveTerms) -> float:
    """The general reserve shortfall: how little the limits in the unit's formulation can give way."""
    model = Model()
    part = unit.formulate(model, Stages.alike(inputs.intervals), inputs)
    if not terms.trades and inputs.reserved:
        return float(inputs.reserved.is_held.sum())
    model.maximize(-sum((breach.sum() for breach in part.breaches.values()), as_expression(0.0)))
    return round(-solve_by_diving(model, Choices(part.commitments)).objective, 7)


def least_added_breach(unit: Unit, inputs: Inputs, terms: ReserveTerms) -> float:
    """`least_breach`, less what would give way without any reserve."""
    idle = replace(inputs, conditions=replace(inputs.conditions, reserved={}))
    anyway = least_breach(unit, idle, terms) if unit.may_breach(idle) else 0.0
    return least_breach(unit, inputs, terms) - anyway
