"""The kinds of unit, one folder each. Only `strategies.registry` may import them."""
