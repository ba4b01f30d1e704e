"""A thermal unit: Mazzi (6.6) and (6.13), with start-up and shut-down limits and minimum times."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.costs import Conditions
from strategies.assets.thermal import ThermalState, ThermalUnit
from strategies.assets.thermal_limits import ThermalLimits, limits_of_thermal
from strategies.assets.thermal_midnight import Midnight
from strategies.solver import Expression, Model, Variables, concatenate


@dataclass(frozen=True, eq=False)
class ThermalOutput:
    mw: Expression  # [..., interval]
    cost: Expression  # [...]
    on: Variables | None  # [..., interval]; None for a unit that needs no binaries
    limits: ThermalLimits
    starts: Variables | None = None
    stops: Variables | None = None


def add_thermal_unit(
    model: Model,
    shape: tuple[int, ...],
    name: str,
    unit: ThermalUnit,
    state: ThermalState,
    conditions: Conditions,
    hours: float,
    commitment: tuple[int, ...] | None = None,
) -> ThermalOutput:
    """`shape` is any scenario axes, then the intervals. These constraints alone can always be met.

    `commitment` is a shape that broadcasts to it, for scenarios that must share their starts and stops.
    """
    limits = limits_of_thermal(name, unit, state, conditions, shape[-1], hours)
    widths = np.array([block.mw for block in unit.cost_blocks])
    room = np.clip(limits.highest_mw[:, None] - unit.min_mw - (np.cumsum(widths) - widths), 0, widths)
    blocks = model.variables((*shape, len(widths)), upper=room)
    mw = blocks.sum(axis=-1)
    cost = (blocks * [block.price for block in unit.cost_blocks]).sum(axis=-1) * hours
    on = starts = stops = None
    if unit.has_commitment:
        on, starts, stops = _add_commitment(model, commitment or shape, limits)
        mw = mw + on * unit.min_mw
        model.add(blocks <= on[..., None] * room)
        if limits.lowest_mw > unit.min_mw:
            model.add(mw >= on * limits.lowest_mw)
        _add_committed_ramps(model, mw, on - starts, starts, stops, limits)
        cost += on * unit.running_cost_per_hour * hours
        cost += starts * unit.start_up_cost + stops * unit.shut_down_cost
    else:
        _add_plain_ramps(model, mw, limits, unit.capacity_mw)
    if name in conditions.reserved:
        model.add(mw >= limits.floor_mw)
    cost += mw * unit.fuel_cost_per_mwh(conditions) * hours
    return ThermalOutput(mw, cost.sum(axis=-1), on, limits, starts, stops)


def add_midnight(model: Model, output: ThermalOutput, midnight: Midnight) -> Expression:
    """[...]: what the unit's last state is worth. `midnight` has one branch, or those of the first axis."""
    last_mw = output.mw[..., -1]

    def by_branch(values: Floats) -> Floats:
        inner = (1,) * (last_mw.ndim - 1)
        return values.reshape(-1, *inner, *values.shape[1:]) if last_mw.ndim else values[0]

    levels, running = midnight.levels_mw, midnight.running
    slopes = np.diff(running) / np.diff(levels) if len(levels) > 1 else np.zeros_like(running)
    heights = running[:, : slopes.shape[1]] - slopes * levels[: slopes.shape[1]]
    worth = model.variables(last_mw.shape, -np.inf, 0.0)
    lines = last_mw[..., None] * by_branch(slopes)
    if output.on is None or output.starts is None or output.stops is None:
        model.add(worth[..., None] <= lines + by_branch(heights))
        return worth
    on = output.on[..., -1]
    model.add(worth[..., None] <= lines + on[..., None] * by_branch(heights))
    waits = output.starts * by_branch(midnight.start_costs) + output.stops * by_branch(midnight.stop_costs)
    return worth + (1 - on) * by_branch(midnight.resting) - waits.sum(axis=-1)


def _change(values: Expression, initial: float) -> Expression:
    return values - concatenate([np.full((*values.shape[:-1], 1), initial), values[..., :-1]])


def _window(intervals: int, length: int) -> Floats:
    """Sums each interval with those before it, `length` in all."""
    return np.tri(intervals).T - np.tri(intervals, k=-length).T


def _add_commitment(
    model: Model, shape: tuple[int, ...], limits: ThermalLimits
) -> tuple[Variables, Variables, Variables]:
    """Minimum times after Rajan and Takriti (2005), which also make starts and stops whole numbers."""
    on = model.variables(shape, limits.must_run, limits.highest_mw > 0, integer=True)
    starts, stops = model.variables(shape, upper=1.0), model.variables(shape, upper=1.0)
    model.add(_change(on, float(limits.initial_mw > 0)) == starts - stops)
    model.add(starts.dot(_window(limits.intervals, limits.min_up_intervals)) <= on)
    model.add(stops.dot(_window(limits.intervals, limits.min_down_intervals)) <= 1 - on)
    return on, starts, stops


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
