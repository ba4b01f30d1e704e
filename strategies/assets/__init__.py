"""Units and the plants they form: parameters, state and cost. Field names are desk.toml keys."""
