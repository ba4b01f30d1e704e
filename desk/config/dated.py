"""Costs and fees that hold from a date: the `from` tables of desk.toml.

    [assets.peaker]
    start_up_cost = 900
    from.2026-07-01.start_up_cost = 1200

A table as it stands on one day is an ordinary table, so the code that parses it knows nothing of dates.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

from desk.config.parsing import suggestion
from desk.errors import DeskError

FROM = "from"
Toml = dict[str, Any]
CostKeys = Callable[..., Collection[str]]  # of a table, given it and then the tables that it lies in
_NESTED = ("units", "auctions")  # tables of named tables, each of which may have dates of its own
_YEARS = range(1970, 2200)


def table_on(table: Toml, day: date) -> Toml:
    """The table as it stands on a delivery day. A dated `false` takes a key out."""
    own = {key: value for key, value in table.items() if key != FROM}
    for since, keys in sorted(table.get(FROM, {}).items()) if day > date.min else ():
        if since <= day.isoformat():
            own = {key: value for key, value in (own | keys).items() if keys.get(key) is not False}
    for group, name, nested in _nested_tables(table):
        own[group] = own[group] | {name: table_on(nested, day)}
    return own


def change_days(table: Toml, where: str, cost_keys: CostKeys, *outer: Toml) -> list[date]:
    """The days from which any value in the table changes, in order. Raises for a bad date or key."""
    days, dated = set(), table.get(FROM, {})
    if not isinstance(dated, dict) or not all(isinstance(keys, dict) for keys in dated.values()):
        raise DeskError(f"{where}: from takes a day and a key, as in from.2026-07-01.KEY = VALUE.")
    for since, keys in dated.items():
        days.add(_parse_day(since, where))
        for key in keys:
            if key not in (known := cost_keys(table, *outer)):
                hint = "Give a unit's or an auction's dates in its own table." if key in _NESTED else ""
                raise DeskError(
                    f"{where}: '{key}' cannot have a date, since it is not one of this table's costs and "
                    f"fees. {hint or suggestion(key, known)}"
                )
    for group, name, nested in _nested_tables(table):
        place = f"{where.removesuffix(']')}.{group}.{name}]"
        days.update(change_days(nested, place, cost_keys, table, *outer))
    return sorted(days)


def without_dates_of(table: Toml, key: str) -> Toml:
    """The table's `from`, less the dated values of one key."""
    dated = table[FROM].items()
    return {since: {own: value for own, value in keys.items() if own != key} for since, keys in dated}


@contextmanager
def naming_day(day: date) -> Iterator[None]:
    """Adds to an error in its block that it is in the values from `day`."""
    try:
        yield
    except DeskError as error:
        raise DeskError(f"{error} That is with the values from {day}.") from None


def _nested_tables(table: Toml) -> Iterator[tuple[str, str, Toml]]:
    for group in _NESTED:
        if isinstance(table.get(group), dict):
            yield from ((group, name, own) for name, own in table[group].items() if isinstance(own, dict))


def _parse_day(text: str, where: str) -> date:
    """Only one spelling of a day is taken, so that TOML itself refuses a key that is set twice for it."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        day = date.min
    if day.isoformat() != text or day.year not in _YEARS:
        raise DeskError(
            f"{where}: from.{text} is not a day. Write the first delivery day as in from.2026-07-01."
        )
    return day
