"""Learning a farm's output from weather forecasts and its meter. Output is a share of capacity."""
