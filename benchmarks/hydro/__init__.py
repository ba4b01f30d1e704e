"""Benchmarks of hydro power."""
