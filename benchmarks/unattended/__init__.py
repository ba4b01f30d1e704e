"""Trials of `desk run` on invented data."""
