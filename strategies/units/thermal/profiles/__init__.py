"""A thermal unit's schedules for block profiles and reserve prices, by dynamic programming."""
