"""Refusing an argument of the wrong type before a method does anything. A name has one type throughout."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from numbers import Number, Real
from os import PathLike
from typing import Any, NamedTuple, TypeVar

from desk.errors import UsageError

Class = TypeVar("Class", bound=type)


class ArgumentTypeError(UsageError, TypeError):
    """An argument is unknown, missing or of the wrong type."""


class _Type(NamedTuple):
    description: str
    accepts: Callable[[Any], bool]


def _is_text(value: Any) -> bool:
    return isinstance(value, str) and "\0" not in value


def _is_path(value: Any) -> bool:
    return isinstance(value, str | PathLike) and "\0" not in str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, Number)


def _is_whole(value: Any) -> bool:
    """Whether it is None, or a whole number that the database can hold."""
    return value is None or (
        isinstance(value, Real) and float(value).is_integer() and abs(float(value)) < 2**63
    )


def _is_flag(value: Any) -> bool:
    """Whether it is None, a bool, an int or a numpy scalar. Text is not, since "no" would count as True."""
    return value is None or isinstance(value, int) or getattr(value, "ndim", None) == 0


def _is_name(value: Any) -> bool:
    """Whether it is a name, or a pair of a name and its column."""
    return _is_text(value[0] if isinstance(value, tuple) and len(value) == 2 else value)


def _list_of(accepts: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """Accepts a collection of such items. An iterator passes unread, since reading would use it up."""
    return lambda items: isinstance(items, Iterable) and (iter(items) is items or all(map(accepts, items)))


def _is_sweeps(value: Any) -> bool:
    return isinstance(value, Mapping) and all(
        _is_text(key) and isinstance(values, Iterable) for key, values in value.items()
    )


_NAMES_BY_TYPE = {
    _Type("text", _is_text): "asset by column date_order decimal design encoding market meter name network "
    "new old portfolio recipe scheduler search sheet sign stamps strategy time_column time_format unit",
    _Type("text", lambda value: value is None or _is_text(value)): "reason",
    _Type("a path", _is_path): "case folder save save_tree",
    _Type("a number", _is_number): "reject_blocks time_limit tolerance transfer",
    _Type("a whole number", _is_whole): "header_row minutes workers",
    _Type("a whole number", lambda value: _is_whole(value) or str(value).isdecimal()): "id version",
    _Type("True or False", _is_flag): "cancel compare dry_run force foresight full lines nothing overwrite "
    "partial place regulation",
    _Type("True, False or a table's name", lambda value: _is_flag(value) or _is_text(value)): "as_frame",
    _Type("a name or several", _list_of(_is_text)): "formats sources strategies where",
    _Type("a name, several, or a dict", _list_of(_is_name)): "kinds series",
    _Type("a dict of MW by name", lambda value: hasattr(value, "items") or _list_of(_is_text)(value)): (
        "offer realized"
    ),
    _Type("a list of numbers", _list_of(_is_number)): "weights",
    _Type("a dict of lists", _is_sweeps): "sweeps",
}
_TYPES = {name: kind for kind, names in _NAMES_BY_TYPE.items() for name in names.split()}


def _checked(method: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(method)
    not_optional = {name for name, slot in signature.parameters.items() if slot.default is not None}

    @wraps(method)
    def call(*ordered: Any, **named: Any) -> Any:
        try:
            arguments = signature.bind(*ordered, **named).arguments
        except TypeError as error:
            raise ArgumentTypeError(f"{method.__name__}(): {error}.") from None
        for name, value in (arguments | named).items():
            is_given = value is not None or name in not_optional
            if is_given and name in _TYPES and not _TYPES[name].accepts(value):
                raise ArgumentTypeError(f"{name} is {_TYPES[name].description}, not {value!r}.")
        return method(*ordered, **named)

    return call


def checks_types(methods: Class) -> Class:
    """Make the constructor and the public methods of a class check the types of their arguments."""
    for name, method in inspect.getmembers(methods, inspect.isfunction):
        if name == "__init__" or not name.startswith("_"):
            setattr(methods, name, _checked(method))
    return methods
