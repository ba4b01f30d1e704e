"""A long column has few shapes, and each is judged once."""

from collections.abc import Sequence

_ZEROS_AND_NINES = str.maketrans("12345678", "99999999")


def shapes(cells: Sequence[str]) -> list[str]:
    """The cells with the digits 1 to 8 turned into 9."""
    return "\0".join(cells).translate(_ZEROS_AND_NINES).split("\0") if cells else []
