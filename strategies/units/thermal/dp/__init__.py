"""Dynamic programs over a unit's output and the wait until it may start or stop."""
