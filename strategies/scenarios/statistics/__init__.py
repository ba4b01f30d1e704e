"""Sampling, reducing and scoring, whatever the scenarios are of."""
