"""Commands that ask what if, and touch no order."""
