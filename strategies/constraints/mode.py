"""In each interval a plant either offers regulation or may deviate, Mazzi (7.32h) to (7.32j)."""

from strategies.constraints.deviation import Deviation
from strategies.constraints.regulation import Regulation
from strategies.solver import Model, Variables


def add_mode(model: Model, regulation: Regulation, deviation: Deviation, most_mw: float) -> Variables:
    """[i, interval] binaries, 1 for active. `deviation` is [i, 1, production scenario, interval]."""
    branches, _, intervals = regulation.mw.shape
    active = model.binaries((branches, intervals))
    model.add(regulation.mw * regulation.direction <= active[:, None] * most_mw)
    model.add(deviation.long_mw + deviation.short_mw <= (1 - active[:, None, None]) * most_mw)
    return active
