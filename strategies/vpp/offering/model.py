"""The offering model over the whole tree: Mazzi (7.15) passive, (7.23) active and (7.32) both."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from strategies.arrays import Floats, weighted_quantile
from strategies.assets.storage import Storage
from strategies.constraints.day_ahead import DayAheadOffer, add_day_ahead_curve
from strategies.constraints.deviation import Deviation, add_deviation, add_position_size, has_band
from strategies.constraints.energy_balance import add_energy_balance
from strategies.constraints.grid_limit import add_grid_limit
from strategies.constraints.mode import add_mode
from strategies.constraints.objective import Objective, maximize
from strategies.constraints.regulation import Regulation, add_regulation_curves
from strategies.constraints.storage import add_one_direction
from strategies.market.prices import Prices
from strategies.solver import Expression, Model, Variables
from strategies.solver.diving import Choices
from strategies.vpp.day import Day
from strategies.vpp.units import Units, add_units

Participation = Literal["passive", "active", "active-passive"]

# With no weight at all on the mean, the scenarios outside the tail would be planned at random.
_MOST_RISK_WEIGHT = 1 - 1e-4
# Where imbalance is free, this keeps the offer at the expected output. It adds up to under a cent a day.
_TIE_BREAK_PER_MWH = 5e-6


@dataclass(frozen=True, eq=False)
class TreeModel:
    """Axes are day-ahead branch i, balancing scenario j, production scenario w, and interval."""

    model: Model
    offer: DayAheadOffer
    regulation: Regulation | None
    deviation: Deviation | None
    active: Variables | None  # [i, interval], where there is a choice
    units: Units
    choices: Choices  # every other binary
    objective: Objective
    span_mw: float


def build(day: Day, participation: Participation) -> TreeModel:
    model, choices, problem, tree = Model(), Choices(), day.problem, day.tree
    plant, rules = problem.plant, problem.rules
    branches, outcomes, intervals = tree.balancing_prices.shape
    shape = (branches, 1 if participation == "passive" else outcomes, len(day.weather.total_mw), intervals)

    offer = add_day_ahead_curve(model, tree, rules, day.low_mw, day.high_mw)
    units = add_units(model, shape, plant, problem.state, day.weather.available_mw, problem.conditions, rules)
    add_grid_limit(model, units.mw, plant.grid_limit_mw)
    day.fix_final_levels(model, units)
    _add_unit_choices(model, choices, day, units)
    sold: Expression = offer.mw[:, None, None]
    profit = offer.revenue[:, None, None] - units.cost

    regulation = deviation = active = None
    if participation != "passive":
        regulation = add_regulation_curves(model, tree, rules, day.span_mw)
        sold, profit = sold + regulation.mw[:, :, None], profit + regulation.revenue[:, :, None]
    if participation != "active":
        deviation = _add_deviation(model, choices, day, offer)
        tie_break = (deviation.long_mw + deviation.short_mw).sum(axis=-1) * (
            _TIE_BREAK_PER_MWH * rules.interval_hours
        )
        sold, profit = sold + deviation.mw, profit + deviation.revenue - tie_break
    if regulation and deviation:
        active = add_mode(model, regulation, deviation, day.span_mw)
    add_energy_balance(model, sold=sold, produced=units.mw)

    settings = replace(problem.settings, risk_weight=min(problem.settings.risk_weight, _MOST_RISK_WEIGHT))
    objective = maximize(model, profit, day.probabilities, settings)
    return TreeModel(model, offer, regulation, deviation, active, units, choices, objective, day.span_mw)


def tree_prices(day: Day) -> Prices:
    """[i, j, 1, interval]."""
    day_ahead, balancing = day.tree.day_ahead_prices[:, None, None], day.tree.balancing_prices[:, :, None]
    return Prices.from_balancing(day_ahead, balancing, day.problem.rules.imbalance)


def _add_deviation(model: Model, choices: Choices, day: Day, offer: DayAheadOffer) -> Deviation:
    rules = day.problem.rules
    position: Expression = offer.mw
    if has_band(rules) and day.low_mw.min() < 0:
        position, selling = add_position_size(model, offer.mw, day.low_mw, day.high_mw)
        choices.add(selling, leaning=offer.mw)
    most_long, most_short = _most_deviation_mw(day)
    return add_deviation(
        model,
        (len(day.probabilities), 1, *day.weather.total_mw.shape),
        tree_prices(day),
        rules,
        position_mw=position[:, None, None],
        most_long_mw=most_long,
        most_short_mw=most_short,
    )


def _most_deviation_mw(day: Day) -> tuple[Floats | float, Floats | float]:
    """Under a single price, only as far as wind and sun stray from the central interval of their forecast."""
    if not day.limits_speculation:
        return day.span_mw, day.span_mw
    total, half = day.weather.total_mw, day.problem.settings.central_interval / 2
    low, high = (
        np.array([weighted_quantile(mw, day.weather.probabilities, level) for mw in total.T])
        for level in (0.5 - half, 0.5 + half)
    )
    return np.maximum(total - low, 0.0), np.maximum(high - total, 0.0)


def _add_unit_choices(model: Model, choices: Choices, day: Day, units: Units) -> None:
    for output in units.thermal.values():
        if output.on is not None:
            choices.add(output.on, leaning=output.mw - output.limits.lowest_mw / 2)
    tree, rules = day.tree, day.problem.rules
    lowest = np.minimum(tree.day_ahead_prices, tree.balancing_prices.min(axis=1))
    fees = rules.trade_fee_per_mwh + rules.imbalance_fee_per_mwh + rules.production_fee_per_mwh
    wasting_pays = np.broadcast_to((lowest < fees)[:, None, None], units.mw.shape)
    for name, unit in day.problem.plant.of_type(Storage).items():
        if wasting_pays.any() and unit.charge_efficiency * unit.discharge_efficiency < 1:
            storage = units.storage[name]
            discharging = add_one_direction(model, storage, wasting_pays)
            drawn = (
                storage.discharge_mw / unit.discharge_efficiency - storage.charge_mw * unit.charge_efficiency
            )
            choices.add(discharging, leaning=drawn[wasting_pays], intervals=np.nonzero(wasting_pays)[-1])
