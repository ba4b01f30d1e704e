"""The mathematics of offering: arrays in, curves out."""
