"""Storage in a linear model, Mazzi (7.3) to (7.7).

    e[k] = e[k-1] + (eta_c * c[k] - d[k] / eta_d) * h        floor[k] <= e[k] <= ceiling[k]
    c[k] / C[k] + d[k] / D[k] <= 1                           output = d - c, cost = wear * d * h

e is the level in MWh, c and d are charging and discharging in MW with their limits C and D, eta is an
efficiency, and h is an interval's hours. `StorageLimits` takes availability and reserve off the limits.
"""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW, RESERVE, State
from strategies.constraints.formulation import Directions, Formulation, previous
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.solver import Expression, Linear, Model, Variables, as_expression
from strategies.units.storage.limits import LEVEL, StorageLimits

_TIE_BREAK_PER_MWH = 2e-5  # so that a unit without losses or wear does not cycle for nothing


@dataclass(frozen=True, kw_only=True, eq=False)
class StorageFormulation(Formulation):
    """A storage unit in a model."""

    limits: StorageLimits
    drawn_mw: Expression  # how fast the level falls

    def add_end_value(self, model: Model, problem: BidProblem | OperatingProblem, prices: Floats) -> Linear:
        per_mwh = self.limits.unit.final_value_per_mwh
        return (self.levels[LEVEL][..., -1] - self.limits.initial_mwh) * per_mwh if per_mwh else 0.0

    def require_end_state(self, model: Model, state: State) -> None:
        model.add(self.levels[LEVEL][..., -1] >= self.limits.nearest_final(state.mwh))

    def add_any_mix(self, model: Model, prices: Floats) -> None:
        """Keep the level within limits if each interval follows another branch; `prices` are [i, interval].

        Output rises with the price, so the two worst days take every interval's cheapest branch, or its
        dearest.
        """
        extremes = np.array([prices.argmin(axis=0), prices.argmax(axis=0)])
        _add_level(model, self.drawn_mw.reshape(*prices.shape).take_along_axis(extremes, 0), self.limits)


def add_storage(
    model: Model, shape: tuple[int, ...], limits: StorageLimits, inputs: Inputs
) -> StorageFormulation:
    """Add the equations above. Charging and discharging may share an interval. The caller sets the end."""
    unit, most_charge, most_discharge = limits.unit, limits.most_charge_mw, limits.most_discharge_mw
    charge = model.variables(shape, np.maximum(-limits.high_mw, 0.0), most_charge)
    discharge = model.variables(shape, np.maximum(limits.low_mw, 0.0), most_discharge)
    drawn = discharge / unit.discharge_efficiency - charge * unit.charge_efficiency
    level = _add_level(model, drawn, limits)
    if (both := np.minimum(most_charge, most_discharge) > 0).any():
        ratio = most_discharge[both] / most_charge[both]
        model.add(charge[..., both] * ratio + discharge[..., both] <= most_discharge[both])
    breaches = {}
    if inputs.reserved:
        breaches[RESERVE] = as_expression(limits.reserve_short(inputs.reserved, inputs.availability_mw))
    return StorageFormulation(
        unit=unit,
        inputs=inputs,
        flows={MW: discharge - charge},
        cost=discharge.sum(axis=-1) * ((unit.wear_cost_per_mwh + _TIE_BREAK_PER_MWH) * limits.hours),
        levels={LEVEL: level},
        directions=Directions(charge, discharge, drawn, lossy=unit.round_trip_efficiency < 1),
        breaches=breaches,
        limits=limits,
        drawn_mw=drawn,
    )


def _add_level(model: Model, drawn_mw: Expression, limits: StorageLimits) -> Variables:
    level = model.variables(drawn_mw.shape, limits.floor_mwh, limits.ceiling_mwh)
    model.add(level == previous(level, limits.initial_mwh) - drawn_mw * limits.hours)
    return level
