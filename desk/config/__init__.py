"""desk.toml: the market with its calendar, the assets and the settings."""
