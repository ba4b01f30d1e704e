"""The clearing simulator."""
