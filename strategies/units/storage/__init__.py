"""Batteries and other stores of electricity."""
