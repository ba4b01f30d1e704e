"""The keys that say what a file holds and how to read it."""

from dataclasses import dataclass, field, fields, make_dataclass
from typing import TYPE_CHECKING, Any, get_type_hints

from adapters.errors import require
from adapters.files.request import ReadRequest
from adapters.services.records import check_series

_KNOWN_TO_THE_DESK = (
    "series",
    "market_timezone",
    "currency",
    "zone",
    "capacity_mw",
    "capacity_mwh",
    "interval_minutes",
)
_OPTIONS = [option for option in fields(ReadRequest) if option.name not in _KNOWN_TO_THE_DESK]

if TYPE_CHECKING:

    @dataclass(frozen=True, kw_only=True)
    class _ReadingOptions: ...

else:
    # Whatever `desk import` can be told about a file, a source can be told too.
    _ReadingOptions = make_dataclass(
        "_ReadingOptions",
        [(one.name, get_type_hints(ReadRequest)[one.name], field(default=one.default)) for one in _OPTIONS],
        frozen=True,
        kw_only=True,
    )


@dataclass(frozen=True, kw_only=True)
class FileKeys(_ReadingOptions):
    series: tuple[str, ...]  # NAME or NAME=COLUMN
    issued: str | None = None

    def __post_init__(self) -> None:
        check_series([name for name, _ in self.columns])
        is_list = any(name == "trades" for name, _ in self.columns)
        require(not is_list or self.series == ("trades",), 'trades come by themselves: series = ["trades"].')

    @property
    def columns(self) -> tuple[tuple[str, str | None], ...]:
        parts = (entry.partition("=") for entry in self.series)
        return tuple((name.strip(), column or None) for name, _, column in parts)

    @property
    def options(self) -> dict[str, Any]:
        """Those that are set."""
        return {
            one.name: getattr(self, one.name) for one in _OPTIONS if getattr(self, one.name) != one.default
        }
