"""Results and states as the JSON that is stored."""

from dataclasses import asdict
from typing import Any

import numpy as np

from strategies.assets.plant import Plant, PlantState
from strategies.assets.storage import Storage, StorageState
from strategies.assets.thermal import ThermalState

_FOREVER_HOURS = 1e6


def plain(value: Any) -> Any:
    """Lists, numbers and text only, so that what is read back equals what was written."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value


def state_record(state: PlantState) -> dict[str, Any]:
    thermal = {
        name: {"mw": float(one.mw), "hours_in_state": float(min(one.hours_in_state, _FOREVER_HOURS))}
        for name, one in state.thermal.items()
    }
    return {"thermal": thermal, "storage": {name: plain(asdict(one)) for name, one in state.storage.items()}}


def state_from(record: dict[str, Any], plant: Plant) -> PlantState:
    """A unit that was added since starts from its `initial_*` keys. A store that shrank is at most full."""
    initial, thermal, storage = plant.initial_state(), record["thermal"], record["storage"]
    units = {name: ThermalState(**thermal[name]) for name in initial.thermal if name in thermal}
    levels = {
        name: StorageState(min(storage[name]["mwh"], unit.capacity_mwh))
        for name, unit in plant.of_type(Storage).items()
        if name in storage
    }
    return PlantState({**initial.thermal, **units}, {**initial.storage, **levels})
