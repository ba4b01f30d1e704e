"""Solving the offering model within the time limit, with a bound."""
