"""Lists of trades, with their columns in any order."""
