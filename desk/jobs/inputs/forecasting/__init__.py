"""The price forecast, and what it reads."""
