"""The price forecast and the scenario trees."""
