"""Files in, tidy UTC series out."""
