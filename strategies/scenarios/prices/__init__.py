"""The prices of each market as scenarios, and the tree that they form."""
