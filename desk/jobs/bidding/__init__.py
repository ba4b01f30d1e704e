"""Orders for any auction: computed, manual or fallback, with their limits."""
