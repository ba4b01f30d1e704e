"""Orders to the exchange, and its results back."""
