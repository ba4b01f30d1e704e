"""Orders, the trades that they make, and the position that those add up to."""
