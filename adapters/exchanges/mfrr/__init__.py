"""Nordic mFRR energy bids and the operator's answers (IEC 62325-451)."""
