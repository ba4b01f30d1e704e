"""Thermal units, batteries and virtual power plants."""
