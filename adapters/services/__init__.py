"""Sources of live data. Each is a dataclass whose fields are its keys in desk.toml."""
