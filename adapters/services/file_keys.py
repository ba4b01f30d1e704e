"""The keys that say what a file holds and how to read it."""

from dataclasses import dataclass
from typing import Any

from adapters.errors import require
from adapters.files.request import Recipe
from adapters.services.records import check_series


@dataclass(frozen=True, kw_only=True)
class FileKeys(Recipe):
    """The keys that inbox rules and URL sources share: all that `desk import` can be told about a file."""

    series: tuple[str, ...]  # NAME or NAME=COLUMN
    issued: str | None = None
    recipe: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_series([name for name, _ in self.columns])
        is_list = any(name == "trades" for name, _ in self.columns)
        require(not is_list or self.series == ("trades",), 'trades come by themselves: series = ["trades"].')

    @property
    def columns(self) -> tuple[tuple[str, str | None], ...]:
        parts = (entry.partition("=") for entry in self.series)
        return tuple((name.strip(), column or None) for name, _, column in parts)

    @property
    def options(self) -> dict[str, Any]:
        """The reading keys that are set, as ReadRequest takes them."""
        return self.flags | ({"recipe": self.recipe} if self.recipe else {})
