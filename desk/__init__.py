"""A trading desk for electricity producers."""

__version__ = "1.1.0"
