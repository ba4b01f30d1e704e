"""Commands that make orders, and send them."""
