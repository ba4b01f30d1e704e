"""After the auctions: positions, plans and money."""
