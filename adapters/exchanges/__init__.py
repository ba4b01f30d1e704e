"""Order files. The desk writes them; it does not send them."""
