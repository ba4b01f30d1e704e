"""Commands that start a desk."""
