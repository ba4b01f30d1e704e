"""Checking the methods' arguments, and converting them to what the jobs take."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from adapters.files.containers.frames import as_file
from desk.api.argument_types import ArgumentTypeError
from desk.errors import UsageError

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | Path | pd.Series | pd.DataFrame"
Names = Mapping[str, str | None] | Iterable[str | tuple[str, str | None]] | str

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "decimal": ("point", "comma"),
    "stamps": ("start", "end"),
    "meter": ("register", "interval"),
}


def choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value not in choices:
        raise UsageError(f"{name} is one of {', '.join(map(repr, choices))}, not {value!r}.")


def several(names: Iterable[Any] | str) -> list[Any]:
    """A list, also of a single name."""
    return [names] if isinstance(names, str) else list(names)


def with_columns(names: Names) -> list[tuple[str, str | None]]:
    """Pairs of a name and its column. A name without a column takes the one that fits."""
    if isinstance(names, Mapping):
        return [(name, None if column is None else str(column)) for name, column in names.items()]
    return [(name, None) if isinstance(name, str) else name for name in several(names)]


def reading_flags() -> list[str]:
    """The keyword arguments that say how to read a file, besides `timezone` and `unit`."""
    from adapters.files.request import Recipe

    return [*(field.name for field in fields(Recipe) if field.name not in ("timezone", "unit")), "recipe"]


def reading_options(*, unit: str | None, **options: Any) -> dict[str, Any]:
    """The flags of `desk import` that say how to read a file."""
    known = reading_flags()
    for name in options.keys() - set(known):
        raise ArgumentTypeError(
            f"Unexpected keyword argument {name!r}. Reading a file takes {', '.join(known)}."
        )
    for name in _CHOICES:
        if options.get(name) is not None:
            choice(name, options[name], _CHOICES[name])
    if where := options.get("where"):
        options["where"] = tuple(several(where))
    options |= {name: str(options[name]) for name in ("date", "rows") if options.get(name) is not None}
    return {name: value for name, value in (options | {"unit": unit}).items() if value is not None}


def seconds(time_limit: float | None) -> float | None:
    if time_limit is not None and not time_limit > 0:
        raise UsageError(f"time_limit is a number of seconds above 0, not {time_limit}.")
    return None if time_limit is None else float(time_limit)


def share(what: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise UsageError(f"{what} is from 0 to 1, not {value}.")
    return float(value)


def zone_name(timezone: Any) -> str | None:
    """The name of a time zone, which may be a `tzinfo`, such as an index's."""
    return None if timezone is None else str(timezone)


@contextmanager
def tree_file(source: "Source | None") -> Iterator[Path | None]:
    if source is None:
        yield None
    else:
        with as_file(importable(source, "scenarios")) as path:
            yield path


def market_of_order(source: Source, market: str | None) -> str:
    """The auction of a manual order: `market`, or what its table says. The two must agree."""
    frame: Any = source
    named = set(frame["market"].dropna()) if "market" in getattr(frame, "columns", ()) else set()
    if len(named := named | ({market} if market else set())) > 1:
        raise UsageError(
            f"An order is for one market, not for {' and '.join(sorted(named))}. Mend its column."
        )
    return named.pop() if named else "day-ahead"


def importable(source: Source, name: str) -> Source:
    """A table that the API gave, in the form that an import of `name` reads. Anything else as it is."""
    frame: Any = source
    columns = set(getattr(frame, "columns", ()))
    if name == "trades" and {"value", "known_at"} <= columns:
        return frame.rename(columns={"value": "mw"}).drop(columns="known_at")
    is_tree = name == "scenarios" and {"scenario", "probability", "value"} <= columns
    return _scenario_table(frame) if is_tree else source


def _scenario_table(frame: Any) -> Any:
    """A column for each scenario, and a row of probabilities."""
    frame = frame if "start" in frame else frame.rename_axis("start").reset_index()
    chances = frame.groupby("scenario")["probability"]
    if frame.duplicated(["start", "scenario"]).any() or (chances.nunique() > 1).any():
        raise UsageError(
            "A tree has one value an interval and one probability for each scenario. Give one asset's."
        )
    table = frame.pivot(index="start", columns="scenario", values="value").rename(index=str)
    table.loc["probability"] = chances.first()
    return table
