"""A thermal unit in a linear model: Mazzi (6.6) and (6.13), with start-up limits and minimum times.

    p[k] = P_min * u[k] + sum_b x[b, k]            0 <= x[b, k] <= X[b] * u[k]
    u[k] - u[k-1] = v[k] - w[k]                    sum of v over the minimum up time <= u[k]
    p[k] - p[k-1] <= R_up * (u[k] - v[k]) + P_start * v[k] - P_min * w[k]        and likewise down
    cost = (C_min * u + sum_b c[b] * x[b] + fuel * p) * h + C_start * v + C_stop * w + sum_s D[s] * y[s]
    y[s, k] >= v[k] - sum of w over the hours before start-up s applies

p is the output, x its part in cost block b of width X and price c, u is 1 while on, v marks a start and w a
stop, R is a ramp limit, and h is an interval's hours. `ThermalLimits` has the limits for each interval.
y marks a start that is at least as cold as entry s of `start_ups`, which costs D more than the one before.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW
from strategies.constraints.formulation import Commitment, Formulation, Stages, previous
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.solver import Expression, Linear, Model, Variables, as_expression
from strategies.units.thermal.limits import ThermalLimits, breaches_of, intervals_in, is_obliged
from strategies.units.thermal.terminal_value import TerminalValue, linear_terminal_value

if TYPE_CHECKING:
    from strategies.units.thermal.unit import ThermalUnit


@dataclass(frozen=True, kw_only=True, eq=False)
class ThermalFormulation(Formulation):
    """A thermal unit's variables in a model."""

    limits: ThermalLimits
    on: Variables | None  # [..., interval]; None for a unit that needs no binaries
    starts: Variables | None
    stops: Variables | None

    def add_end_value(self, model: Model, problem: BidProblem | OperatingProblem, prices: Floats) -> Linear:
        if not problem.open_ended:
            return 0.0
        value, left = linear_terminal_value(problem, self.inputs.name, prices), self.limits.intervals
        value = replace(
            value, start_costs=value.start_costs[:, -left:], stop_costs=value.stop_costs[:, -left:]
        )
        return add_terminal_value(model, self, value)

    def running_range(self) -> tuple[Linear, Linear]:
        on = 1.0 if self.on is None else self.on[:, 0, 0]
        return on * np.maximum(self.limits.lowest_mw, self.limits.floor_mw), on * self.limits.highest_mw


def add_thermal_unit(model: Model, stages: Stages, unit: "ThermalUnit", inputs: Inputs) -> ThermalFormulation:
    shape, hours, limits = stages.dispatch, inputs.hours, unit.limits(inputs)
    widths = np.array([block.mw for block in unit.cost_blocks])
    room = np.clip(limits.highest_mw[:, None] - unit.min_mw - (np.cumsum(widths) - widths), 0, widths)
    blocks = model.variables((*shape, len(widths)), upper=room)
    mw = blocks.sum(axis=-1)
    cost = (blocks * [block.price for block in unit.cost_blocks]).sum(axis=-1) * hours
    on = starts = stops = None
    commitments = []
    if unit.has_commitment:
        on, starts, stops = _add_commitment(model, stages.commitment or shape, limits)
        mw = mw + on * unit.min_mw
        model.add(blocks <= on[..., None] * room)
        if limits.lowest_mw > unit.min_mw:
            model.add(mw >= on * limits.lowest_mw)
        _add_committed_ramps(model, mw, on - starts, starts, stops, limits)
        cost += on * unit.running_cost_per_hour * hours
        cost += starts * unit.start_up_cost + stops * unit.shut_down_cost
        cost += _add_cold_starts(model, unit, inputs, starts, stops)
        committed_mw = mw if stages.commitment is None else mw[:, :1]
        commitments.append(Commitment(on, leaning=committed_mw - limits.lowest_mw / 2))
    else:
        _add_plain_ramps(model, mw, limits, unit.capacity_mw)
    if is_obliged(inputs):
        model.add(mw >= limits.floor_mw)
    cost += mw * unit.fuel_cost_per_mwh(inputs.conditions) * hours
    return ThermalFormulation(
        unit=unit,
        inputs=inputs,
        flows={MW: mw},
        cost=cost.sum(axis=-1),
        commitments=tuple(commitments),
        breaches={name: as_expression(short) for name, short in breaches_of(limits, inputs).items()},
        limits=limits,
        on=on,
        starts=starts,
        stops=stops,
    )


def add_terminal_value(model: Model, output: ThermalFormulation, terminal: TerminalValue) -> Expression:
    """[...]: the terminal value of the last state. `terminal` has one branch, or those of the first axis."""
    last_mw = output.mw[..., -1]

    def by_branch(values: Floats) -> Floats:
        inner = (1,) * (last_mw.ndim - 1)
        return values.reshape(-1, *inner, *values.shape[1:]) if last_mw.ndim else values[0]

    levels, running = terminal.levels_mw, terminal.running
    slopes = np.diff(running) / np.diff(levels) if len(levels) > 1 else np.zeros_like(running)
    heights = running[:, : slopes.shape[1]] - slopes * levels[: slopes.shape[1]]
    value = model.variables(last_mw.shape, -np.inf, 0.0)
    lines = last_mw[..., None] * by_branch(slopes)
    if output.on is None or output.starts is None or output.stops is None:
        model.add(value[..., None] <= lines + by_branch(heights))
        return value
    on = output.on[..., -1]
    model.add(value[..., None] <= lines + on[..., None] * by_branch(heights))
    waits = output.starts * by_branch(terminal.start_costs) + output.stops * by_branch(terminal.stop_costs)
    return value + (1 - on) * by_branch(terminal.resting) - waits.sum(axis=-1)


def _change(values: Expression, initial: float) -> Expression:
    return values - previous(values, initial)


def _window(intervals: int, length: int) -> Floats:
    """A matrix that sums each interval with those before it, `length` in all."""
    return np.tri(intervals).T - np.tri(intervals, k=-length).T


def _add_commitment(
    model: Model, shape: tuple[int, ...], limits: ThermalLimits
) -> tuple[Variables, Variables, Variables]:
    """On, start and stop variables, with the minimum times of Rajan and Takriti (2005)."""
    on = model.variables(shape, limits.must_run, limits.highest_mw > 0, integer=True)
    starts, stops = model.variables(shape, upper=1.0), model.variables(shape, upper=1.0)
    model.add(_change(on, float(limits.initial_mw > 0)) == starts - stops)
    model.add(starts.dot(_window(limits.intervals, limits.min_up_intervals)) <= on)
    model.add(stops.dot(_window(limits.intervals, limits.min_down_intervals)) <= 1 - on)
    return on, starts, stops


def _add_cold_starts(
    model: Model, unit: "ThermalUnit", inputs: Inputs, starts: Variables, stops: Variables
) -> Linear:
    """[..., interval]: what starts cost beyond `start_up_cost`."""
    surcharge: Linear = 0.0
    warmer_cost, state = unit.start_up_cost, inputs.state
    for start in unit.start_ups:
        window = _window(inputs.intervals, intervals_in(start.after_hours, inputs.hours))
        cooling = 0.0 if unit.is_on(state.mw) else start.after_hours - state.hours_in_state
        still_warm = np.arange(inputs.intervals) < intervals_in(cooling, inputs.hours)
        cold = model.variables(starts.shape, upper=1.0)
        model.add(cold >= starts - stops.dot(window) - 1.0 * still_warm)
        surcharge, warmer_cost = cold * (start.cost - warmer_cost) + surcharge, start.cost
    return surcharge


def _add_committed_ramps(
    model: Model,
    mw: Expression,
    stays_on: Expression,
    starts: Variables,
    stops: Variables,
    limits: ThermalLimits,
) -> None:
    rise, lowest = _change(mw, limits.initial_mw), limits.lowest_mw
    lowest_before = np.append(min(limits.initial_mw, lowest), np.full(limits.intervals - 1, lowest))
    top = max(limits.highest_mw.max(), limits.initial_mw)  # a limit above it cannot bind
    if min(limits.ramp_up_mw.min(), limits.start_up_mw) < top:
        model.add(rise <= stays_on * limits.ramp_up_mw + starts * limits.start_up_mw - stops * lowest_before)
    if min(limits.ramp_down_mw.min(), limits.shut_down_mw.min()) < top:
        model.add(-rise <= stays_on * limits.ramp_down_mw + stops * limits.shut_down_mw - starts * lowest)


def _add_plain_ramps(model: Model, mw: Expression, limits: ThermalLimits, capacity_mw: float) -> None:
    if min(limits.ramp_up_mw.min(), limits.ramp_down_mw.min()) < capacity_mw:
        model.add(_change(mw, limits.initial_mw).between(-limits.ramp_down_mw, limits.ramp_up_mw))
