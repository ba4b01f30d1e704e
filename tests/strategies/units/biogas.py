"""An invented kind of unit, whole in this one file: a digester, a gas holder, an engine and a flare.

    level[k] = level[k-1] + (gas[k] - mw[k] / efficiency - flare[k]) * h        0 <= level <= holder_mwh
    min_mw * on[k] <= mw[k] <= capacity_mw * on[k]

It has no accelerator, so everything that the desk does with it is the general way.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from strategies.assets.unit import MW, Costs, ReserveCapability, Role, SeriesSpec, Unit
from strategies.constraints.formulation import (
    BREACH_PER_MWH,
    RESERVE,
    Commitment,
    Formulation,
    add_reserve,
    previous,
)


@dataclass(frozen=True)
class BiogasState:
    holder_mwh: float
    mw: float


class BiogasFormulation(Formulation):
    def add_end_value(self, model, problem, prices):
        return (self.levels["holder"][..., -1] - self.inputs.state.holder_mwh) * self.unit.gas_value_per_mwh


@dataclass(frozen=True, kw_only=True)
class Biogas(Unit):
    kind: Literal["biogas"] = "biogas"
    capacity_mw: float
    min_mw: float
    efficiency: float
    holder_mwh: float
    initial_mwh: float
    start_up_cost: float
    gas_value_per_mwh: float

    energy_limited = True
    has_commitment = True

    @property
    def rated_mw(self):
        return 0.0, self.capacity_mw

    @property
    def spinning_mw(self):
        return self.min_mw

    def series(self):
        return (
            *super().series(),
            SeriesSpec("gas-yield", Role.METER, of="gas", required=True, exogenous=True),
            SeriesSpec("gas-forecast", Role.FORECAST, required=True),
            SeriesSpec("holder-level", Role.LEVEL, "level", of="holder", largest=self.holder_mwh),
        )

    def initial_state(self):
        return BiogasState(self.initial_mwh, 0.0)

    def levels(self, state):
        return {"holder": state.holder_mwh}

    def with_level(self, state, level, value):
        return BiogasState(value, state.mw)

    def measures(self):
        return {"gas": "MW", "holder": "MWh", "gas value": "per MWh"}

    def marginal_values(self, flows, inputs, prices):
        return {"gas value": np.full(inputs.intervals, self.gas_value_per_mwh)}

    def end_value(self, first, inputs):
        return (inputs.state.holder_mwh - first.holder_mwh) * self.gas_value_per_mwh

    def explain(self, problem, name):
        return (f"The holder has {problem.state[name].holder_mwh:g} MWh.",)

    def simulate(self, state, flows, hours):
        """Without a meter, the flare burns only what the holder cannot take."""
        gas, flare = (np.nan_to_num(flows.get(name, 0.0)) for name in ("gas", "flare"))
        level = state.holder_mwh
        for gain in (gas - flows[MW] / self.efficiency - flare) * hours:
            level = min(max(level + gain, 0.0), self.holder_mwh)
        return BiogasState(level, float(flows[MW][-1]))

    def costs(self, flows, inputs):
        starts = np.diff(flows[MW] > self.min_mw / 2, prepend=inputs.state.mw > self.min_mw / 2) & (
            flows[MW] > 0
        )
        return Costs(0 * flows[MW], starts * self.start_up_cost, 0 * flows[MW])

    def reserve_capability(self, inputs):
        span = np.maximum(self.power_range(inputs)[1] - self.min_mw, 0.0)
        return ReserveCapability(
            up_mw=span,
            down_mw=span,
            span_mw=span,
            store_mwh=self.holder_mwh,
            discharge_efficiency=self.efficiency,
        )

    def formulate(self, model, stages, inputs):
        shape, state, forecast = stages.schedule, inputs.state, inputs.series("gas-forecast")
        most_mw = np.fmin(
            self.capacity_mw, np.inf if inputs.availability_mw is None else inputs.availability_mw
        )
        mw, gas = model.variables(shape, upper=most_mw), model.variables(shape, forecast, forecast)
        flare, level = model.variables(shape), model.variables(shape, upper=self.holder_mwh)
        on, starts, reserve = model.binaries(shape), model.variables(shape), add_reserve(model, shape, inputs)
        before = previous(level, state.holder_mwh)
        model.add(level == before + (gas - mw / self.efficiency - flare) * inputs.hours)
        model.add(mw + reserve.held[0] <= on * most_mw)
        model.add(mw - reserve.held[1] >= on * self.min_mw)
        model.add(level >= reserve.held[2])
        model.add(before >= reserve.held[2])
        model.add(starts >= on - previous(on, float(state.mw > self.min_mw / 2)))
        short = reserve.short.sum(axis=0)
        cost = starts * self.start_up_cost + (short * BREACH_PER_MWH + flare * 1e-4) * inputs.hours
        return BiogasFormulation(
            unit=self,
            inputs=inputs,
            flows={MW: mw, "gas": gas, "flare": flare},
            cost=cost.sum(axis=-1),
            levels={"holder": level},
            commitments=(Commitment(on, mw - self.min_mw / 2),),
            exogenous={"gas": gas},
            breaches={RESERVE: short},
            reserve=reserve,
        )
