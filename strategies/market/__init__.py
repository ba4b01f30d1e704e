"""The markets: their rules, prices and kinds of order, and the one definition of money."""
