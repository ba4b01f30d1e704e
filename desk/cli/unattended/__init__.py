"""Commands for a desk that runs by itself."""
