"""The demo desk and its invented data."""
