"""A trading desk for electricity producers."""

__version__ = "1.0.0"
