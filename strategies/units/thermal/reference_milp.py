"""The bidding model of `day.py` as a MILP, Mazzi (6.21). It checks the cut, and closes any gap left."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE
from strategies.constraints.balance import add_energy_balance, add_production_fee
from strategies.constraints.day_ahead import add_day_ahead_curve
from strategies.constraints.formulation import Stages
from strategies.constraints.objective import maximize
from strategies.constraints.regulation import add_regulation_curves
from strategies.plan import Plan
from strategies.solver import Expression, Model, Solution, Variables, solve
from strategies.units.thermal.day import UnitDay
from strategies.units.thermal.formulation import add_terminal_value, add_thermal_unit


@dataclass(frozen=True, eq=False)
class ReferenceMilp:
    """The model, with the variables that a plan is read from."""

    day: UnitDay
    model: Model
    sold_mw: Expression
    output_mw: Expression
    on: Variables | None
    sells: Variables | None

    def _plan(self, solution: Solution) -> Plan:
        output = solution.value(self.output_mw)
        on = output > MW_NOISE if self.on is None else solution.value(self.on) > 0.5
        return self.day.plan(solution.value(self.sold_mw), output * on)

    def best_quantities(self, plan: Plan, seconds: float) -> Plan:
        """The best plan with the commitment of `plan`, by an LP that is free of any levels."""
        fixed = self.model.copy()
        if self.on is not None:
            fixed.fix(self.on, plan.output_mw > 0)
        if self.sells is not None:
            fixed.fix(self.sells, plan.sold_mw > MW_NOISE)
        return self._plan(solve(fixed, time_limit_seconds=seconds))

    def best_plan(self, seconds: float, gap: float = 1e-6, start: Plan | None = None) -> tuple[Plan, float]:
        """The best plan found in time, and a bound on the objective."""
        hint = [(self.on, np.asarray(start.output_mw > 0))] if start and self.on is not None else []
        solution = solve(self.model, time_limit_seconds=seconds, relative_gap=gap, hint=hint)
        return self._plan(solution), solution.bound


def reference_milp(day: UnitDay) -> ReferenceMilp:
    model, tree, rules = Model(), day.tree, day.rules
    offer = add_day_ahead_curve(
        model, tree, rules, *day.offer_range_mw, held_mw=day.position_mw, impact=day.settings.price_impact
    )
    sells = (
        _add_least_sale(model, offer.mw, day) if day.sells_only_outputs and day.unit.has_commitment else None
    )
    regulation = add_regulation_curves(model, tree, rules, day.regulation_limit_mw or day.unit.capacity_mw)
    output = add_thermal_unit(model, Stages.alike(*tree.balancing_prices.shape), day.unit, day.inputs)
    add_energy_balance(model, sold=offer.mw[:, None] + regulation.mw, produced=output.mw)
    profit = offer.revenue[:, None] + regulation.revenue - output.cost
    profit -= add_production_fee(model, output.mw, rules)
    if day.problem.open_ended:
        profit += add_terminal_value(model, output, day.terminal_value)
    maximize(model, profit, tree.branch_probabilities, day.settings)
    return ReferenceMilp(day, model, offer.mw, output.mw, output.on, sells)


def _add_least_sale(model: Model, sold_mw: Variables, day: UnitDay) -> Variables:
    sells = model.binaries(sold_mw.shape)
    model.add(sold_mw >= sells * day.lowest_running_mw)
    model.add(sold_mw <= sells * day.limits.highest_mw)
    return sells
