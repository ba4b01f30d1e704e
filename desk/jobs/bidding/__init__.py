"""Day-ahead offers: computed, manual or fallback, with their limits."""
