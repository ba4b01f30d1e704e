"""What every kind of unit is to the rest of the desk, and the plant that units form."""
