"""Sizes above which a file is refused. Ten years of quarter-hours are 350,000 rows."""

from adapters.errors import AdapterError

MEGABYTE = 1_000_000
FILE_BYTES = 200 * MEGABYTE
UNPACKED_BYTES = 500 * MEGABYTE  # workbooks, zip archives and Parquet
SETTINGS_BYTES = 10 * MEGABYTE  # TOML
XML_BYTES = 100 * MEGABYTE  # one document
ARCHIVE_MEMBERS = 2_000
ROWS = 2_000_000
COLUMNS = 20_000
CELLS = 30_000_000
TREE_VALUES = 10_000_000


def refuse_above(limit: int, amount: int, what: str, name: str) -> None:
    if amount > limit:
        raise AdapterError(
            f"{name} is too large: {amount:,} {what}, and the limit is {limit:,}. "
            f"Split it into smaller files."
        )
