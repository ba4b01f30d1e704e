"""Quotes for continuous trading: what a plant must trade in the open intervals, and what it gladly would."""
