"""Whole schedules in an exclusive group of blocks: the auction runs the one that earns most."""
