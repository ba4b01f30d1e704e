"""Typed reading of the tables of a case file, with errors that name the table and the key."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from desk.config.parsing import as_table, refuse_unknown_keys
from desk.errors import DeskError
from strategies.arrays import Floats

_LARGEST = 1e9
_MOST_VALUES = 10_000_000


@dataclass
class Axes:
    """The scenarios and intervals of one file. Its first list sets the number of intervals."""

    scenarios: tuple[str, ...] = ()
    intervals: int = 0
    set_by: str = ""
    participants: int = 0

    def refuse_large(self, where: str) -> None:
        """Refuse a case whose arrays would not fit in memory, however small its file."""
        sizes = (self.participants, len(self.scenarios), max(self.intervals, 1))
        if math.prod(sizes) > _MOST_VALUES:
            raise DeskError(
                f"{where}: offers and loads times scenarios times intervals ({' x '.join(map(str, sizes))}) "
                f"is above the limit of {_MOST_VALUES:,}. Use fewer, or split the case."
            )


@dataclass(frozen=True)
class CaseTable:
    """A TOML table of a case file. `where` names it in errors."""

    table: dict[str, Any]
    where: str
    axes: Axes = field(default_factory=Axes)

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def require(self, condition: Any, message: str) -> None:
        if not np.all(condition):
            raise DeskError(f"{self.where}: {message}")

    def allow(self, keys: Sequence[str]) -> None:
        refuse_unknown_keys(self.table, keys, self.where)

    def get(self, key: str, default: Any = None) -> Any:
        self.require(key in self.table or default is not None, f"{key} is missing.")
        return self.table.get(key, default)

    def entries(self, key: str, keys: Sequence[str]) -> Iterator["CaseTable"]:
        tables = self.table.get(key, [])
        self.require(isinstance(tables, list), f"{key} must be a list of tables, like {key} = [{{ ... }}].")
        for number, table in enumerate(tables, 1):
            name = as_table(table, f"{self.where}: entry {number} of {key}").get("name")
            label = f"'{name}'" if isinstance(name, str) else number
            entry = CaseTable(table, f"{self.where}, {key.removesuffix('s')} {label}", self.axes)
            entry.allow(keys)
            yield entry

    def text(self, key: str, default: str | None = None) -> str:
        return self.as_name(self.get(key, default), key)

    def as_name(self, value: Any, what: str) -> str:
        self.require(
            type(value) in (str, int) and value != "", f"{what} must be a name in quotes, not {value!r}."
        )
        return str(value)

    def number(self, key: str, default: float | None = None, unlimited: bool = False) -> float:
        return self._as_number(self.get(key, default), key, unlimited)

    def by_interval(self, key: str, default: Floats | float | None = None, unlimited: bool = False) -> Floats:
        """A number or a list, as an array [interval]. A number gives length 1."""
        if key not in self and default is not None:
            return np.atleast_1d(np.asarray(default, dtype=float))
        self.require(not isinstance(self.get(key), dict), f"{key} cannot differ by scenario.")
        return self._as_series(self.get(key), key, unlimited)

    def by_scenario(self, key: str, default: Floats | float | None = None, unlimited: bool = False) -> Floats:
        """A number, a list, or a table of those by scenario, as an array [scenario, interval]."""
        value, scenarios = self.table.get(key), self.axes.scenarios
        if not isinstance(value, dict):
            return np.tile(self.by_interval(key, default, unlimited), (len(scenarios), 1))
        refuse_unknown_keys(value, scenarios, f"{self.where}: the scenarios of {key}")
        for name in scenarios:
            self.require(name in value, f"{key} has no value for scenario '{name}'.")
        rows = [self._as_series(value[name], f"{key}.{name}", unlimited) for name in scenarios]
        return np.array(np.broadcast_arrays(*rows))

    def _as_series(self, value: Any, what: str, unlimited: bool) -> Floats:
        if not isinstance(value, list):
            return np.array([self._as_number(value, what, unlimited)])
        self.require(len(value) > 0, f"{what} is an empty list. Give a number, or one for each interval.")
        if not self.axes.intervals:
            self.axes.intervals, self.axes.set_by = len(value), f"{self.where}: {what}"
            self.axes.refuse_large(self.where)
        self.require(
            len(value) == self.axes.intervals,
            f"{what} has {len(value)} values, but {self.axes.set_by} has {self.axes.intervals}. "
            "Give every list one value for each interval.",
        )
        return np.array([self._as_number(number, what, unlimited) for number in value])

    def _as_number(self, value: Any, what: str, unlimited: bool) -> float:
        if type(value) not in (int, float) or value != value:
            raise DeskError(f"{self.where}: {what} must be a number, not {value!r:.60}.")
        if abs(value) > _LARGEST and not (unlimited and abs(value) == np.inf):
            or_inf = ", or be inf" if unlimited else ""
            raise DeskError(f"{self.where}: {what} must lie within ±{_LARGEST:,.0f}{or_inf}.")
        return float(value)


def refuse_repeats(names: Sequence[str], what: str, where: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise DeskError(f"{where}: two {what} are named '{name}'. Rename one.")
        seen.add(name)
