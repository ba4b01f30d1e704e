"""The heat plant as a mixed-integer linear model.

    mw[m], heat[m] = sum_c w[m, c] * corner[m, c]          sum_c w[m, c] = running[m]
    level[k] = kept * level[k-1] + (sum_m heat[m] + surplus + unmet - demand - dumped - excess) * h
    running[k] - running[k-1] = starts[k] - stops[k]
    starts within min_up_hours <= running[k] <= machines - stops within min_down_hours

Like machines are counted together, which is exact for minimum times (Knueven, Ostrowski and Watson, 2018).
Unmet demand and excess heat cost more than any imbalance, so the town is served first.
"""

import math
from dataclasses import dataclass

import numpy as np

from strategies.arrays import MW_NOISE, Floats
from strategies.assets.unit import MW, RESERVE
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
from strategies.solver import Expression, Linear, Model, Variables, as_expression
from strategies.units.heat.network import DEMAND, DUMPED, EXCESS, LEVEL, UNMET, Network
from strategies.units.heat.values import midnight_value

_HEAT_BREACH_PER_MWH = 50 * BREACH_PER_MWH
_CALL_HOURS = 1.0  # the tank is ready for one full call this long
_MARGIN_PER_HOUR = 0.05  # of the backup's cost, for each MWh inside the margin


@dataclass(frozen=True, kw_only=True, eq=False)
class HeatFormulation(Formulation):
    network: Network
    call_room_used: Variables | None  # MW of a call's heat that the tank is not ready for; fixed at zero

    def release_margins(self, model: Model) -> None:
        if self.call_room_used is not None:
            model.set_limits(self.call_room_used, 0.0, np.inf)

    def add_end_value(self, model: Model, problem: BidProblem | OperatingProblem, prices: Floats) -> Linear:
        """The value of the heat gained by midnight. A bid also pays for going into the tank's margins.

        The operator may use the room for a call, at a like price, since calls and the position come first.
        """
        plant, level, tank = self.network.plant, self.levels[LEVEL], self.network.tank
        is_bid = isinstance(problem, BidProblem)
        whole_day = self.network if is_bid else plant.network(problem.inputs(self.inputs.name))
        curve = midnight_value(
            whole_day, prices.mean(axis=0), problem.next_day_prices, open_ended=problem.open_ended
        )
        per_mwh, value = _MARGIN_PER_HOUR * curve.backup_cost * self.inputs.hours, as_expression(0.0)
        if self.call_room_used is not None and not is_bid:
            self.release_margins(model)
            value -= self.call_room_used.sum(axis=-1) * per_mwh
        widths, slopes = curve.pieces
        if not len(widths):
            return value
        pieces = model.variables((*level.shape[:-1], len(widths)), upper=widths)
        model.add(pieces.sum(axis=-1) == level[..., -1])
        value += (pieces * slopes).sum(axis=-1) - curve.worth(self.inputs.state.level_mwh)
        if is_bid and problem.open_ended and tank.margin:
            inside = model.variables(level.shape)
            model.add(level + inside >= tank.margin)
            model.add(level - inside <= tank.capacity_mwh - tank.margin)
            value -= inside.sum(axis=-1) * per_mwh
        return value


def formulate(network: Network, model: Model, shape: tuple[int, ...]) -> HeatFormulation:
    plant, inputs, tank = network.plant, network.inputs, network.tank
    given = {key: model.variables(shape, mw, mw) for key, mw in network.given.items()}
    unmet, excess = model.variables(shape), model.variables(shape)
    dumped = model.variables(shape, upper=plant.cooler_mw)
    flows: dict[str, Expression] = {**given, DUMPED: dumped, UNMET: unmet, EXCESS: excess}
    per_hour, starts, binaries = dumped * plant.dump_cost_per_mwh, as_expression(0.0), {}
    for name, chart in (network.power | network.boilers).items():
        weights, running = model.variables((len(chart.mw), *shape)), as_expression(1.0)
        if name in plant.chps:
            running, started, binaries[name] = _add_commitment(model, network, name, shape)
            flows[f"{name}/running"], starts = running, starts + started * plant.chps[name].start_up_cost
        model.add(weights.sum(axis=0) == running)
        mw, heat = (
            (weights * corners.reshape(len(corners), *(1,) * (len(shape) - 1), -1)).sum(axis=0)
            for corners in (chart.mw, chart.heat)
        )
        flows |= {f"{name}/heat": heat} | ({f"{name}/mw": mw} if name in network.power else {})
        per_hour += mw * chart.cost_per_mwh + heat * chart.cost_per_heat_mwh
    for name, source in plant.surplus.items():
        per_hour += given[f"{name}/heat"] * source.cost_per_mwh

    level = model.variables(shape, upper=tank.capacity_mwh)
    into_tank = model.variables(shape, *tank.flow_range)
    made = sum((flows[f"{name}/heat"] for name in (*network.power, *network.boilers, *plant.surplus)), unmet)
    model.add(into_tank == made - given[DEMAND] - dumped - excess)
    before = previous(level, inputs.state.level_mwh)
    model.add(level == before * tank.kept(inputs.hours) + into_tank * inputs.hours)

    # One more machine should run where the others leave it half its least output.
    commitments = [
        Commitment(
            on[n], flows[f"{name}/mw"] - n * network.power[name].mw[-1] - network.power[name].mw[0] / 2
        )
        for name, on in binaries.items()
        for n in range(on.shape[0])
    ]
    reserve = _add_reserve(model, network, flows, shape)
    call_room_used = _add_room_for_call(model, network, reserve, flows, level, into_tank)
    short = reserve.short.sum(axis=0)
    # What no plan avoids is not charged, so that objectives and bounds stay sums of money.
    unavoidable = network.unmet_mw(network.most_heat_mw) + network.excess_mw(0 * network.load_mw)
    per_hour += (unmet + excess - unavoidable) * _HEAT_BREACH_PER_MWH + short * BREACH_PER_MWH
    return HeatFormulation(
        unit=plant,
        inputs=inputs,
        network=network,
        call_room_used=call_room_used,
        flows={MW: sum((flows[f"{name}/mw"] for name in network.power), as_expression(0.0)), **flows},
        cost=(per_hour * inputs.hours + starts).sum(axis=-1),
        levels={LEVEL: level},
        commitments=tuple(commitments),
        exogenous=given,
        breaches={UNMET: unmet, EXCESS: excess, RESERVE: short},
        reserve=reserve,
    )


def _add_commitment(
    model: Model, network: Network, name: str, shape: tuple[int, ...]
) -> tuple[Expression, Variables, Variables]:
    """The running machines of a CHP unit, their starts, and a binary for "at least n run" for each n."""
    chp, available, hours = network.plant.chps[name], network.power[name].available, network.inputs.hours
    on = model.binaries((chp.machines, *shape))
    ranks = np.arange(chp.machines).reshape(-1, *(1,) * len(shape))
    model.set_limits(on, 0.0, np.broadcast_to(ranks < available, on.shape))
    if chp.machines > 1:
        model.add(on[1:] <= on[:-1])
    running, starts = on.sum(axis=0), model.variables(shape)
    stops = starts - running + previous(running, network.running_before(name))
    model.add(stops >= 0)
    if chp.has_minimum_times:
        clocks = np.array(network.plant.clocks(network.inputs.state)[name])
        ages = np.abs(clocks)[:, None] + np.arange(shape[-1]) * hours + 1e-9
        must_run = ((clocks[:, None] > 0) & (ages < chp.min_up_hours)).sum(axis=0)
        must_rest = ((clocks[:, None] <= 0) & (ages < chp.min_down_hours)).sum(axis=0)
        must_run = np.minimum(must_run, np.minimum.accumulate(available))  # an outage ends a run

        def within(events: Expression, window_hours: float) -> Expression:
            lag = np.arange(shape[-1]) - np.arange(shape[-1])[:, None]
            return events.dot((lag >= 0) & (lag < max(math.ceil(window_hours / hours - 1e-9), 1)))

        model.add(within(starts, chp.min_up_hours) + must_run <= running)
        model.add(within(stops, chp.min_down_hours) + must_rest + running <= chp.machines)
    return running, starts, on


def _add_reserve(
    model: Model, network: Network, flows: dict[str, Expression], shape: tuple[int, ...]
) -> ReserveTerm:
    """Reserve on electrode boilers and running CHP machines. Heat pumps are too slow to hold any.

    The part that is offered as regulation may also rest on starts and stops, where no minimum time binds.
    """
    plant, reserved = network.plant, network.inputs.reserved
    reserve = add_reserve(model, shape, network.inputs)
    amounts = [reserved.offered_up_mw, reserved.offered_down_mw] if reserved else 0.0
    offered = model.variables((2, shape[-1]), amounts, amounts)
    spinning, switching = [as_expression(0.0)] * 2, [as_expression(0.0)] * 2
    for name in plant.reserve_holders:
        chart, mw = network.power[name], flows[f"{name}/mw"]
        running = flows.get(f"{name}/running", np.ones(1))
        spinning = [spinning[0] + running * chart.mw[-1] - mw, spinning[1] + mw - running * chart.mw[0]]
        if name in plant.chps and not plant.chps[name].has_minimum_times:
            idle = chart.available - running
            switching = [switching[0] + idle * chart.mw[-1], switching[1] + running * chart.mw[0]]
    if reserved:  # a stop would drop the reserve that has to spin
        uncalled = reserved.up_mw + reserved.down_mw - reserved.offered_up_mw - reserved.offered_down_mw
        switching[1] = switching[1] * (uncalled < MW_NOISE)
    for side in range(2):
        model.add(reserve.held[side] <= spinning[side] + switching[side])
        model.add(reserve.held[side] <= spinning[side] + offered[side])
    return reserve._replace(offered=offered)


def _add_room_for_call(
    model: Model,
    network: Network,
    reserve: ReserveTerm,
    flows: dict[str, Expression],
    level: Variables,
    into_tank: Variables,
) -> Variables | None:
    """Room in the tank for the heat that a call of reserve adds, and heat in it for what a call takes away.

    A call moves the level for good, until the boilers or the cooler have made up for it. Returns
    `HeatFormulation.call_room_used`, or None where no call can trouble the town.
    """
    reserved, tank, shape = network.inputs.reserved, network.tank, level.shape
    if reserved is None or reserve.offered is None:
        return None
    called_mw = np.array([reserved.offered_up_mw, reserved.offered_down_mw])
    if not (called_mw.any() and (network.can_overflow or network.can_run_short)):
        return None
    used = model.variables(shape, upper=0.0)
    more, less = network.heat_of_calls(called_mw) / np.maximum(called_mw, MW_NOISE)
    boiled = sum((flows[f"{name}/heat"] for name in network.boilers), as_expression(0.0))
    least_mw, most_mw = tank.flow_range

    def keep(per_mw: Floats, relief_mw: Expression, room_mwh: Expression, flow: Linear, limit: float) -> None:
        moved = model.variables(shape)  # MWh, by the worst call so far
        model.add(moved <= room_mwh + used * _CALL_HOURS)
        model.add(moved >= previous(moved, 0.0) - relief_mw * network.inputs.hours)
        for side in np.flatnonzero(per_mw.any(axis=1)).tolist():
            left_mw = (offered[side] - reserve.short[side]) * per_mw[side] - relief_mw
            model.add(moved >= left_mw * _CALL_HOURS)
            if np.isfinite(limit):
                model.add(left_mw + flow <= limit + used)

    offered, cooler_mw = reserve.offered, network.plant.cooler_mw
    if network.can_overflow:
        keep(more, boiled + cooler_mw - flows[DUMPED], tank.capacity_mwh - level, into_tank, most_mw)
    if network.can_run_short:
        keep(less, flows[DUMPED] + network.boilers_mw - boiled, level + 0.0, -into_tank, -least_mw)
    return used
