"""Replaying strategies over past days. It never touches offers or the ledger."""
