"""Commands that bring data in, and show it."""
