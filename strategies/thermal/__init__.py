"""A thermal unit's day-ahead offer (Mazzi, chapter 6) and its operation through the day."""
