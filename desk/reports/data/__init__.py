"""What goes in: imports, series, forecasts and trees."""
