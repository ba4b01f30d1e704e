"""A bid problem with what follows from it: the weather, the limits of the offer and the final levels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.renewable import Renewable
from strategies.assets.storage import Storage
from strategies.assets.thermal import ThermalUnit
from strategies.assets.thermal_limits import usable_mw
from strategies.errors import InfeasibleError, InvalidInputError
from strategies.problem import BidProblem
from strategies.scenarios.tree import ScenarioTree
from strategies.solver import Model
from strategies.vpp.units import Units, Weather, weather_of


@dataclass(frozen=True, eq=False)
class Day:
    problem: BidProblem
    tree: ScenarioTree
    weather: Weather
    low_mw: Floats  # [interval]; the most that may be bought, negative
    high_mw: Floats
    final_mwh: Mapping[str, float]  # by storage unit that has a final level

    @classmethod
    def of(cls, problem: BidProblem) -> "Day":
        if (tree := problem.tree) is None:
            raise InvalidInputError("A virtual power plant or battery needs a scenario tree to bid.")
        stores = problem.plant.of_type(Storage).items()
        final_mwh = {
            name: _reachable_mwh(problem, name, unit, unit.final_mwh)
            for name, unit in stores
            if unit.final_mwh is not None
        }
        weather = weather_of(problem.plant, tree, problem.conditions)
        return cls(problem, tree, weather, *_offer_limits_mw(problem), final_mwh)

    @property
    def probabilities(self) -> Floats:
        """[i, j, w]."""
        return self.tree.branch_probabilities[:, :, None] * self.weather.probabilities

    @property
    def span_mw(self) -> float:
        """Mazzi (7.31)."""
        return self.problem.plant.max_mw - self.problem.plant.min_mw

    @property
    def limits_speculation(self) -> bool:
        return self.problem.rules.imbalance == "single" and self.problem.settings.central_interval < 1

    def fix_final_levels(self, model: Model, units: Units) -> None:
        for name, mwh in self.final_mwh.items():
            model.fix(units.storage[name].level_mwh[..., -1], mwh)


def _offer_limits_mw(problem: BidProblem) -> tuple[Floats, Floats]:
    """Mazzi (7.17) and (7.18), less what is unavailable."""
    plant, count, availability = problem.plant, len(problem.labels), problem.conditions.availability_mw
    low, high = np.zeros(count), np.zeros(count)
    for name, unit in plant.units.items():
        if isinstance(unit, Renewable):
            high += np.fmin(unit.capacity_mw, availability.get(name, np.inf))
        elif isinstance(unit, ThermalUnit):
            high += usable_mw(unit, availability.get(name), count)
        else:
            charge, discharge = unit.power_limits_mw(availability.get(name), count)
            low, high = low - charge, high + discharge
    return np.maximum(low, plant.min_mw), np.minimum(high, plant.max_mw)


def _reachable_mwh(problem: BidProblem, name: str, unit: Storage, final_mwh: float) -> float:
    """A plant that runs on ends as near its final level as it can. A closed study must reach it."""
    plant, start = problem.plant, min(max(problem.state.storage[name].mwh, 0.0), unit.capacity_mwh)
    limits = unit.power_limits_mw(problem.conditions.availability_mw.get(name), len(problem.labels))
    if plant.grid_limit_mw and len(plant.units) == 1:
        limits = (np.minimum(limits[0], plant.grid_limit_mw), np.minimum(limits[1], plant.grid_limit_mw))
    charge_mwh, discharge_mwh = (float(mw.sum()) * problem.rules.interval_hours for mw in limits)
    least, most = (
        start - discharge_mwh / unit.discharge_efficiency,
        start + charge_mwh * unit.charge_efficiency,
    )
    nearest = min(max(final_mwh, least), most)
    if abs(nearest - final_mwh) > 1e-6 and not problem.open_ended:
        raise InfeasibleError(
            f"Storage '{name}' cannot get from {start:g} MWh to its final_mwh of {final_mwh:g}: the "
            f"nearest is {nearest:g} MWh. Change final_mwh, or use final_value_per_mwh."
        )
    return nearest
