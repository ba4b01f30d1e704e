"""A watercourse as a linear model. For each station, in intervals k of h hours:

    level[k] = level[k-1] + 0.0036 h (inflow[k] - discharge[k] - spill[k]) + arrivals[k]
    discharge[k] = sum_j flow[j, k]            mw[k] = sum_j yield[j] * flow[j, k]
    min_mw * on[k] <= mw[k] <= most_mw[k] * on[k]            0 <= level[k] <= max_mm3[k]

Arrivals are what the stations above released one travel time earlier. The permit gives way where it must: the
minimum level first, and the minimum flows and the ramp limit only once the reservoir is empty.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW, RESERVE, State
from strategies.constraints.formulation import (
    BREACH_PER_MWH,
    Commitment,
    Formulation,
    ReserveTerm,
    add_reserve,
    previous,
)
from strategies.operation import OperatingProblem
from strategies.problem import BidProblem
from strategies.scenarios.look_ahead import hourly, later_prices
from strategies.solver import Expression, Linear, Model, Variables, as_expression, concatenate
from strategies.units.hydro.station import HOUR_MM3
from strategies.units.hydro.unit import RESERVE_HOURS, HydroUnit
from strategies.units.hydro.values import water_values
from strategies.units.hydro.watercourse import (
    DISCHARGE,
    INFLOW,
    LEVEL,
    MIN_FLOW,
    MIN_LEVEL,
    MIN_SPILL,
    RAMP,
    SPILL,
    Watercourse,
    WaterLimits,
    breach_name,
    label,
)

_FIRM_PER_MWH = 12 * BREACH_PER_MWH  # above what keeping a position is worth, so that an order mends it
_LATER_SHARE = 2e-3  # of the penalties, on days that are only a guess
_WASTE_PER_M3_PER_S = 1e-4  # an hour; of equal plans, takes the one that spills least and last
_LOOK_AHEAD_PATHS = 8


@dataclass(frozen=True, eq=False)
class _Water:
    """The water of a run of intervals. Arrays are [..., interval, station]."""

    edges: Floats  # hours from the start of the day's first interval
    inflow: Variables
    discharge: Expression
    spill: Variables
    level: Variables
    mw: Expression
    breaches: dict[str, Variables]  # [..., interval]
    penalty: Expression  # [...]


def _arrivals(river: Watercourse, sent: tuple[Expression, Expression], own: Floats, edges: Floats) -> Linear:
    """[..., span, station]: the Mm3 that reach each station between `edges`.

    `sent` are the discharge and the spill in the intervals between the `own` edges.
    """
    total: Linear = 0.0
    stations, lead = len(river.names), sent[0].shape[:-2]
    for number, flow in enumerate(sent):
        rows, columns, shares = [], [], []
        for source, station in enumerate(river.stations.values()):
            below, hours = station.routes[number]
            if below:
                ends = np.minimum(edges[1:, None], own[1:] + hours)
                overlap = ends - np.maximum(edges[:-1, None], own[:-1] + hours)
                spans, intervals = np.nonzero(overlap > 1e-6)
                rows += (spans * stations + river.names.index(below)).tolist()
                columns += (intervals * stations + source).tolist()
                shares += (overlap[spans, intervals] * HOUR_MM3).tolist()
        if shares:
            shape = ((len(edges) - 1) * stations, (len(own) - 1) * stations)
            routing = kron(eye_array(int(np.prod(lead))), csr_array((shares, (rows, columns)), shape=shape))
            nothing = np.zeros((*lead, len(edges) - 1, stations))
            total = Expression(csr_array(routing @ flow.matrix), nothing) + total
    return total


def _add_water(
    model: Model,
    river: Watercourse,
    limits: WaterLimits,
    edges: Floats,
    first_mm3: Expression,
    coming: Linear,
) -> _Water:
    """Add the balances and the permit. `first_mm3` is [..., 1, station]; `coming` was released earlier."""
    stations, count, hours = list(river.stations.values()), len(edges) - 1, float(edges[1] - edges[0])
    shape = (*first_mm3.shape[:-2], count, len(stations))
    owners = np.repeat(np.eye(len(stations)), [len(station.segments) for station in stations], axis=0)
    yields = np.concatenate([station.yields for station in stations])
    flow_starts, mw_starts = (np.concatenate([s.curve[axis][:-1] for s in stations]) for axis in (0, 1))
    widths = np.concatenate([np.diff(station.curve[0]) for station in stations])
    in_service = np.clip((limits.most_mw @ owners.T - mw_starts) / yields, 0.0, widths)
    flow = model.variables((*shape[:-1], len(yields)), upper=in_service)
    inflow, spill = model.variables(shape, limits.inflow, limits.inflow), model.variables(shape)
    level, discharge = model.variables(shape, upper=limits.max_mm3), flow.dot(owners)
    arrivals = _arrivals(river, (discharge, spill), edges, edges)
    gain = level - concatenate([first_mm3, level[..., :-1, :]], axis=-2) - arrivals - coming
    model.add(gain / (hours * HOUR_MM3) == inflow - discharge - spill)

    lost = 1 - yields / (owners @ np.array([station.yields[0] for station in stations]))
    spilled = (spill * np.linspace(2, 1, count)[:, None]).sum(axis=(-2, -1))
    wasted = (flow * (3 * lost)).sum(axis=(-2, -1)) + spilled
    penalty, breaches = wasted * (_WASTE_PER_M3_PER_S * hours), {}
    level_weights = np.append(np.full(count - 1, BREACH_PER_MWH), _FIRM_PER_MWH)
    for number, (name, station) in enumerate(river.stations.items()):
        least_flow, least_mm3 = limits.min_flow[:, number], limits.min_mm3[:, number]
        if least_mm3.any():
            breaches[breach_name(name, MIN_LEVEL)] = short = model.variables(shape[:-1])
            model.add(level[..., number] + short >= least_mm3)
            penalty += (short * (level_weights * river.mwh_per_mm3[number])).sum(axis=-1)
        lacking: dict[str, list[Expression]] = {MIN_FLOW: [], MIN_SPILL: []}
        if least_flow.any():
            lacking[MIN_FLOW].append(least_flow - discharge[..., number] - spill[..., number])
        if station.min_m3_per_s:  # in the best segments, or a negative price would choose the worst
            best = owners[:, number] * (flow_starts < station.min_m3_per_s)
            lacking[MIN_FLOW].append(station.min_m3_per_s - flow[..., best > 0].sum(axis=-1))
        if station.min_spill_m3_per_s:
            lacking[MIN_SPILL].append(station.min_spill_m3_per_s - spill[..., number])
        for limit, amounts in lacking.items():
            if amounts:
                breaches[breach_name(name, limit)] = short = model.variables(shape[:-1])
                for amount in amounts:
                    model.add(short >= amount)
                penalty += short.sum(axis=-1) * _flow_penalty(river, count, hours)
    return _Water(
        edges, inflow, discharge, spill, level, flow.dot(owners * yields[:, None]), breaches, penalty
    )


def _flow_penalty(river: Watercourse, count: int, hours: float) -> float:
    """Per m3/s and interval: more than the water would save of any minimum level."""
    return 2 * (count * BREACH_PER_MWH + _FIRM_PER_MWH) * float(river.mwh_per_mm3.max()) * hours * HOUR_MM3


@dataclass(frozen=True, kw_only=True, eq=False)
class HydroFormulation(Formulation):
    """A watercourse in a model, with the water that later days build on."""

    unit: HydroUnit
    water: _Water

    def add_end_value(self, model: Model, problem: BidProblem | OperatingProblem, prices: Floats) -> Linear:
        """The gain in water at its value, after any days of look-ahead and what they earn."""
        river, inputs, runs = self.unit.watercourse, self.inputs, [self.water]
        value = as_expression(0.0)
        if problem.open_ended and inputs.history and (days := self.unit.days_ahead):
            later = later_prices(inputs.history, prices.mean(axis=0), days, _LOOK_AHEAD_PATHS).mean(axis=0)
            if (following := problem.next_day_prices) is not None:
                later[0] = hourly(following)
            runs.append(ahead := self._add_days_ahead(model, days))
            value = (ahead.mw * later.reshape(-1, 1)).sum(axis=(-2, -1)) - ahead.penalty * _LATER_SHARE
        in_transit = self._coming(runs, np.array([runs[-1].edges[-1], np.inf]))[..., 0, :]
        left = runs[-1].level[..., -1, :] + in_transit
        per_mm3 = water_values(self.unit, inputs, prices) * river.mwh_per_mm3
        value += ((left - river.water_mm3(inputs.state)) * per_mm3).sum(axis=-1)
        if (final_mm3 := river.by_station("final_mm3")).any():
            # Above any price in a bid. In dispatch, the position comes first.
            per_mwh = BREACH_PER_MWH / 2 if isinstance(problem, BidProblem) else 2 * np.abs(prices).max() + 1
            short = model.variables(left.shape)
            model.add(self.water.level[..., -1, :] + short >= final_mm3)
            value -= (short * (river.mwh_per_mm3 * per_mwh)).sum(axis=-1)
        return value

    def _coming(self, runs: list[_Water], edges: Floats) -> Expression:
        """[..., span, station]: what was released before the day or in these runs, and arrives later."""
        river = self.unit.watercourse
        on_its_way = _on_its_way(river, self.inputs, edges)
        total = as_expression(np.broadcast_to(on_its_way, (*self.mw.shape[:-1], *on_its_way.shape)))
        for run in runs:
            total += _arrivals(river, (run.discharge, run.spill), run.edges, edges)
        return total

    def _add_days_ahead(self, model: Model, days: int) -> _Water:
        """The following days by the hour, without starts and ramps."""
        river, history = self.unit.watercourse, self.inputs.history
        assert history
        limits = river.limits(self.inputs, lambda name: history.hourly(name, 1, days).ravel())
        edges, first = self.water.edges[-1] + np.arange(24 * days + 1), self.water.level[..., -1:, :]
        ahead = _add_water(model, river, limits, edges, first, self._coming([self.water], edges))
        most_mw = np.fmin(
            history.hourly("availability", 1, days).ravel(), self.inputs.grid_limit_mw or np.inf
        )
        if (most_mw < self.unit.rated_mw[1]).any():
            model.add(ahead.mw.sum(axis=-1) <= np.clip(most_mw, 0.0, self.unit.rated_mw[1]))
        return ahead

    def require_end_state(self, model: Model, state: State) -> None:
        """Each reservoir, with the water on its way there, ends no lower than in `state`."""
        coming = self._coming([self.water], np.array([self.water.edges[-1], np.inf]))[..., 0, :]
        model.add(self.water.level[..., -1, :] + coming >= self.unit.watercourse.water_mm3(state) - 1e-7)


def _on_its_way(river: Watercourse, inputs: Inputs, edges: Floats) -> Floats:
    return np.stack([inputs.state.stations[name].arrivals_mm3(edges) for name in river.names], axis=-1)


def formulate(unit: HydroUnit, model: Model, shape: tuple[int, ...], inputs: Inputs) -> HydroFormulation:
    river, hours, states = unit.watercourse, inputs.hours, inputs.state.stations
    limits, edges = river.limits(inputs), np.linspace(0.0, hours * inputs.intervals, inputs.intervals + 1)
    first_mm3 = np.broadcast_to(
        [states[name].mm3 for name in river.names], (*shape[:-1], 1, len(river.names))
    )
    water = _add_water(
        model, river, limits, edges, as_expression(first_mm3), _on_its_way(river, inputs, edges)
    )
    flows, breaches, cost = {MW: water.mw.sum(axis=-1)}, dict[str, Expression](water.breaches), water.penalty
    commitments, levels, exogenous = [], {}, {}
    running: list[Linear] = []
    for number, (name, station) in enumerate(river.stations.items()):
        own = partial(label, name)
        mw, discharge = water.mw[..., number], water.discharge[..., number]
        levels[own(LEVEL)], exogenous[own(INFLOW)] = water.level[..., number], water.inflow[..., number]
        flows |= {own(MW): mw, own(DISCHARGE): discharge, own(SPILL): water.spill[..., number]}
        running.append(np.ones(shape))
        if station.min_mw:
            running[-1] = on = model.binaries(shape)
            starts = model.variables(shape)
            model.add(mw >= on * station.min_mw)
            model.add(mw <= on * limits.most_mw[:, number])
            model.add(starts >= on - previous(on, float(states[name].mw > station.min_mw / 2)))
            cost += starts.sum(axis=-1) * station.start_up_cost
            commitments.append(Commitment(on, mw - station.min_mw / 2))
        if station.ramp_m3_per_s_per_hour:
            breaches[breach_name(name, RAMP)] = beyond = model.variables(shape)
            for side in (1, -1):
                change = (discharge - previous(discharge, states[name].m3_per_s)) * side
                model.add(change - beyond <= station.ramp_m3_per_s_per_hour * hours)
            cost += beyond.sum(axis=-1) * _flow_penalty(river, inputs.intervals, hours)
    reserve = None
    if inputs.reserved:
        is_on = concatenate([as_expression(on)[..., None] for on in running])
        reserve = _add_reserve(model, river, water, limits, is_on, inputs)
        breaches[RESERVE] = reserve.short.sum(axis=0)
        cost += breaches[RESERVE].sum(axis=-1) * (_FIRM_PER_MWH * hours)
    if inputs.availability_mw is not None:
        model.add(
            flows[MW] + (reserve.held[0] if reserve else 0.0) <= np.maximum(inputs.availability_mw, 0.0)
        )
    return HydroFormulation(
        unit=unit,
        inputs=inputs,
        flows=flows | exogenous,
        cost=cost,
        levels=levels,
        commitments=tuple(commitments),
        exogenous=exogenous,
        breaches=breaches,
        reserve=reserve,
        water=water,
    )


def _add_reserve(
    model: Model, river: Watercourse, water: _Water, limits: WaterLimits, is_on: Expression, inputs: Inputs
) -> ReserveTerm:
    """Share the reserve among running stations. Each has the water for a call of `RESERVE_HOURS`."""
    reserve = add_reserve(model, water.mw.shape[:-1], inputs)
    up, down = model.variables(water.mw.shape), model.variables(water.mw.shape)
    stations = river.stations.values()
    least_mw = np.maximum(
        river.by_station("min_mw"), [station.mw_at(station.min_m3_per_s) for station in stations]
    )
    model.add(up.sum(axis=-1) >= reserve.held[0])
    model.add(down.sum(axis=-1) >= reserve.held[1])
    model.add(water.mw + up <= is_on * limits.most_mw)
    lacking = [
        water.breaches.get(breach_name(name, MIN_FLOW), np.zeros(water.mw.shape[:-1])) for name in river.names
    ]
    best_yields = np.array([station.yields[0] for station in stations])
    excused = concatenate([as_expression(flow)[..., None] for flow in lacking]) * best_yields
    model.add(water.mw - down + excused >= is_on * least_mw)
    model.add(down <= water.mw)
    model.add(
        up * np.array([RESERVE_HOURS * HOUR_MM3 / station.yields[-1] for station in stations]) <= water.level
    )
    return reserve
