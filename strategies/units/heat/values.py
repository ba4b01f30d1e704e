"""The value of heat, by dynamic programming over that value instead of over the tank's level.

At a value v, each machine runs where it pays, and the tank takes n[k](v) of heat in interval k. The level
at which the last MWh in the tank is worth v then follows backwards in time:

    level[k-1](v) = clip((level[k](v) - n[k](v) * h) / kept, 0, capacity)

Going forwards, the real level picks the value in each interval. On a grid of values this takes a few array
operations for any number of price paths. It is exact to the grid's spacing where no engine has to start.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from strategies.arrays import Floats, Indices, round_up
from strategies.assets.conditions import Conditions
from strategies.assets.unit import MW, Flows
from strategies.scenarios.look_ahead import later_prices
from strategies.units.heat.machines import Chp, OperatingChart
from strategies.units.heat.network import Network

_STEPS = 24  # of the grid, from zero to the backup's cost
_SCARCE = (1.01, 1.02, 1.25, 1.5, 2.0, 3.0)  # times the backup's cost; stored heat is never worth more
ANY_PRICE = 1e5  # a value at which every machine runs, or with its sign turned rests
_UNLIMITED_MW = 1e6
_TIE = 1e-4
_LATER_PATHS = 8
_FORECAST_WEIGHT, _FADE_PER_DAY = 0.7, 0.6  # of the next day's price forecast in those paths
_LEVELS = 80  # on which the paths' values are averaged


@dataclass(frozen=True, eq=False)
class ValueCurve:
    """The marginal value of the heat in the tank at one moment."""

    values: Floats  # rising
    levels: Floats  # falling: the level at which the last MWh has each value
    backup_cost: float

    @cached_property
    def pieces(self) -> tuple[Floats, Floats]:
        """The widths in MWh and the slopes of the total value, from an empty tank upwards."""
        widths, slopes = -np.diff(self.levels), self.finite((self.values[1:] + self.values[:-1]) / 2)
        return widths[widths > 0][::-1], slopes[widths > 0][::-1]

    def finite(self, values: Floats) -> Floats:
        """The values cut to a few times the backup's cost, since a breach has no price."""
        return np.clip(values, -_SCARCE[-1] * self.backup_cost, _SCARCE[-1] * self.backup_cost)

    def worth(self, level: Floats | float) -> Floats:
        """The total value of the heat in the tank."""
        widths, slopes = self.pieces
        edges, totals = (np.append(0.0, np.cumsum(steps)) for steps in (widths, widths * slopes))
        return np.asarray(np.interp(level, edges, totals))


class Course(NamedTuple):
    """The best use of the tank. Arrays are [row, interval]."""

    into_tank_mw: Floats
    value: Floats  # of heat


class Policy:
    """What the tank should take at any level, given the heat that is offered to it at each value.

    `heat_mw` is that of the machines that sell or buy: [value or 1, row, interval]. They keep `margin_mwh`
    free at both ends of the tank, but no boiler or cooler runs for that.
    """

    def __init__(self, network: Network, end: ValueCurve, heat_mw: Floats, margin_mwh: float = 0.0) -> None:
        self._tank, self._hours, self._values = network.tank, network.inputs.hours, end.values
        tank, values, dump_cost = network.tank, end.values[:, None], network.plant.dump_cost_per_mwh
        others = -network.load_mw - min(network.plant.cooler_mw, _UNLIMITED_MW) * (values < -dump_cost)
        for chart in network.boilers.values():
            others = others + chart.heat[-1] * (values > chart.cost_per_heat_mwh)
        others[[0, -1]] += [[-_UNLIMITED_MW], [_UNLIMITED_MW]]  # at the grid's ends, the balance gives way
        self.offered_mw = np.ascontiguousarray(np.moveaxis(heat_mw + others[:, None], -1, 0))
        taken = np.clip(self.offered_mw, *tank.flow_range) * self._hours  # [interval, value, row]
        low = margin_mwh * (values < end.backup_cost)
        high = tank.capacity_mwh - margin_mwh * (values > -dump_cost)
        self._kept = tank.kept(self._hours)
        self.levels = np.empty((len(taken) + 1, *taken.shape[1:]))
        self.levels[-1] = np.clip(end.levels[:, None], low, high)
        for k in reversed(range(len(taken))):
            needed = (self.levels[k + 1] - taken[k]) / self._kept
            self.levels[k] = np.minimum(np.maximum(needed, low), high)

    def step(self, k: int, level: Floats, extra_mw: float = 0.0) -> tuple[Floats, Floats]:
        """[row]: the level after interval `k` and the value of heat, with `extra_mw` more than foreseen.

        Between two values of the grid, heat is made as late as it can be, and dumped as late as it can be.
        """
        kept, rows, values = level * self._kept, np.arange(len(level)), self._values
        least, most = self._tank.flow_range
        reached = kept + np.minimum(np.maximum(self.offered_mw[k] + extra_mw, least), most) * self._hours
        lacking = self.levels[k + 1] - reached
        above = np.minimum(np.maximum((lacking > 0).sum(axis=0), 1), len(values) - 1)
        below = above - 1
        target = self.levels[k + 1, above - (values[below] < 0), rows]
        after = np.minimum(np.maximum(target, reached[below, rows]), reached[above, rows])
        share = lacking[below, rows] / np.maximum(lacking[below, rows] - lacking[above, rows], 1e-9)
        value = values[below] + np.minimum(np.maximum(share, 0.0), 1.0) * (values[above] - values[below])
        return np.minimum(np.maximum(after, 0.0), self._tank.capacity_mwh), value

    def course(self, level_mwh: float) -> Course:
        """The course from this level, if all goes as foreseen."""
        count, _, rows = self.offered_mw.shape
        levels, value = np.full((count + 1, rows), level_mwh, dtype=float), np.empty((count, rows))
        for k in range(count):
            levels[k + 1], value[k] = self.step(k, levels[k])
        return Course(((levels[1:] - levels[:-1] * self._kept) / self._hours).T, value.T)

    def place(self, course: Course) -> tuple[Indices, Floats]:
        """[row, interval]: where the course's heat lies on the grid, as an index and a share of the next."""
        offered, wanted = np.moveaxis(self.offered_mw, 0, -1), course.into_tank_mw
        below = np.clip((offered < wanted - 1e-9).sum(axis=0) - 1, 0, len(offered) - 2)
        low, high = at_value(offered, below), at_value(offered, below + 1)
        return below, np.clip((wanted - low) / np.maximum(high - low, 1e-9), 0.0, 1.0)


def at_value(by_value: Floats, index: Indices) -> Floats:
    """[row, interval]: one entry each of an array that is [value, row, interval]."""
    return np.take_along_axis(by_value, index[None], 0)[0]


def best_corner(chart: OperatingChart, prices: Floats, value: Floats) -> tuple[Floats, Floats, Floats]:
    """The hourly gain, the MW and the heat of one running machine at these prices and values of heat."""
    gains = prices * chart.mw[0] - chart.cost(chart.mw[0], chart.heat[0]) + value * chart.heat[0]
    mw, heat = chart.mw[0], chart.heat[0]
    for own_mw, own_heat in zip(chart.mw[1:], chart.heat[1:], strict=True):
        own = prices * own_mw - chart.cost(own_mw, own_heat) + value * own_heat
        better = own > gains
        gains = np.maximum(own, gains)
        mw, heat = np.where(better, own_mw, mw), np.where(better, own_heat, heat)
    return gains, mw, heat


def _best_heat(chart: OperatingChart, prices: Floats, value: Floats) -> Floats:
    """The heat of `best_corner`. Up to two corners need just one comparison, which is faster."""
    if len(chart.mw) != 2:
        return chart.heat[0] if len(chart.mw) == 1 else best_corner(chart, prices, value)[2]
    mw, heat = chart.mw[1] - chart.mw[0], chart.heat[1] - chart.heat[0]
    return np.where(value * heat > chart.cost(mw, heat) - prices * mw, chart.heat[1], chart.heat[0])


def _running(chp: Chp, chart: OperatingChart, gains: Floats, before: int) -> Floats:
    """How many machines it pays to run, where one gains this much in each interval, less its starts."""
    gains, running = np.ascontiguousarray(np.moveaxis(gains, -1, 0)), np.zeros(gains.shape)
    cost = chp.start_up_cost
    for was_on, count in ((True, before), (False, chp.machines - before)):
        if count:
            lead = np.empty_like(gains)  # the best profit so far with the machine on, over that with it off
            lead[0] = gains[0] - (0.0 if was_on else cost)
            for k in range(1, len(gains)):
                lead[k] = np.minimum(np.maximum(lead[k - 1], -cost), 0.0) + gains[k]
            on = lead > 0
            for k in reversed(range(len(gains) - 1)):
                on[k] |= on[k + 1] & (lead[k] > -cost)
            running += count * np.moveaxis(on, 0, -1)
    return np.minimum(running, chart.available)


def _response(
    network: Network, prices: Floats, values: Floats, fixed: Flows | None = None
) -> tuple[Floats, dict[str, Floats]]:
    """[value, row, interval]: the heat that it pays to make, and the running machines of each CHP unit."""
    total, running = np.zeros(1), dict(fixed or {})
    for name, chart in network.power.items():
        if name in network.plant.chps and not fixed:
            gains, _, heat = best_corner(chart, prices, values[:, None, None])
            gains *= network.inputs.hours * (chart.available > 0)
            running[name] = _running(network.plant.chps[name], chart, gains, network.running_before(name))
        else:
            heat = _best_heat(chart, prices, values[:, None, None])
        total = total + (heat * running[name] if name in running else heat)
    return np.broadcast_to(total, (len(values), *prices.shape)), running


def best_flows(network: Network, end: ValueCurve, prices: Floats, margin_mwh: float) -> tuple[Flows, Floats]:
    """For each row of prices: the flows of the machines that sell or buy, and the value of heat.

    One pass settles how many machines run, and a second loads them. Minimum times and reserve are ignored.
    """
    fixed: dict[str, Floats] = {}
    for is_last in (False, True) if network.plant.chps else (True,):
        heat, running = _response(network, prices, end.values, fixed)
        policy = Policy(network, end, heat, margin_mwh)
        course = policy.course(network.inputs.state.level_mwh)
        below, share = policy.place(course)
        if not is_last:
            for name, by_value in running.items():
                count = (1 - share) * at_value(by_value, below) + share * at_value(by_value, below + 1)
                # A share of a machine runs at part load if it can, and else is rounded.
                most, mw = round_up(count, 1), network.power[name].mw
                fixed[name] = np.where(count * mw[-1] >= most * mw[0], most, np.rint(count))
    flows = {f"{name}/running": count for name, count in fixed.items()}
    for name, chart in network.power.items():
        low, high = (best_corner(chart, prices, end.values[index]) for index in (below, below + 1))
        for k, flow in ((1, "mw"), (2, "heat")):
            flows[f"{name}/{flow}"] = fixed.get(name, 1.0) * ((1 - share) * low[k] + share * high[k])
    return flows | {MW: np.asarray(sum(flows[f"{name}/mw"] for name in network.power))}, course.value


def with_balance(network: Network, end: ValueCurve, flows: Flows) -> tuple[dict[str, Floats], Policy]:
    """These flows, [row, interval], with the best use of the boilers, the cooler and the tank beside them."""
    heat = network.heat_of(flows)
    policy = Policy(network, end, heat[None])
    into_tank = policy.course(network.inputs.state.level_mwh).into_tank_mw
    given = {key: np.broadcast_to(mw, heat.shape) for key, mw in network.given.items()}
    return {**flows, **given, **network.cover(np.round(network.load_mw + into_tank - heat, 9))}, policy


def flows_for_output(network: Network, end: ValueCurve, net_mw: Floats) -> tuple[Flows, Floats]:
    """[1, interval]: the cheapest flows of the machines for this net output, and the value of heat."""
    by_value = network.split(net_mw[None], end.values[:, None, None])
    policy = Policy(network, end, np.maximum.accumulate(network.heat_of(by_value)))
    course = policy.course(network.inputs.state.level_mwh)
    below, share = policy.place(course)
    chosen = below + (share > 0.5)
    return {key: at_value(values, chosen) for key, values in by_value.items()}, course.value


def midnight_value(
    network: Network, prices: Floats, next_day: Floats | None, *, open_ended: bool
) -> ValueCurve:
    """The value of the heat in the tank as the day ends. `prices` and `next_day` are expected ones.

    After the days of look-ahead, what the tank lacks of its final level costs just over the backup's price,
    and more earns nothing. Each day before that takes the mean value over several price paths.
    """
    tank, backup, plant = network.tank, network.backup_cost(float(prices.mean())), network.plant
    values, history = _grid(network, backup), network.inputs.history
    levels = np.select([values < 0, values < backup * _SCARCE[1]], [tank.capacity_mwh, tank.final], 0.0)
    curve = ValueCurve(values, levels, backup)
    if not (open_ended and history and plant.look_ahead_days and tank.capacity_mwh):
        return curve
    later = later_prices(history, _by_hour(prices, network.inputs.hours), plant.look_ahead_days, _LATER_PATHS)
    if next_day is not None:
        gap = _FORECAST_WEIGHT * (_by_hour(next_day, 24 / len(next_day)) - later[:, 0].mean(axis=0))
        later += gap.mean() * _FADE_PER_DAY ** np.arange(plant.look_ahead_days)[:, None]
        later[:, 0] += gap - gap.mean()
    grid = (np.arange(_LEVELS) + 0.5) * tank.capacity_mwh / _LEVELS
    finite = curve.finite(values)[::-1]
    for day, ahead in reversed(list(enumerate(_later_days(network)))):
        by_path = Policy(ahead, curve, _response(ahead, later[:, day], values)[0], tank.margin).levels[0]
        mean = np.mean([np.interp(grid, path[::-1], finite) for path in by_path.T], axis=0) * tank.kept(24)
        levels = np.interp(values, mean[::-1], grid[::-1], left=tank.capacity_mwh, right=0.0)
        curve = ValueCurve(values, levels, backup)
    return curve


def _grid(network: Network, backup: float) -> Floats:
    """The values to try. Each cost at which a boiler or the cooler starts has one just either side."""
    steps = [0.0, -network.plant.dump_cost_per_mwh, backup]
    steps += [float(np.mean(chart.cost_per_heat_mwh)) for chart in network.boilers.values()]
    glut = np.array([0.1, 0.25, 0.5, 1.0]) if np.isfinite(network.plant.cooler_mw) else np.zeros(0)
    shares = np.concatenate([np.arange(1, _STEPS) / _STEPS, _SCARCE, -glut])
    ends = np.outer([-1, 1], [ANY_PRICE, ANY_PRICE + 1])
    return np.unique(
        np.concatenate([np.add.outer(steps, [-_TIE, _TIE]).ravel(), shares * backup, ends.ravel()])
    )


def _by_hour(values: Floats, hours: float) -> Floats:
    """24 hourly means, counted back from the day's end. Hours before the first interval take the mean."""
    parts = max(round(1 / hours), 1)
    whole_day = np.concatenate([np.full(24 * parts, values.mean()), values])[-24 * parts :]
    return np.asarray(whole_day.reshape(24, parts).mean(axis=1))


def _later_days(network: Network) -> list[Network]:
    """The days of look-ahead, by the hour. They repeat the delivery day where nothing else is known."""
    plant, inputs, conditions = network.plant, network.inputs, network.inputs.conditions
    assert inputs.history is not None
    days, series = plant.look_ahead_days, {}
    for label, today in conditions.series.get(inputs.name, {}).items():
        known = inputs.history.hourly(label, 1, days)
        repeats = np.nan if label.endswith("/availability") else _by_hour(today, inputs.hours)
        series[label] = np.where(np.isnan(known), repeats, known)
    fuel, carbon = (
        None if price is None else np.full(24, price[-1])
        for price in (conditions.fuel_price, conditions.carbon_price)
    )
    by_day = [{label: table[day] for label, table in series.items()} for day in range(days)]
    hourly = replace(inputs, state=plant.initial_state(), intervals=24, hours=1.0)
    return [
        Network.of(plant, replace(hourly, conditions=Conditions({}, fuel, carbon, series={inputs.name: own})))
        for own in by_day
    ]
