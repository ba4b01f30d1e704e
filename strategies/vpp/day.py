"""A plant's bid problem, with what the offering models derive from it: weather, limits and end levels."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Inputs
from strategies.assets.plant import FlowKey
from strategies.constraints.balance import connection_mw
from strategies.constraints.deviation import has_band
from strategies.constraints.formulation import Stages
from strategies.day import Day, tree_of
from strategies.plan import ScenarioSet, tree_scenarios
from strategies.problem import BidProblem
from strategies.solver import Model
from strategies.vpp.units import Units, add_units
from strategies.weather import Weather, weather_of


@dataclass(frozen=True, eq=False)
class PlantDay(Day):
    """The day as the offering models see it."""

    weather: Weather
    inputs: Mapping[str, Inputs]  # by unit
    end_levels: Mapping[FlowKey, float]  # at which the bid must end

    @classmethod
    def of(cls, problem: BidProblem) -> "PlantDay":
        tree, plant = tree_of(problem), problem.plant
        end_levels = {
            FlowKey(name, target.level): unit.reachable_end(problem, name, target)
            for name, unit in plant.units.items()
            for target in unit.end_targets()
        }
        inputs = {name: problem.inputs(name) for name in plant.units}
        return cls(problem, tree, weather_of(plant, tree, problem.conditions), inputs, end_levels)

    def on_price_paths(self) -> "PlantDay":
        """The day with a branch for every price path, where there are any."""
        if (paths := self.problem.price_paths) is None:
            return self
        return replace(self, tree=self.tree.on_paths(paths, np.full(len(paths), 1 / len(paths))))

    @cached_property
    def scenarios(self) -> ScenarioSet:
        """Prices and probabilities by day-ahead branch, balancing scenario and weather: [i, j, w]."""
        return tree_scenarios(self.tree, self.rules, self.weather.probabilities)

    @property
    def most_regulation_mw(self) -> float:
        return min(self.problem.plant.span_mw, self.problem.regulation_mw)

    @property
    def limits_speculation(self) -> bool:
        return self.rules.imbalance == "single" and not self.settings.speculates

    @property
    def deviates_by_choice(self) -> bool:
        return self.settings.speculates or has_band(self.rules)

    @cached_property
    def connection_mw(self) -> tuple[Floats, Floats]:
        return connection_mw(self.problem.plant, self.conditions, self.tree.intervals)

    @cached_property
    def offer_range_mw(self) -> tuple[Floats, Floats]:
        """The least and the most to sell: Mazzi (7.17) and (7.18), less what is unavailable or in reserve."""
        plant, (low, high) = self.problem.plant, np.zeros((2, self.tree.intervals))
        for name, unit in {**plant.farms, **plant.dispatchable}.items():
            least, most = unit.power_range(self.inputs[name])
            low, high = low + least, high + most
        return np.clip(low, *self.connection_mw), np.clip(high, *self.connection_mw)

    def add_units(self, model: Model, stages: Stages, prices: Floats) -> Units:
        """The units with their end levels. `prices` set the subsidy, and broadcast to the farms' shape."""
        conditions = self.conditions.at_prices(prices)
        farms = {
            name: replace(self.inputs[name], conditions=conditions, weather_mw=mw)
            for name, mw in self.weather.available_mw.items()
        }
        units = add_units(model, stages, self.problem, {**self.inputs, **farms})
        for key, value in self.end_levels.items():
            model.fix(units.parts[key.unit].levels[key.flow][..., -1], value)
        return units
