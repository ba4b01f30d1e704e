"""What is cleared: networks, offers and loads, and the files that describe them."""
