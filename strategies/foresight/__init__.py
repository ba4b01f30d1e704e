"""Perfect foresight: the most that a day could have earned, had its prices and weather been known."""
