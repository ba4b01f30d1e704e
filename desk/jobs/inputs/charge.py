"""Measured states of charge. Each replaces the computed level from its time on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from adapters.series import STATE_OF_CHARGE
from desk.config.assets import Asset
from desk.intervals import Grid, Ints
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.plant import Output, Plant, PlantState
from strategies.assets.storage import Storage, StorageState

Readings = Mapping[str, tuple[Ints, Floats]]  # by unit: rising times, and MWh


@dataclass(frozen=True)
class Course:
    """Follows a plant's state through the intervals of `grid`, by its output and any readings."""

    plant: Plant
    grid: Grid
    readings: Readings

    def state_after(self, state: PlantState, output: Output, count: int | None = None) -> PlantState:
        """From `state` at the grid's start to the end of its first `count` intervals, by default all."""
        grid, count = self.grid, self.grid.count if count is None else count
        state = self.plant.state_after(state, {name: mw[:count] for name, mw in output.items()}, grid.hours)
        measured = {}
        for name, (times, mwh) in self.readings.items():
            last = int(np.searchsorted(times, grid.start + count * grid.seconds, side="right")) - 1
            if last >= 0:
                interval, past = divmod(int(times[last]) - grid.start, grid.seconds)
                since = np.array(output[name][interval:count], dtype=float)
                since[:1] *= 1 - past / grid.seconds
                unit = self.plant.of_type(Storage)[name]
                level = StorageState(float(np.clip(mwh[last], 0, unit.capacity_mwh)))
                measured[name] = unit.state_after(level, since, grid.hours)
        return replace(state, storage={**state.storage, **measured})

    @property
    def resets(self) -> set[int]:
        """For each unit, the first interval that starts at or after its last reading."""
        grid = self.grid
        return {-((grid.start - int(times[-1])) // grid.seconds) for times, _ in self.readings.values()}


def charge_keys(asset: Asset) -> dict[str, SeriesKey]:
    return {name: unit_key(STATE_OF_CHARGE, asset, name) for name in asset.plant.of_type(Storage)}


def readings_on(asset: Asset, grid: Grid, knowledge: Knowledge) -> Readings:
    """From the grid's start to its end, both included, each at its newest revision."""
    readings = {}
    for name, key in charge_keys(asset).items():
        rows = knowledge.rows(key, grid.start, grid.end + 1)
        rows = rows[
            (rows.starts >= grid.start) & np.append(np.diff(rows.starts) != 0, True)[: len(rows.starts)]
        ]
        if len(rows.starts):
            readings[name] = (rows.starts, rows.values)
    return readings
