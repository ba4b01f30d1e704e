"""The desk's own forecast of a farm: its weather series, the cache of fitted models, and the forecast."""
