"""Commands from the position to the profit."""
