"""Simulating the system operator's markets, with or without the desk in them."""
