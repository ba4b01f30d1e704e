"""A trading desk for electricity producers."""

from pathlib import Path

__version__ = "1.2.0"


def data_folder() -> Path:
    """The folder of shipped example files: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / "data" if (package / "data").is_dir() else package.parent / "data"
