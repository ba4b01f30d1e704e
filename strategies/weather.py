"""The wind and sun that a plant's farms may get, in MW."""

from dataclasses import dataclass

import numpy as np

from strategies.arrays import Floats
from strategies.assets.conditions import Conditions
from strategies.assets.plant import Output, Plant
from strategies.errors import InvalidInputError
from strategies.scenarios.tree import ScenarioTree


@dataclass(frozen=True, eq=False)
class Weather:
    probabilities: Floats  # [w]
    available_mw: Output  # [w, interval], by wind or solar unit
    total_mw: Floats  # [w, interval]


def weather_of(plant: Plant, tree: ScenarioTree, conditions: Conditions) -> Weather:
    """The farms' production scenarios. A plant without farms has one scenario, with nothing in it."""
    farms = plant.farms
    if not farms:
        return Weather(np.ones(1), {}, np.zeros((1, tree.intervals)))
    if tree.production is None:
        raise InvalidInputError(f"Unit '{next(iter(farms))}' needs production scenarios; the tree has none.")
    available = {
        name: np.fmin(
            tree.production.share(name) * farm.capacity_mw, conditions.availability_mw.get(name, np.inf)
        )
        for name, farm in farms.items()
    }
    return Weather(tree.production.probabilities, available, np.sum(list(available.values()), axis=0))
