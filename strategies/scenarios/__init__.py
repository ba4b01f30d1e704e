"""Scenarios of prices and production: forecasts, sampling, reduction and the scenario tree."""
