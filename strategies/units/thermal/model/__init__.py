"""The bidding models of a unit, and the search for their best plans."""
