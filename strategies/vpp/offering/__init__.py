"""The offering model over the scenario tree, and the way from its plan to curves and expected profit."""
