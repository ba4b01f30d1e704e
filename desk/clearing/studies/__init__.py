"""Questions that clear a case many times."""
