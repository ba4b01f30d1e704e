"""District heating: engines, turbines, boilers and electric heat, coupled by a town and its tank."""
