"""Hydro power: a station with a reservoir, and a river of such stations."""
