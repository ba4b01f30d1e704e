"""The offering models over the scenario tree, Mazzi (7.15), (7.23) and (7.32), and their solutions.

  maximize   (1 - b) * E[profit] + b * CVaR[profit]
  profit[i,j,w] = day-ahead revenue[i] + regulation revenue[i,j] + imbalance revenue[i,j,w] - cost[i,j,w]
  q[i,k] + r[i,j,k] + d[i,w,k] = the sum of the units' output[i,j,w,k]

i is a day-ahead branch, j a balancing scenario, w a production scenario and k an interval. b is the risk
weight. The sale q and the regulation r rise with their prices, and d is the deviation. A passive plant has r
= 0, an active one d = 0, and an active-passive one chooses for each i and k.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import MW_NOISE, Floats, weighted_quantile
from strategies.assets.plant import FlowKey
from strategies.constraints.balance import add_energy_balance, add_grid_limit
from strategies.constraints.day_ahead import DayAheadOffer, add_day_ahead_curve
from strategies.constraints.deviation import Deviation, add_deviation, add_position_size, has_band
from strategies.constraints.formulation import Stages
from strategies.constraints.objective import Objective, maximize
from strategies.constraints.regulation import RegulationVariables, add_mode, add_regulation_curves
from strategies.expectation import risk_adjusted
from strategies.plan import Plan
from strategies.solver import Expression, Model, Solution, Variables
from strategies.solver.diving import Choices
from strategies.vpp.day import PlantDay
from strategies.vpp.policy import Participation
from strategies.vpp.units import Units, with_end_values

# With no weight at all on the mean, the scenarios outside the tail would be planned at random.
_MOST_RISK_WEIGHT = 1 - 1e-4
# Where imbalance is free, this keeps the offer at the expected output. It adds up to under a cent a day.
_TIE_BREAK_PER_MWH = 5e-6
_CHANGE_TIE_BREAK_PER_MWH = 1e-3  # so that a position is not changed for nothing


@dataclass(frozen=True, eq=False)
class TreeModel:
    """An offering model with its parts. Axes are i, j, w and interval."""

    model: Model
    offer: DayAheadOffer
    regulation: RegulationVariables | None
    deviation: Deviation | None
    active: Variables | None  # [i, interval], where there is a choice
    units: Units
    choices: Choices  # every other binary
    objective: Objective
    span_mw: float  # the most regulation, either way

    @property
    def crude_bound(self) -> float:
        """An upper bound on expected profit, from the variables' limits alone."""
        return float(self.model.most(self.objective.risk_neutral.objective))


def build(day: PlantDay, participation: Participation) -> TreeModel:
    """The thesis's model, in which every unit answers every scenario."""
    model, choices, tree = Model(), Choices(), day.tree
    span_mw = 0.0 if participation == "passive" else day.most_regulation_mw
    branches, outcomes, intervals = tree.balancing_prices.shape
    stages = Stages.alike(branches, outcomes if span_mw else 1, len(day.weather.total_mw), intervals)

    offer = add_offer(model, day)
    units = add_plant(model, choices, day, stages)
    if not day.problem.open_ended:
        forbid_waste(model, choices, day, units)
    regulation = add_regulation_curves(model, tree, day.rules, span_mw) if span_mw else None
    deviation = None if participation == "active" else _add_deviation(model, choices, day, offer)
    active = add_mode(model, regulation, deviation) if regulation and deviation else None
    objective = add_balance_and_objective(model, day, offer, units, regulation, deviation)
    return TreeModel(model, offer, regulation, deviation, active, units, choices, objective, span_mw)


def build_schedules(day: PlantDay, *, flat: bool = False) -> TreeModel:
    """The model without regulation for daily trading, in which only wind and sun answer the weather.

    Real prices mix branches, so energy-limited units keep to one schedule. With `flat`, all units do.
    """
    model, choices, (branches, intervals) = Model(), Choices(), day.tree.day_ahead_prices.shape
    flat = flat or all(unit.energy_limited for unit in day.problem.plant.units.values())
    by_price = (1 if flat else branches, 1, 1, intervals)
    stages = Stages((by_price[0], 1, *day.weather.total_mw.shape), by_price, (1, 1, 1, intervals))

    offer = add_offer(model, day, flat=flat)
    units = add_plant(model, choices, day, stages)
    forbid_waste(model, choices, day, units)
    deviation = None if day.problem.plant.is_lone_store else _add_deviation(model, choices, day, offer)
    objective = add_balance_and_objective(model, day, offer, units, None, deviation)
    return TreeModel(model, offer, None, deviation, None, units, choices, objective, 0.0)


def add_offer(model: Model, day: PlantDay, *, flat: bool = False) -> DayAheadOffer:
    fee = day.rules.trade_fee_per_mwh + _CHANGE_TIE_BREAK_PER_MWH * day.position_mw.any()
    rules, impact = replace(day.rules, trade_fee_per_mwh=fee), day.settings.price_impact
    return add_day_ahead_curve(
        model, day.tree, rules, *day.offer_range_mw, held_mw=day.position_mw, impact=impact, flat=flat
    )


def add_plant(model: Model, choices: Choices, day: PlantDay, stages: Stages) -> Units:
    """Add the units, with their end values and the grid limit."""
    units = day.add_units(model, stages, day.scenarios.prices.day_ahead[:, :1])
    prices = day.tree.day_ahead_prices if stages.dispatch[0] > 1 else day.tree.mean_prices[None]
    units = with_end_values(model, units, day.problem, prices)
    add_grid_limit(model, units.mw, *day.connection_mw)
    for commitment in units.commitments:
        choices.add(commitment.on, leaning=commitment.leaning)
    return units


def forbid_waste(model: Model, choices: Choices, day: PlantDay, units: Units) -> None:
    """Forbid charging and discharging at once, wherever a price is so low that it would pay."""
    tree, rules = day.tree, day.rules
    lowest = tree.day_ahead_prices
    if not day.problem.open_ended:  # only then does storage answer the balancing price
        lowest = np.minimum(lowest, tree.balancing_prices.min(axis=1))
    pays = lowest < rules.trade_fee_per_mwh + rules.imbalance_fee_per_mwh + rules.production_fee_per_mwh
    for directions in units.directions:
        shape = directions.charge_mw.shape
        where = np.broadcast_to(pays[:, None, None] if shape[0] > 1 else pays.any(axis=0), shape)
        if where.any() and directions.lossy:
            discharging = directions.add_exclusion(model, where)
            choices.add(discharging, leaning=directions.leaning[where], intervals=np.nonzero(where)[-1])


def _add_deviation(model: Model, choices: Choices, day: PlantDay, offer: DayAheadOffer) -> Deviation:
    position: Expression = offer.mw
    if has_band(day.rules) and day.offer_range_mw[0].min() < 0:
        position, selling = add_position_size(model, offer.mw, *day.offer_range_mw)
        choices.add(selling, leaning=offer.mw)
    most_long, most_short = _most_deviation_mw(day)
    return add_deviation(
        model,
        (offer.mw.shape[0], 1, *day.weather.total_mw.shape),
        day.scenarios.prices,
        day.rules,
        position_mw=position[:, None, None],
        most_long_mw=most_long,
        most_short_mw=most_short,
    )


def _most_deviation_mw(day: PlantDay) -> tuple[Floats | float, Floats | float]:
    """The most that the plant may be long and short: its farms' forecast error, unless it may speculate.

    In daily trading that error is from the mean, as for the operator. In a study under a single price, it is
    from the central interval of the forecast.
    """
    total, chances, half = day.weather.total_mw, day.weather.probabilities, day.settings.central_interval / 2
    if day.problem.open_ended and not day.deviates_by_choice:
        low = high = chances @ total
    elif day.limits_speculation:
        low, high = (
            np.array([weighted_quantile(mw, chances, level) for mw in total.T])
            for level in (0.5 - half, 0.5 + half)
        )
    else:
        return day.problem.plant.span_mw, day.problem.plant.span_mw
    return np.maximum(total - low, 0.0), np.maximum(high - total, 0.0)


def add_balance_and_objective(
    model: Model,
    day: PlantDay,
    offer: DayAheadOffer,
    units: Units,
    regulation: RegulationVariables | None,
    deviation: Deviation | None,
) -> Objective:
    """Add the energy balance and the risk-adjusted objective."""
    sold: Expression = offer.mw[:, None, None]
    profit = offer.revenue[:, None, None] - units.cost
    if regulation:
        sold, profit = sold + regulation.mw[:, :, None], profit + regulation.revenue[:, :, None]
    if deviation:
        tie_break = (deviation.long_mw + deviation.short_mw).sum(axis=-1) * (_TIE_BREAK_PER_MWH * day.hours)
        sold, profit = sold + deviation.mw, profit + deviation.revenue - tie_break
    add_energy_balance(model, sold=sold, produced=units.mw)
    settings = replace(day.settings, risk_weight=min(day.settings.risk_weight, _MOST_RISK_WEIGHT))
    return maximize(model, profit, day.scenarios.probabilities, settings)


@dataclass(frozen=True, kw_only=True, eq=False)
class SolvedPlan(Plan):
    """A solved model in plain numbers.

    `sold_mw` is [i, interval], `regulation_mw` [i, j, interval], and `output` [i, j, w, interval].
    """

    risk_adjusted: float
    mean: float
    cvar: float
    profit: Floats  # [i, j, w]
    active: Floats  # [i, interval]; 1 or 0
    levels: Mapping[FlowKey, Floats]  # like `output`
    commitments: tuple[Floats, ...]  # in the order of `Units.commitments`
    in_corridors: bool = False  # found branch by branch, for the mean alone


def read_plan(tree_model: TreeModel, solution: Solution) -> SolvedPlan:
    objective, units, regulation = tree_model.objective, tree_model.units, tree_model.regulation
    shape = (*objective.probabilities.shape, tree_model.offer.mw.shape[1])
    sold = np.broadcast_to(solution.value(tree_model.offer.mw), (shape[0], shape[3]))
    active = np.full(sold.shape, float(regulation is not None))
    if regulation and tree_model.deviation:
        # Where the plan has no need to deviate, offering costs nothing.
        active *= np.abs(solution.value(tree_model.deviation.mw)).max(axis=(1, 2)) < MW_NOISE
    elif tree_model.active is not None:
        active = solution.value(tree_model.active)
    mean, cvar = objective.mean(solution), objective.cvar(solution)
    return SolvedPlan(
        sold,
        {name: np.broadcast_to(solution.value(mw), shape) for name, mw in units.flows.items()},
        solution.value(regulation.mw) if regulation else np.zeros((*shape[:2], shape[3])),
        solution.value(regulation.revenue) if regulation else np.zeros(shape[:2]),
        risk_adjusted=risk_adjusted(mean, cvar, objective.settings.risk_weight),
        mean=mean,
        cvar=cvar,
        profit=solution.value(objective.profit),
        active=active,
        levels={
            FlowKey(name, level): np.broadcast_to(solution.value(variables), shape)
            for name, part in units.parts.items()
            for level, variables in part.levels.items()
        },
        commitments=tuple(solution.value(commitment.on) for commitment in units.commitments),
    )
