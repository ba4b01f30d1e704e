"""A heat plant over a run of intervals, as arrays: its charts, its demand, and its heat balance.

Flows are named "part/mw", "part/heat" and "part/running", beside the plant's own below. Arrays are
[..., interval], and nothing here needs a solver.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_down, round_up
from strategies.assets.conditions import Inputs
from strategies.assets.unit import MW, Costs, Flows
from strategies.units.heat.machines import HeatStore, OperatingChart

if TYPE_CHECKING:
    from strategies.units.heat.unit import HeatPlant

DEMAND, DUMPED, UNMET, EXCESS = "heat-demand", "dumped-heat", "unmet-heat-demand", "excess-heat"
FORECAST, LEVEL, VALUE = "heat-forecast", "tank-level", "heat-value"
RUN_HOURS = 4.0  # over which a start is spread, where each interval is decided alone
_MISS_PER_MW = 1e11  # a split meets the net output first, and is cheap second
_PLAIN_VALUE, _PLAIN_RUNNING_COST = 100.0, 1e6


@dataclass(frozen=True, eq=False)
class Network:
    """The plant with its inputs. `Network.of` builds it."""

    plant: "HeatPlant"
    inputs: Inputs
    power: dict[str, OperatingChart]  # the machines that sell or buy
    boilers: dict[str, OperatingChart]  # cheapest first
    given: dict[str, Floats]  # the forecasts of the flows that nobody chooses: demand and surplus heat

    @staticmethod
    def of(plant: "HeatPlant", inputs: Inputs) -> "Network":
        power = {name: machine.chart(name, inputs) for name, machine in (plant.chps | plant.electric).items()}
        boilers = [(name, boiler.chart(name, inputs)) for name, boiler in plant.boilers.items()]
        boilers.sort(key=lambda item: float(np.mean(item[1].cost_per_heat_mwh)))
        given = {DEMAND: inputs.series(FORECAST, 0.0)}
        for name, source in plant.surplus.items():
            given[f"{name}/heat"] = inputs.series(f"{name}/{FORECAST}", source.heat_mw)
        return Network(plant, inputs, power, dict(boilers), given)

    @property
    def tank(self) -> HeatStore:
        return self.plant.tank

    @cached_property
    def load_mw(self) -> Floats:
        """[interval]: the demand that the surplus heat leaves."""
        return self.given[DEMAND] - sum(self.given[f"{name}/heat"] for name in self.plant.surplus)

    @cached_property
    def boilers_mw(self) -> Floats:
        return sum((chart.heat[-1] for chart in self.boilers.values()), np.zeros(self.inputs.intervals))

    @cached_property
    def range_mw(self) -> Floats:
        """[2, interval]: the least and the most net output."""
        ends = [chart.mw[[0, -1]] * chart.available for chart in self.power.values()]
        return np.array([np.minimum(ends, 0.0)[:, 0].sum(axis=0), np.maximum(ends, 0.0)[:, 1].sum(axis=0)])

    @cached_property
    def most_heat_mw(self) -> Floats:
        """[interval]: the most heat from the machines that sell or buy."""
        return np.asarray(sum(chart.heat.max(axis=0) * chart.available for chart in self.power.values()))

    @property
    def can_overflow(self) -> bool:
        """Whether the machines can make more heat than the town and the cooler take."""
        return bool((self.most_heat_mw > self.load_mw + self.plant.cooler_mw).any())

    @property
    def can_run_short(self) -> bool:
        """Whether the town ever needs more heat than the boilers make."""
        return bool((self.load_mw > self.boilers_mw).any())

    def heat_of_calls(self, called_mw: Floats) -> Floats:
        """[more or less, up or down, interval]: the most by which calls this large change the heat made.

        An engine starts or stops with its whole least output. Electric heat evens out the rest.
        """
        up, down = called_mw
        ratios = {
            name: np.abs(chart.heat_per_mw) * (chart.available > 0) for name, chart in self.power.items()
        }
        electric = np.max([0 * up, *(ratios[name] for name in self.plant.electric)], axis=0)
        gained, lost = 0 * up, 0 * down
        for name, chp in self.plant.chps.items():
            step = self.power[name].mw[0] * (self.power[name].available > 0) * (not chp.has_minimum_times)
            started, stopped = (np.maximum(mw, step) * (mw > 0) for mw in called_mw)
            gained = np.maximum(gained, started * ratios[name] + (started - up) * electric)
            lost = np.maximum(lost, stopped * ratios[name] + (stopped - down) * electric)
        return np.array([[gained, down * electric], [up * electric, lost]])

    def backup_cost(self, price: float) -> float:
        """The cost of a MWh of heat from the dearest boiler or, with none, the dearest machine at `price`."""
        costs = [float(np.max(chart.cost_per_heat_mwh)) for chart in self.boilers.values()]
        for chart in self.power.values() if not costs else ():
            ratio = chart.heat_per_mw[chart.heat_per_mw != 0]
            per_mwh, per_heat_mwh = np.mean(chart.cost_per_mwh), np.mean(chart.cost_per_heat_mwh)
            costs += [float((per_mwh - price) / ratio.mean() + per_heat_mwh)] if ratio.size else []
        return max([*costs, 1.0])

    def with_fees(self, selling: Floats | float, buying: Floats | float) -> "Network":
        return replace(
            self, power={name: chart.with_fees(selling, buying) for name, chart in self.power.items()}
        )

    def heat_of(self, flows: Flows) -> Floats:
        """The heat of the machines that sell or buy."""
        return np.asarray(sum(flows[f"{name}/heat"] for name in self.power))

    def hourly_cost(self, flows: Flows) -> Floats:
        """What an hour of the machines that sell or buy costs, without starts."""
        costs = (chart.cost(flows[f"{name}/mw"], flows[f"{name}/heat"]) for name, chart in self.power.items())
        return np.asarray(sum(costs))

    def unmet_mw(self, heat_mw: Floats) -> Floats:
        """The demand that is left unmet beside this heat, though the boilers run flat out."""
        spare = heat_mw + self.boilers_mw - self.load_mw
        if spare.min() < 0:
            spare = self.tank.unbalanced(self.inputs.state.level_mwh, spare, self.inputs.hours)
        return np.maximum(-spare, 0.0)

    def excess_mw(self, heat_mw: Floats) -> Floats:
        """The heat that neither the town, the tank nor the cooler can take, though the boilers rest."""
        over = np.maximum(heat_mw - self.load_mw - self.plant.cooler_mw, -1e9)  # the cooler may be infinite
        if over.max() > 0:
            over = self.tank.unbalanced(self.inputs.state.level_mwh, over, self.inputs.hours)
        return np.maximum(over, 0.0)

    def breaches(self, heat_mw: Floats, other_heat_mw: Floats | None = None) -> dict[str, Floats]:
        """The unmet demand beside this heat, and the excess beside the other or the same. Empty if none."""
        excess = self.excess_mw(heat_mw if other_heat_mw is None else other_heat_mw)
        return {kind: mw for kind, mw in ((UNMET, self.unmet_mw(heat_mw)), (EXCESS, excess)) if mw.any()}

    def cover(self, lacking_mw: Floats, when: slice = slice(None)) -> dict[str, Floats]:
        """The flows that close the heat balance: boilers by merit order, or the cooler, and then breaches."""
        flows, left = {}, np.maximum(lacking_mw, 0.0)
        for name, chart in self.boilers.items():
            flows[f"{name}/heat"] = np.minimum(left, chart.heat[-1, when])
            left = left - flows[f"{name}/heat"]
        dumped = np.clip(-lacking_mw, 0.0, self.plant.cooler_mw)
        return flows | {DUMPED: dumped, UNMET: left, EXCESS: np.maximum(-lacking_mw, 0.0) - dumped}

    def split(self, net_mw: Floats, value: Floats | float, running_cost: float = 1e-6) -> dict[str, Floats]:
        """The machines' flows that come nearest to a net output, at the least cost for this value of heat.

        For each count of running engines, the machines are loaded in merit order. Minimum times are ignored.
        """
        chps, shape = self.plant.chps, np.broadcast_shapes(net_mw.shape, np.shape(value))
        choices = np.array(list(product(*(range(chp.machines + 1) for chp in chps.values()))), dtype=float)
        counts = dict(zip(chps, choices.T.reshape(len(chps), len(choices), *(1,) * len(shape)), strict=True))
        low, room, slope, starts = {}, {}, {}, np.zeros((len(choices), *shape))
        for name, chart in self.power.items():
            count = counts[name] = np.minimum(counts.get(name, 1.0), chart.available)
            low[name], room[name] = count * chart.mw[0], count * (chart.mw[-1] - chart.mw[0])
            slope[name] = chart.cost_per_mwh + (chart.cost_per_heat_mwh - value) * chart.heat_per_mw
            if name in chps:
                starts += count * (chps[name].start_up_cost / RUN_HOURS + running_cost)
        wanted, mw = net_mw - sum(low.values()), {}
        for place, name in enumerate(self.power):
            ahead = sum(
                room[rival] * (slope[rival] + 1e-9 * order < slope[name] + 1e-9 * place)
                for order, rival in enumerate(self.power)
                if rival != name
            )
            mw[name] = low[name] + np.minimum(np.maximum(wanted - ahead, 0.0), room[name])
        miss = np.round(np.abs(sum(mw.values()) - net_mw), 6)
        best = (starts + sum(mw[name] * slope[name] for name in mw) + miss * _MISS_PER_MW).argmin(axis=0)

        def chosen(values: Floats) -> Floats:
            return np.take_along_axis(np.broadcast_to(values, starts.shape), best[None], 0)[0]

        flows = {f"{name}/running": chosen(counts[name]) for name in chps}
        for name, chart in self.power.items():
            flows[f"{name}/mw"] = chosen(mw[name])
            flows[f"{name}/heat"] = flows[f"{name}/mw"] * chart.heat_per_mw
        return flows | {MW: np.asarray(sum(flows[f"{name}/mw"] for name in self.power))}

    def plain_split(self, net_mw: Floats) -> dict[str, Floats]:
        """The flows for a net output with the fewest machines running, and heat pumps before electrodes."""
        return self.split(net_mw, _PLAIN_VALUE, running_cost=_PLAIN_RUNNING_COST)

    def in_lots(self, flows: Flows, lot_mw: float) -> dict[str, Floats]:
        """The flows with each machine's MW at the nearest whole lot, where its range holds one."""
        rounded = dict(flows)
        for name, chart in self.power.items():
            mw, count = flows[f"{name}/mw"], flows.get(f"{name}/running", 1.0)
            least, most = round_up(count * chart.mw[0], lot_mw), round_down(count * chart.mw[-1], lot_mw)
            whole: Floats = np.where(least <= most, np.clip(np.rint(mw / lot_mw) * lot_mw, least, most), mw)
            share = np.divide(whole, mw, out=np.zeros(mw.shape), where=np.abs(mw) > MW_NOISE)
            rounded |= {f"{name}/mw": np.round(whole, 9), f"{name}/heat": flows[f"{name}/heat"] * share}
        return rounded | {MW: np.round(sum(rounded[f"{name}/mw"] for name in self.power), 9) + 0.0}

    def machine_flows(self, flows: Flows) -> dict[str, Floats]:
        """The flows with those of each machine that sells or buys filled in where no meter gave them.

        Power and heat follow from each other. Machines with neither share what is left of the net output.
        """
        known, blank = dict(flows), np.full(flows[MW].shape, np.nan)
        for name in self.power:
            known[f"{name}/mw"] = self.metered_mw(name, flows, blank)
        if gaps := [name for name in self.power if np.isnan(known[f"{name}/mw"]).any()]:
            left = flows[MW] - sum(known[f"{name}/mw"] for name in self.power if name not in gaps)
            guess = self._only(gaps).plain_split(np.nan_to_num(left))
            known |= {f"{name}/mw": _filled(known[f"{name}/mw"], guess[f"{name}/mw"]) for name in gaps}
        for name, chart in self.power.items():
            mw = known[f"{name}/mw"]
            known[f"{name}/heat"] = _filled(flows.get(f"{name}/heat", blank), mw * chart.heat_per_mw)
            if chp := self.plant.chps.get(name):
                known[f"{name}/running"] = _filled(flows.get(f"{name}/running", blank), chp.running_at(mw))
        return known

    def metered_mw(self, name: str, flows: Flows, blank: Floats) -> Floats:
        """A machine's MW by its own meter, or else by its heat. A draw may be metered with either sign."""
        mw, ratio = flows.get(f"{name}/mw", blank), self.power[name].heat_per_mw
        if name in self.plant.electric:
            mw = 0.0 - np.abs(mw)
        elif self.plant.chps[name].corners:
            return mw
        return _filled(mw, flows.get(f"{name}/heat", blank) / np.where(ratio == 0, np.inf, ratio))

    def _only(self, names: list[str]) -> "Network":
        """The network with all other machines that sell or buy out of service."""
        power = {
            name: chart if name in names else replace(chart, available=0 * chart.available)
            for name, chart in self.power.items()
        }
        return replace(self, power=power)

    def completed(self, flows: Flows) -> dict[str, Floats]:
        """All flows, from those known. Boilers without a meter make what the empty tank cannot give."""
        known, blank = self.machine_flows(flows), np.full(flows[MW].shape, np.nan)
        known |= {key: _filled(flows.get(key, blank), forecast) for key, forecast in self.given.items()}
        closing = {key: flows.get(key, blank) for key in (*(f"{name}/heat" for name in self.boilers), DUMPED)}
        if not any(np.isnan(mw).any() for mw in closing.values()):
            return known
        known |= {key: np.nan_to_num(mw) for key, mw in closing.items()}
        left = self.tank.unbalanced(
            self.inputs.state.level_mwh, self.plant.net_heat(known), self.inputs.hours
        )
        lacking = np.maximum(-left, 0.0)
        for name, chart in self.boilers.items():
            made = np.minimum(lacking, chart.heat[-1]) * np.isnan(closing[f"{name}/heat"])
            known[f"{name}/heat"], lacking = known[f"{name}/heat"] + made, lacking - made
        return known | {DUMPED: _filled(closing[DUMPED], np.clip(left, 0.0, self.plant.cooler_mw))}

    def costs(self, flows: Flows) -> Costs:
        """What complete flows cost."""
        per_hour = self.hourly_cost(flows) + flows[DUMPED] * self.plant.dump_cost_per_mwh
        starts = np.zeros(flows[MW].shape)
        for name, chart in self.boilers.items():
            per_hour = per_hour + flows[f"{name}/heat"] * chart.cost_per_heat_mwh
        for name, source in self.plant.surplus.items():
            per_hour = per_hour + flows[f"{name}/heat"] * source.cost_per_mwh
        for name, chp in self.plant.chps.items():
            steps = np.diff(flows[f"{name}/running"], prepend=self.running_before(name))
            starts += np.maximum(steps, 0.0) * chp.start_up_cost
        return Costs(per_hour * self.inputs.hours, starts, np.zeros(starts.shape))

    def running_before(self, name: str) -> int:
        """How many of a unit's machines run as the first interval begins."""
        return sum(hours > 0 for hours in self.plant.clocks(self.inputs.state)[name])


def _filled(values: Floats, stand_in: Floats) -> Floats:
    return np.where(np.isnan(values), stand_in, values)
