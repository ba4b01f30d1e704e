"""Keeping a message short."""

from collections.abc import Iterable


def first_few(names: Iterable[str], most: int = 10) -> str:
    """A list of names for a message, cut short as in "a, b and 3 more"."""
    listed = list(names)
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")
