"""Nord Pool's Auction API. Written from its published client; it has not run against the real service."""
