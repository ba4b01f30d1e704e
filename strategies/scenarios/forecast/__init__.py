"""Price forecasts, refitted for each day. Arrays are [day, interval], and the delivery day is the last."""
