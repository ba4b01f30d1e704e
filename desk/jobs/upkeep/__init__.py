"""Looking after what a desk has stored."""
