"""A farm's forecast from the weather."""
