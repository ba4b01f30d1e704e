"""Sizes above which a file is refused. Ten years of quarter-hours are 350,000 rows."""

from adapters.errors import AdapterError

MEGABYTE = 1_000_000
FILE_BYTES = 200 * MEGABYTE
UNPACKED_BYTES = 500 * MEGABYTE  # workbooks, zip archives and Parquet
SETTINGS_BYTES = 10 * MEGABYTE  # TOML
# Parsing costs far more for these than their bytes suggest.
KEY_PARTS = 16  # in one dotted key of TOML
KEY_LENGTH = 200
SETTINGS_TEXT = 20_000  # characters in one string
SETTINGS_KEYS = 200_000
SETTINGS_TABLES = 200_000
SETTINGS_VALUES = 1_000_000  # and as many lines
JSON_CONTAINERS = 6_000_000  # objects and lists
JSON_TABLES = 1_000
TITLES = 200  # further ones are not read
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
