"""Offers of a lone wind or solar farm: Mazzi, chapter 5."""
