"""Orders: what was bid and why, and what was sent."""
