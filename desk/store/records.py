"""A plant's state as stored JSON, and back."""

from dataclasses import asdict
from typing import Any

import numpy as np

from desk.json_values import jsonable
from strategies.assets.plant import Plant, PlantState

_FOREVER = 1e6  # stands for infinity, which JSON lacks


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    return jsonable(np.minimum(value, _FOREVER))


def state_record(state: PlantState) -> dict[str, Any]:
    """Each unit's fields, by section and name. Only the first two sections are there when empty."""
    record = {
        section: {name: _finite(asdict(own)) for name, own in states.items()}
        for section, states in vars(state).items()
    }
    return record if state.others else {"thermal": record["thermal"], "storage": record["storage"]}


def state_from(record: dict[str, Any], plant: Plant) -> PlantState:
    """The stored state. A unit that was added since starts from its `initial_*` keys."""
    states = {}
    for name, unit in plant.dispatchable.items():
        stored = record.get(unit.state_section, {}).get(name)
        states[name] = unit.initial_state() if stored is None else unit.restore_state(stored)
    return plant.state_of(states)
