"""The outside world: bytes in, tidy UTC series out; curves in, order files out."""
