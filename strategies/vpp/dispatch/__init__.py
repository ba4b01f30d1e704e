"""Running a plant through the day: output and regulation offers, one interval at a time."""
