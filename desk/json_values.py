"""Conversion to JSON's types, shared by the store and the reports."""

import math
from typing import Any


def jsonable(value: Any) -> Any:
    """The value in JSON's types: times become ISO 8601 text, and NaN becomes None."""
    if type(value) in (str, int):  # most cells of a long table
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    if hasattr(value, "items"):
        return {str(key): jsonable(item) for key, item in value.items()}
    if hasattr(value, "isoformat"):
        return value.isoformat().replace("+00:00", "Z")
    return value
