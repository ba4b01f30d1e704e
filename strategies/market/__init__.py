"""Offer curves, imbalance schemes, regulation and the one definition of money."""
