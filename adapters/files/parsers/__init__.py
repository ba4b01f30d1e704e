"""How numbers, units, times and zones are written in a cell."""
