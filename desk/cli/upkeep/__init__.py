"""Commands that mend mistakes, and keep copies."""
