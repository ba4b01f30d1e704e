"""From a TOML table to a dataclass, with errors that name the key."""

import dataclasses
import difflib
import json
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import TypeAdapter, ValidationError

from desk.errors import USER_ERRORS, DeskError

T = TypeVar("T")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests the closest known word, or lists them all."""
    choices = sorted(known)
    close = difflib.get_close_matches(word.lower(), [choice.lower() for choice in choices], n=1)
    if close:
        return f"Did you mean '{next(choice for choice in choices if choice.lower() == close[0])}'?"
    return f"Choose from: {', '.join(choices)}." if choices else "There are none."


def keys_of(shape: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(shape) if field.init]


def refuse_unknown_keys(table: Mapping[str, Any], known: Iterable[str], where: str) -> None:
    known = list(known)
    for key in table:
        if key not in known:
            raise DeskError(f"{where}: unknown key '{key}'. {suggestion(key, known)}")


def as_table(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise DeskError(f"{where} must be a table of keys, not {value!r}.")
    return value


def parse_table(shape: type[T], table: Mapping[str, Any], where: str) -> T:
    """Parse a table into the dataclass `shape`. `where` starts each error, as in "desk.toml [market]"."""
    refuse_unknown_keys(as_table(table, where), keys_of(shape), where)
    for key, value in table.items():
        try:
            json.dumps(value, default=str, allow_nan=False)
        except ValueError:
            raise DeskError(f"{where}: {key} must be finite.") from None
    try:
        # Strict JSON validation builds nested dataclasses but does not take "5" or true for a number.
        parsed: T = _adapter(shape).validate_json(json.dumps(table, default=str), strict=True, extra="forbid")  # type: ignore[arg-type]
    except ValidationError as error:
        raise DeskError(f"{where}: {_explain(shape, error)}") from None
    except USER_ERRORS as error:
        raise DeskError(f"{where}: {error}") from None
    return parsed


@cache
def _adapter(shape: Any) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def _nested_keys(hint: Any) -> list[str]:
    if dataclasses.is_dataclass(hint):
        return keys_of(hint)
    return [key for argument in get_args(hint) for key in _nested_keys(argument)]


def _explain(shape: Any, error: ValidationError) -> str:
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    fault = min(error.errors(), key=lambda item: item["type"] != "unexpected_keyword_argument")
    path = fault["loc"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path).lstrip(".")
    if fault["type"] == "missing":
        return f"{key} is missing."
    if fault["type"] == "unexpected_keyword_argument":
        known = _nested_keys(get_type_hints(shape)[str(path[0])])
        return f"unknown key '{key}'. {suggestion(str(path[-1]), known)}"
    if not path:
        return fault["msg"]
    return f"{key} = {json.dumps(fault['input'], ensure_ascii=False)}: {fault['msg']}."
