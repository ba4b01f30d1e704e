"""A storage unit's levels, cycles and starts, by code that the product does not share."""

import itertools

import numpy as np

from strategies.units.storage.unit import Storage

PUMPED = Storage(
    capacity_mwh=1200,
    charge_mw=200,
    discharge_mw=200,
    charge_efficiency=0.75,
    machines=2,
    min_charge_mw=100,
    min_discharge_mw=50,
    start_up_cost=400,
    initial_mwh=600,
)


def levels(unit, mw, hours):
    """[..., interval], at each one's end."""
    level, found = unit.initial_mwh, []
    for now in np.moveaxis(mw, -1, 0):
        taken = (np.maximum(now, 0) + unit.standby_mw) / unit.discharge_efficiency
        level = level * (1 - unit.loss_per_hour) ** hours
        found.append(level := level + (np.maximum(-now, 0) * unit.charge_efficiency - taken) * hours)
    return np.moveaxis(found, 0, -1)


def cycles(unit, mw, hours):
    return np.maximum(mw, 0).sum(axis=-1) * hours / unit.discharge_efficiency / unit.capacity_mwh


def fewest_starts(mw):
    """Of PUMPED from rest, over every way to run its machines. It fails if an output is impossible."""
    ways = {0: (0, 0), -1: (-100, -100), -2: (-200, -200), 1: (50, 100), 2: (100, 200)}
    options = [[n for n, (low, high) in ways.items() if low - 1e-6 <= now <= high + 1e-6] for now in mw]
    return min(
        sum(abs(b) if a * b < 0 else max(abs(b) - abs(a), 0) for a, b in itertools.pairwise((0, *way)))
        for way in itertools.product(*options)
    )
