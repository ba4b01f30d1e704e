"""Measured levels, such as a state of charge. Each replaces the computed level from its time on."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from desk.config.assets import Asset
from desk.intervals import Ints, TimeAxis
from desk.jobs.inputs.series_keys import unit_key
from desk.store.knowledge import Knowledge, SeriesKey
from strategies.arrays import Floats
from strategies.assets.plant import FlowKey, Output, Plant, PlantState, unit_flows
from strategies.assets.unit import Flows, Role, State, Unit

Readings = Mapping[FlowKey, tuple[Ints, Floats]]  # by unit and level: rising times, and values


@dataclass(frozen=True)
class Trajectory:
    """Follows a plant's state through the intervals of `grid`, by its flows and any readings."""

    plant: Plant
    grid: TimeAxis
    readings: Readings

    def state_after(self, state: PlantState, output: Output, count: int | None = None) -> PlantState:
        """The state after the first `count` intervals from `state`, or else as the next day begins."""
        end = (self.grid.count if count is None else count) * self.grid.seconds
        states = {}
        for name, unit in self.plant.dispatchable.items():
            own, flows, reached = state[name], unit_flows(output, name), 0
            for moment, level, value in self._last_readings(name, end):
                own = unit.with_level(self._simulate(unit, own, flows, reached, moment), level, value)
                reached = moment
            states[name] = self._simulate(unit, own, flows, reached, end)
        after = self.plant.state_of(states)
        return self.plant.next_day(after) if count is None else after

    def _last_readings(self, unit: str, end: int) -> list[tuple[int, str, float]]:
        """Each level's last reading up to `end`, in order of time. Times are seconds into the grid."""
        found = []
        for key, (times, values) in self.readings.items():
            last = int(np.searchsorted(times, self.grid.start + end, side="right")) - 1
            if key.unit == unit and last >= 0:
                found.append((int(times[last]) - self.grid.start, key.flow, float(values[last])))
        return sorted(found)

    def _simulate(self, unit: Unit, state: State, flows: Flows, start: int, end: int) -> State:
        """The unit's state at `end`, given that at `start`. Either may lie within an interval."""
        length = self.grid.seconds
        while start < end:
            interval, past = divmod(start, length)
            seconds = min(length - past, end - start)
            count = (end - start) // length if seconds == length else 1
            part = {name: values[interval : interval + count] for name, values in flows.items()}
            state, start = unit.simulate(state, part, seconds / 3600), start + count * seconds
        return state

    def levels(self, state: PlantState, output: Output) -> dict[FlowKey, Floats]:
        """Each level at each of the grid's edges. NaN from a gap in the meter to the next reading."""
        edges, levels = self.grid.start + self.grid.seconds * np.arange(self.grid.count + 1), {}
        units = self.plant.dispatchable.items()
        keys = [FlowKey(name, level) for name, unit in units for level in unit.levels(state[name])]
        filled = {**output, **{name: np.nan_to_num(output[name]) for name in self.plant.units}}
        states = [self.state_after(state, filled, count) for count in range(len(edges))] if keys else []
        for key in keys:
            is_read = np.isin(edges, self.readings[key][0] if key in self.readings else ())
            levels[key], is_known = np.full(len(edges), np.nan), True
            for count, has_gap in enumerate([False, *np.isnan(output[key.unit])]):
                if is_known := is_read[count] or (is_known and not has_gap):
                    levels[key][count] = self.plant.units[key.unit].levels(states[count][key.unit])[key.flow]
        return levels

    @property
    def resets(self) -> set[int]:
        """For each level, the first interval that starts at or after its last reading."""
        grid = self.grid
        return {-((grid.start - int(times[-1])) // grid.seconds) for times, _ in self.readings.values()}


def level_keys(asset: Asset) -> dict[FlowKey, SeriesKey]:
    """The series that reads each of the asset's levels."""
    return {
        FlowKey(name, spec.of): unit_key(spec.name, asset, name, spec.part)
        for name, unit in asset.plant.units.items()
        for spec in unit.series()
        if spec.role is Role.LEVEL
    }


def readings_on(asset: Asset, grid: TimeAxis, knowledge: Knowledge) -> Readings:
    """The readings from the grid's start to its end, both included, each at its newest revision."""
    readings = {}
    for level, key in level_keys(asset).items():
        rows = knowledge.rows(key, grid.start, grid.end + 1)
        is_newest = np.append(np.diff(rows.starts) != 0, True)[: len(rows.starts)]
        rows = rows[(rows.starts >= grid.start) & is_newest]
        if len(rows.starts):
            readings[level] = (rows.starts, rows.values)
    return readings
