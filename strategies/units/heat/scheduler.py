"""The heat plant's best schedules: by the value of heat, or by the general LP where that cannot serve."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from strategies.arrays import MW_NOISE, Floats, round_up
from strategies.assets.conditions import Reserved
from strategies.assets.scheduling import SchedulingTerms, UnitScheduler, UnitSchedules
from strategies.assets.unit import MW, Flows
from strategies.problem import BidProblem
from strategies.profiles.linear import LinearScheduler
from strategies.units.heat.network import DEMAND, EXCESS, UNMET, Network
from strategies.units.heat.values import best_flows, flows_for_output, midnight_value, with_balance

if TYPE_CHECKING:
    from strategies.units.heat.unit import HeatPlant

_BASE_PATHS, _BASE_CHANCE = 30, 0.05  # a pump is in the base where it runs on this share of the paths
_CELLS_PER_INTERVAL = 2500  # of the LP, which values reserve
_MOST_SOLVED_INTERVALS = 720  # for one call; further rows take the best of the schedules found


class HeatScheduler(UnitScheduler):
    def __init__(self, plant: "HeatPlant", problem: BidProblem, name: str, paths: Floats) -> None:
        self._problem, self._name, self._paths = problem, name, paths
        self.network = plant.network(inputs := problem.inputs(name))
        self.end = midnight_value(
            self.network, paths.mean(axis=0), problem.next_day_prices, open_ended=problem.open_ended
        )
        self.margin_mwh = plant.tank.margin if problem.open_ended else 0.0
        self.least_mw = round_up(np.maximum(plant.power_range(inputs)[0], 0.0), problem.rules.lot_mw)
        self.work = _CELLS_PER_INTERVAL * inputs.intervals

    @cached_property
    def _linear(self) -> LinearScheduler:
        return LinearScheduler(self._problem, self._name, self._paths)

    def best(self, terms: SchedulingTerms, *, keeping: bool = False) -> UnitSchedules:
        return self._with_costs(self._by_value(terms, keeping) or self._by_solver(terms, keeping))

    def best_with_reserve(
        self, terms: SchedulingTerms, reserved: Reserved, ramp_share: float
    ) -> UnitSchedules:
        return self._linear.best_with_reserve(terms, reserved, ramp_share)

    def base_mw(self) -> Floats | None:
        """The heat pumps, wherever they may well run. Most profiles then only add the engines' sales."""
        network, paths = self.network, self._paths[:_BASE_PATHS]
        pumps = [name for name, machine in network.plant.electric.items() if machine.is_heat_pump]
        if not (pumps and network.plant.chps):
            return None
        flows, _ = best_flows(network, self.end, paths, self.margin_mwh)
        flows = network.in_lots(flows, self._problem.rules.lot_mw)
        return np.asarray(
            sum(np.quantile(flows[f"{name}/mw"], _BASE_CHANCE, 0, method="lower") for name in pumps)
        )

    def with_fees(self, terms: SchedulingTerms) -> Network:
        """The network with the market's fees as costs of the machines that sell and buy."""
        free = replace(terms, prices=np.zeros((1, 1)), position_mw=np.zeros(1), others_mw=0.0, impact=0.0)
        one_mw = np.ones((1, self.network.inputs.intervals))
        selling, buying = (
            -free.market_earnings(mw)[0] / terms.rules.interval_hours for mw in (one_mw, -one_mw)
        )
        return self.network.with_fees(selling, buying)

    def _by_value(self, terms: SchedulingTerms, keeping: bool) -> Flows | None:
        """The schedules without a solver. None unless they all keep every limit."""
        network, wanted = self.network, np.atleast_2d(terms.no_trade_mw)[0]
        if (
            network.plant.needs_solver(network.inputs)
            or np.any(terms.spare_mw)
            or (terms.impact and not keeping)
        ):
            return None
        if keeping:
            flows, _ = flows_for_output(network, self.end, wanted)
            if len(terms.prices) > 1 or np.abs(flows[MW] - wanted).max() > MW_NOISE:
                return None
        else:
            flows, _ = best_flows(self.with_fees(terms), self.end, terms.prices, self.margin_mwh)
            flows = network.in_lots(flows, terms.rules.lot_mw)
        flows, _ = with_balance(network, self.end, flows)
        beyond = np.maximum(terms.low_mw - flows[MW], flows[MW] - terms.high_mw)
        return flows if max(beyond.max(), flows[UNMET].max(), flows[EXCESS].max()) <= MW_NOISE else None

    def _by_solver(self, terms: SchedulingTerms, keeping: bool) -> Flows:
        """The LP's schedules. Of many rows it solves the first and an even sample, to end in time."""
        rows, count = terms.prices.shape
        most = max(_MOST_SOLVED_INTERVALS // count, 24)
        limits = np.broadcast_arrays(terms.low_mw, terms.high_mw, terms.prices)[:2]
        if rows <= most or any((mw != mw[0]).any() for mw in limits):
            return self._linear.best(terms, keeping=keeping).flows
        sample = terms.part(np.linspace(0, rows - 1, most).astype(np.intp), slice(None))
        flows, cost = self._with_costs(self._linear.best(sample, keeping=keeping).flows)
        profit = terms.earnings(flows[MW][:, None]).sum(axis=-1) - cost[:, None]
        return {key: values[profit.argmax(axis=0)] for key, values in flows.items()}

    def _with_costs(self, flows: Flows) -> UnitSchedules:
        """The schedules with their cost in the ledger, less the value of the heat that the tank gains."""
        network, start = self.network, self.network.inputs.state.level_mwh
        hours, count = network.inputs.hours, flows[DEMAND].shape[-1]
        kept = network.tank.kept(hours) ** np.arange(count, -1, -1)
        level = start * kept[0] + network.plant.net_heat(flows) @ kept[1:] * hours
        gained = self.end.worth(level) - self.end.worth(start)
        return UnitSchedules(flows, network.costs(flows).net.sum(axis=-1) - gained)
