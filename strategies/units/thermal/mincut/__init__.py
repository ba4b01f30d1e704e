"""The bidding model of `day.py`, solved as a minimum cut."""
