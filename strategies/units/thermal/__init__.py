"""A thermal unit's offers (Mazzi, chapter 6) and its operation through the day."""
