"""A plant's day: the weather, the limits of its storage and of its offer, and the final levels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.assets.storage_limits import MWH_NOISE, StorageLimits, limits_of_storage
from strategies.assets.thermal import ThermalUnit
from strategies.assets.thermal_limits import ThermalLimits, limits_of_thermal
from strategies.constraints.deviation import has_band
from strategies.constraints.grid_limit import connection_mw
from strategies.day import Day, tree_of
from strategies.errors import InfeasibleError
from strategies.outlook import Outlook, tree_outlook
from strategies.problem import BidProblem
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Model
from strategies.vpp.units import Shapes, Units, add_units
from strategies.weather import Weather, weather_of

_LONGEST_LOT_HOURS = 1.0


@dataclass(frozen=True, eq=False)
class PlantDay(Day):
    weather: Weather
    stores: Mapping[str, StorageLimits]
    final_mwh: Mapping[str, float]  # by storage unit that has a final level

    @classmethod
    def of(cls, problem: BidProblem) -> "PlantDay":
        tree, plant, conditions = tree_of(problem), problem.plant, problem.conditions
        stores = limits_of_storage(
            plant, problem.state, conditions, tree.intervals, problem.rules.interval_hours
        )
        final_mwh = {
            name: _final_mwh(problem, name, store, wanted)
            for name, store in stores.items()
            if (wanted := store.unit.final_mwh) is not None
        }
        return cls(problem, tree, weather_of(plant, tree, conditions), stores, final_mwh)

    def on_price_paths(self) -> "PlantDay":
        """With a branch for every price path, where there are any. They share the first branch's spreads."""
        tree, paths = self.tree, self.problem.price_paths
        if paths is None:
            return self
        chances = np.tile(tree.balancing_probabilities[0], (len(paths), 1))
        balancing = paths[:, None] + tree.balancing_prices[0] - tree.day_ahead_prices[0]
        equal = np.full(len(paths), 1 / len(paths))
        return replace(self, tree=ScenarioTree(equal, paths, chances, balancing, tree.production))

    @cached_property
    def outlook(self) -> Outlook:
        """[i, j, w]."""
        return tree_outlook(self.tree, self.rules, self.weather.probabilities)

    @property
    def most_regulation_mw(self) -> float:
        return min(self.problem.plant.span_mw, self.problem.regulation_mw)

    @property
    def is_lone_storage(self) -> bool:
        return self.problem.plant.is_lone_storage

    @property
    def limits_speculation(self) -> bool:
        return self.rules.imbalance == "single" and not self.settings.speculates

    @property
    def deviates_by_choice(self) -> bool:
        return self.settings.speculates or has_band(self.rules)

    @cached_property
    def thermal(self) -> Mapping[str, ThermalLimits]:
        states, count = self.problem.state.thermal, self.tree.intervals
        return {
            name: limits_of_thermal(name, unit, states[name], self.conditions, count, self.hours)
            for name, unit in self.problem.plant.of_type(ThermalUnit).items()
        }

    @cached_property
    def connection_mw(self) -> tuple[Floats, Floats]:
        return connection_mw(self.problem.plant, self.conditions, self.tree.intervals)

    @cached_property
    def offer_range_mw(self) -> tuple[Floats, Floats]:
        """Mazzi (7.17) and (7.18), less what is unavailable or held in reserve."""
        low, high = np.zeros((2, self.tree.intervals))
        for name, farm in self.problem.plant.of_type(Renewable).items():
            high += farm.usable_mw(name, self.conditions)
        for name, limits in self.thermal.items():
            high += limits.highest_mw
            low += limits.floor_mw * (name in self.conditions.reserved)
        for store in self.stores.values():
            low, high = low + store.low_mw, high + store.high_mw
        return np.clip(low, *self.connection_mw), np.clip(high, *self.connection_mw)

    def add_units(self, model: Model, shapes: Shapes, prices: Floats) -> Units:
        """With the final levels. `prices` decide on support, and broadcast to the farms' shape."""
        problem, conditions = self.problem, self.conditions.at_prices(prices)
        units = add_units(
            model, shapes, problem, problem.state, conditions, self.weather.available_mw, self.stores
        )
        for name, mwh in self.final_mwh.items():
            model.fix(units.storage[name].level_mwh[..., -1], mwh)
        return units


def _final_mwh(problem: BidProblem, name: str, store: StorageLimits, wanted: float) -> float:
    """A plant that runs on ends as near its final level as it can. A closed study must reach it."""
    nearest = store.nearest_final(wanted)
    if abs(nearest - wanted) > MWH_NOISE and not problem.open_ended:
        raise InfeasibleError(
            f"Storage '{name}' cannot get from {store.initial_mwh:g} MWh to its final_mwh of {wanted:g}: "
            f"the nearest is {nearest:g} MWh. Change final_mwh, or use final_value_per_mwh."
        )
    if problem.plant.is_lone_storage and np.any(problem.held_mw):
        # What an earlier auction's lots left over is not worth a trade.
        reached = float(store.levels_mwh(np.zeros(len(problem.labels)) + problem.held_mw)[-1])
        if abs(reached - nearest) <= problem.rules.lot_mw * _LONGEST_LOT_HOURS:
            return store.nearest_final(reached)
    return nearest
