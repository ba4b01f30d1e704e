"""In each interval a plant either offers regulation or may deviate, Mazzi (7.32h) to (7.32j)."""

import numpy as np

from strategies.constraints.deviation import Deviation
from strategies.constraints.regulation import RegulationVariables
from strategies.solver import Model, Variables


def add_mode(model: Model, regulation: RegulationVariables, deviation: Deviation) -> Variables:
    """[i, interval] binaries, 1 for active. `deviation` is [i, 1, production scenario, interval]."""
    branches, _, intervals = regulation.mw.shape
    active = model.binaries((branches, intervals))
    called, deviated = regulation.mw * regulation.direction, deviation.long_mw + deviation.short_mw
    most_deviated = np.maximum(model.most(deviation.long_mw), model.most(deviation.short_mw))
    model.add(called <= active[:, None] * model.most(called))
    model.add(deviated <= (1 - active[:, None, None]) * most_deviated)
    return active
