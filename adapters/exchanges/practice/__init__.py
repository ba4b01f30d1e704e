"""A stand-in for the Auction API on loopback. Its status codes and texts are invented."""
