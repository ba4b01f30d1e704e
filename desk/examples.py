"""Where the shipped example files are."""

from pathlib import Path


def data_folder() -> Path:
    """`data/` sits inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "data" if (package / "data").is_dir() else package.parent / "data"
