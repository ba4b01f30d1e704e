"""The trades that keep every promise: the least change of the position that the plant can deliver.

    minimize    sum_k (a[k] * sold[k] + b[k] * bought[k] + c * curtailed[k]) + W * sum of breaches
    subject to  output[k] = position[k] + sold[k] - bought[k]        and each unit's constraints

The weights a and b are positive, so nothing is traded for gain. They are lowest where the day-ahead price is
best for that side, so energy that may be restored at any time is restored where it is cheap.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.plant import Output, as_output, total_mw
from strategies.constraints.balance import connection_mw
from strategies.constraints.formulation import Formulation, Stages
from strategies.continuous.problem import LimitOrder, QuoteProblem
from strategies.deadline import Deadline
from strategies.errors import InfeasibleError, TimeLimitError
from strategies.solver import Expression, Model, Solution, Variables, as_expression
from strategies.solver.arrays import Arrays
from strategies.solver.program import solve_mixed

# Weights per MW, beside those of 1 to 3 for a trade.
_IN_AUCTION = 0.5
_THROUGHPUT = 0.2  # so that a store seldom burns energy by charging and discharging at once
_CURTAILING, _END_TARGET, _CLOSED, _BREACH = 4.0, 10.0, 100.0, 1e4
_STORED = 1e-3  # so that no water is spilled for nothing
_SECONDS = 5.0  # after which the best plan so far counts


@dataclass(frozen=True, eq=False)
class PlantModel:
    """A plant's units in a model, with the farms at any output up to their forecast."""

    parts: Mapping[str, Formulation]
    farms: Mapping[str, Variables]
    mw: Expression  # [interval]: in all
    breach: Expression  # [interval]: of all limits that can give way


@dataclass(frozen=True, eq=False)
class NearestPlan:
    """An output that the plant can deliver, as the solution of its model."""

    plant: PlantModel  # its variables come first in the model
    solution: Solution

    @cached_property
    def output(self) -> Output:
        flows = {
            key: flow
            for name, part in self.plant.parts.items()
            for key, flow in as_output(name, part.flows).items()
        }
        return {key: self.solution.value(flow) for key, flow in {**flows, **self.plant.farms}.items()}


def add_plant(model: Model, problem: QuoteProblem) -> PlantModel:
    plant, count = problem.horizon.plant, problem.horizon.intervals
    parts = {
        name: unit.formulate(model, Stages.alike(count), problem.inputs(name))
        for name, unit in plant.dispatchable.items()
    }
    farms = {name: model.variables(count, upper=farm.mw) for name, farm in problem.farms.items()}
    zero = as_expression(np.zeros(count))
    mw = sum([*(part.mw for part in parts.values()), *farms.values()], zero)
    breach = sum((amount for part in parts.values() for amount in part.breaches.values()), zero)
    for side, limit in zip((-1, 1), connection_mw(plant, problem.conditions, count), strict=True):
        if np.isfinite(limit).all():
            excess = model.variables(count)
            model.add(mw * side - excess <= limit * side)
            breach = breach + excess
    return PlantModel(parts, farms, mw, breach)


def nearest_plan(problem: QuoteProblem, closed_mw: Floats | None = None) -> NearestPlan:
    """The deliverable output that takes the least trade, by the model above.

    In the closed intervals the plant gives `closed_mw`, or else its position for as long as it can.
    """
    model, count = Model(), problem.horizon.intervals
    plant, trades = add_plant(model, problem), model.variables((2, count))
    model.add(plant.mw == trades[0] - trades[1] + problem.promises.position_mw)
    if closed_mw is not None:
        model.add(plant.mw[: problem.first_open] == closed_mw)
    loss = (trades * _trade_weights(problem)).sum() + plant.breach.sum() * _BREACH
    for name, mw in plant.farms.items():
        weight = _CURTAILING if problem.horizon.plant.farms[name].curtailable else 4 * _CLOSED
        loss -= (mw * (weight * problem.farm_runs(name))).sum()
    lossy = [part.directions for part in plant.parts.values() if part.directions and part.directions.lossy]
    for directions in lossy:
        loss += (directions.charge_mw + directions.discharge_mw).sum() * _THROUGHPUT
    for part in plant.parts.values():
        loss += _add_level_weights(model, problem, part)
    model.maximize(-loss)
    solution = _solve(model)
    if any(directions.does_both(solution.values).any() for directions in lossy):
        for directions in lossy:
            directions.add_exclusion(model, np.ones(directions.charge_mw.shape, bool))
        solution = _solve(model)
    return NearestPlan(plant, solution)


def _trade_weights(problem: QuoteProblem) -> Floats:
    """[sold or bought, interval]. At equal prices the earlier interval goes first, which is the safer."""
    count, prices = problem.horizon.intervals, np.nan_to_num(problem.prices)
    quoted = prices[problem.is_quoted] if problem.is_quoted.any() else prices
    rank = np.clip((prices - quoted.min()) / max(np.ptp(quoted), 1.0), 0.0, 1.0)
    weights = 1 + 2 * np.array([1 - rank, rank]) + np.linspace(0.0, 0.01, count)
    weights = np.where(problem.is_left_to_auction, _IN_AUCTION, weights)
    return np.where(np.arange(count) < problem.first_open, _CLOSED * np.linspace(2.0, 1.0, count), weights)


def _add_level_weights(model: Model, problem: QuoteProblem, part: Formulation) -> Expression:
    """The loss from missing an end target by more than an hour's lot, less a trifle for what is in store."""
    loss = as_expression(0.0)
    if problem.first_open:
        for level in part.levels.values():
            loss -= level[problem.first_open - 1] * _STORED
    for target in part.unit.end_targets() if problem.keeps_end_targets else ():
        off, slack = model.variables(2), model.variables((), -problem.rules.lot_mw, problem.rules.lot_mw)
        model.add(part.levels[target.level][-1] == off[0] - off[1] + slack + target.value)
        loss += off.sum() * (_END_TARGET / (target.level_per_mwh * problem.horizon.hours))
    return loss


def _solve(model: Model) -> Solution:
    arrays, integers = Arrays.of(model), np.flatnonzero(model.integer)
    values, bound = solve_mixed(arrays, integers, None, Deadline(_SECONDS), nodes=10**6, gap=1e-5)
    if values is None:
        raise InfeasibleError if bound == -np.inf else TimeLimitError
    return Solution(arrays.tidied(values, integers))


def open_part(problem: QuoteProblem) -> QuoteProblem:
    """The problem from its first open interval on.

    Until then the plant delivers its position even at the cost of its reserve, which trades must restore.
    """
    plant, state = problem.horizon.plant, problem.horizon.state
    if problem.first_open and plant.dispatchable:
        free_end = replace(problem, keeps_end_targets=False)
        bare = replace(free_end, promises=replace(problem.promises, won=()))
        if not (output := _tracked(bare)):
            output = nearest_plan(bare).output
            if problem.promises.won:  # of the ways to give that output, take one that suits the reserve
                with suppress(InfeasibleError):  # it needs the power that the reserve holds
                    output = nearest_plan(free_end, total_mw(output)[: problem.first_open]).output
        state = bare.state_after(output, problem.first_open)
    return problem.from_interval(problem.first_open, state)


def _tracked(problem: QuoteProblem) -> Output | None:
    """A lone unit's output nearest to the position, if that needs no solver and is all of its flows."""
    plant, position = problem.horizon.plant, problem.promises.position_mw
    if not (plant.sole_unit and plant.dispatchable and (follow := plant.sole_unit.follower())):
        return None
    (name,) = plant.units
    return {name: follow(problem.inputs(name), position)}


def deliverable_output(problem: QuoteProblem) -> Output:
    """The output of `nearest_plan`, with no solver for a lone farm or where a lone unit needs no trade."""
    plant, position = problem.horizon.plant, problem.promises.position_mw
    if plant.sole_unit and plant.farms:
        ((name, farm),) = problem.farms.items()
        mw = np.where(problem.farm_runs(name), farm.mw, np.clip(position, 0.0, farm.mw))
        return {name: np.minimum(mw, plant.max_mw)}
    if (output := _tracked(problem)) and np.abs(total_mw(output) - position).max() < problem.rules.lot_mw / 2:
        ((name, unit),) = plant.units.items()
        levels = unit.levels(problem.state_after(output, problem.horizon.intervals)[name])
        misses = (abs(levels[target.level] - target.value) for target in unit.end_targets())
        if not problem.keeps_end_targets or max(misses, default=0.0) <= problem.rules.lot_mw:
            return output
    return nearest_plan(problem).output


def required_orders(problem: QuoteProblem, output: Output) -> list[LimitOrder]:
    """The orders in whole lots that take the position to this output.

    They take any price, since imbalance is no choice. A farm that could curtail asks its cost.
    """
    plant, rules, position = problem.horizon.plant, problem.rules, problem.promises.position_mw
    lots = np.where(problem.is_quoted, total_mw(output) - position, 0.0) / rules.lot_mw
    if any(unit.energy_limited for unit in plant.units.values()):  # rounding must not add up in a level
        lots = np.diff(np.rint(np.cumsum(np.round(lots, 4))), prepend=0.0)
    trades, floor = np.round(np.rint(lots) * rules.lot_mw, 9), np.full(len(lots), rules.price_floor)
    fees = rules.trade_fee_per_mwh if problem.trade_fees is None else problem.trade_fees
    for name, farm in problem.farms.items():
        replaces = plant.farms[name].curtailable & (output[name] > trades - rules.lot_mw)
        floor = np.where(replaces, np.maximum(floor, farm.cost_per_mwh + fees), floor)
    ranges = [unit.power_range(problem.inputs(name)) for name, unit in plant.dispatchable.items()]
    least, most = np.sum([*ranges, *((output[name],) * 2 for name in plant.farms)], axis=0)
    forced = np.rint((np.clip(position, least, most) - position) / rules.lot_mw) * rules.lot_mw
    forced = np.round(np.clip(forced * np.sign(trades), 0.0, np.abs(trades)), 9).tolist()
    limits = np.where(trades > 0, on_tick(floor, 1, problem), rules.price_cap).tolist()
    return [
        LimitOrder(k, float(trades[k]), limits[k], required=True, forced_mw=forced[k])
        for k in np.flatnonzero(np.abs(trades) > MW_NOISE).tolist()
    ]


def on_tick(price: Floats | float, side: int, problem: QuoteProblem) -> Floats:
    """The limit on the safe side of this price: above it for a sale, `side` 1, and below for a purchase."""
    rules = problem.rules
    rounded = side * np.ceil(side * price / rules.tick - 0.01) * rules.tick
    return np.asarray(np.round(np.clip(rounded, rules.price_floor, rules.price_cap), 9) + 0.0, float)
