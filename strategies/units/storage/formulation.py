"""Storage in a linear model, Mazzi (7.3) to (7.7).

  e[k] = r * e[k-1] + (eta_c * c[k] - d[k] / eta_d) * h - s[k]      floor[k] <= e[k] <= ceiling[k]
  c[k] / C[k] + d[k] / D[k] <= 1                                    sum of d * h / eta_d <= cycles left
  output = d - c                                                    cost = wear * d * h

e is the level in MWh, c and d are charging and discharging in MW with their limits C and D, eta is an
efficiency, and h is an interval's hours. r is what self-discharge leaves, and s the energy for standby.
`StorageLimits` takes availability and reserve off the limits, and `machines` adds those of pumped storage.
"""

from dataclasses import dataclass, replace

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW, RESERVE, State
from strategies.constraints.formulation import BREACH_PER_MWH, Commitment, Directions, Formulation, previous
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.solver import Expression, Linear, Model, Variables, as_expression
from strategies.units.storage.limits import LEVEL, StorageLimits, reserve_short
from strategies.units.storage.machines import add_machines
from strategies.units.storage.value import end_value

_TIE_BREAK_PER_MWH = 2e-5  # so that a unit without losses or wear does not cycle for nothing


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageFormulation(Formulation):
    """A storage unit in a model."""

    limits: StorageLimits
    drawn_mw: Expression  # how fast the output lowers the level
    throughput_mwh: Expression  # drawn by discharging

    def add_end_value(self, model: Model, problem: BidProblem | OperatingProblem, prices: Floats) -> Linear:
        limits, unit, last = self.limits, self.limits.unit, self.levels[LEVEL][..., -1]
        value = end_value(unit, self.inputs, problem, prices.mean(axis=0))
        worth: Linear = 0.0
        if len(value.per_mwh) > 1:
            filled = model.variables((*last.shape, len(value.per_mwh)), upper=np.diff(value.edges_mwh))
            model.add(filled.sum(axis=-1) == last)
            worth = (filled * value.per_mwh).sum(axis=-1) - value.of(limits.initial_mwh)
        elif value.per_mwh.any():
            worth = (last - limits.initial_mwh) * value.per_mwh[0]
        return worth - self.throughput_mwh.sum(axis=-1) * value.cycle_price if value.cycle_price else worth

    def require_end_state(self, model: Model, state: State) -> None:
        model.add(self.levels[LEVEL][..., -1] >= self.limits.nearest_final(state.mwh))

    def add_any_mix(self, model: Model, prices: Floats) -> None:
        """Keep the level within limits if each interval follows another branch; `prices` are [i, interval].

        Output rises with the price, so the two worst days take every interval's cheapest branch, or its
        dearest.
        """
        extremes = np.array([prices.argmin(axis=0), prices.argmax(axis=0)])
        drawn, throughput = (
            values.reshape(*prices.shape).take_along_axis(extremes, 0)
            for values in (self.drawn_mw, self.throughput_mwh)
        )
        _add_level(model, drawn, self.limits)
        _add_cycle_limits(model, throughput, self.limits)


def add_storage(
    model: Model, shape: tuple[int, ...], limits: StorageLimits, inputs: Inputs
) -> StorageFormulation:
    """Add the equations above. Charging and discharging may share an interval. The caller sets the end."""
    unit, most_charge, most_discharge = limits.unit, limits.most_charge_mw, limits.most_discharge_mw
    charge = model.variables(shape, np.maximum(-limits.high_mw, 0.0), most_charge)
    discharge = model.variables(shape, np.maximum(limits.low_mw, 0.0), most_discharge)
    drawn = discharge / unit.discharge_efficiency - charge * unit.charge_efficiency
    throughput = discharge * (limits.hours / unit.discharge_efficiency)
    _add_cycle_limits(model, throughput, limits)
    directions = Directions(charge, discharge, drawn, unit.round_trip_efficiency < 1 and unit.convex)
    cost = discharge.sum(axis=-1) * ((unit.wear_cost_per_mwh + _TIE_BREAK_PER_MWH) * limits.hours)
    breaches, commitments = {}, tuple[Commitment, ...]()
    if inputs.reserved:
        breaches[RESERVE] = as_expression(reserve_short(limits, inputs, inputs.reserved))
    if unit.has_commitment:
        available = unit.power_limits_mw(inputs.availability_mw, inputs.intervals)[1]
        commitments, start_cost, short = add_machines(model, unit.machine_set, directions, inputs, available)
        level, off_mwh = _add_soft_level(model, drawn, limits)
        cost = cost + start_cost + (short * limits.hours + off_mwh).sum(axis=-1) * BREACH_PER_MWH
        breaches = {kind: breach + short + off_mwh for kind, breach in breaches.items()}
    else:
        level = _add_level(model, drawn, limits)
        if (both := np.minimum(most_charge, most_discharge) > 0).any():
            ratio = most_discharge[both] / most_charge[both]
            model.add(charge[..., both] * ratio + discharge[..., both] <= most_discharge[both])
    return StorageFormulation(
        unit=unit,
        inputs=inputs,
        flows={MW: discharge - charge},
        cost=cost,
        levels={LEVEL: level},
        commitments=commitments,
        directions=directions,
        breaches=breaches,
        limits=limits,
        drawn_mw=drawn,
        throughput_mwh=throughput,
    )


def _add_level(model: Model, drawn_mw: Expression, limits: StorageLimits) -> Variables:
    level = model.variables(drawn_mw.shape, limits.floor_mwh, limits.ceiling_mwh)
    kept = previous(level, limits.initial_mwh) * limits.unit.retention(limits.hours)
    model.add(level == kept - drawn_mw * limits.hours - limits.standby_mwh)
    return level


def _add_soft_level(
    model: Model, drawn_mw: Expression, limits: StorageLimits
) -> tuple[Variables, Expression]:
    """The level, and by how much it misses its limits or its standby, which fixed powers may not reach."""
    off, empty = model.variables((2, *drawn_mw.shape)), np.zeros(len(limits.floor_mwh))
    unmet = model.variables(drawn_mw.shape, upper=limits.standby_mwh)
    whole = replace(limits, floor_mwh=empty, ceiling_mwh=empty + limits.unit.capacity_mwh)
    level = _add_level(model, drawn_mw - unmet / limits.hours, whole)
    model.add(level + off[0] >= limits.floor_mwh)
    model.add(level - off[1] <= limits.ceiling_mwh)
    return level, off.sum(axis=0) + unmet


def _add_cycle_limits(model: Model, throughput_mwh: Expression, limits: StorageLimits) -> None:
    for limit in limits.cycle_limits:
        model.add(throughput_mwh[..., limit.intervals].sum(axis=-1) <= limit.mwh)
