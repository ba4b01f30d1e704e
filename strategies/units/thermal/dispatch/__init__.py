"""How a unit is run once its position is known: output and regulation offers."""
