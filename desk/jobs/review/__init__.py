"""Looking back on bids and settled days. Nothing here changes offers or the ledger."""
