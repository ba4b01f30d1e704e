"""The best whole schedule of each unit with a state, for many runs of prices at once."""
