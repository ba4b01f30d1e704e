"""Prices from a solved program, and who pays whom."""
