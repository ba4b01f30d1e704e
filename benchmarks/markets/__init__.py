"""What each market earns on real prices."""
