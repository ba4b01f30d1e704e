"""Tokens come from the environment, and stay out of logs and errors."""

import logging
import os
from urllib.parse import quote, quote_plus

from adapters.errors import AdapterError

_spellings: set[str] = set()


def secret(variable: str) -> str:
    """The value of an environment variable, which `redact` hides from now on."""
    value = os.environ.get(variable, "").strip()
    if not value:
        raise AdapterError(f"Set the environment variable {variable} to your token.")
    if not (value.isascii() and value.isprintable()):
        raise AdapterError(f"{variable} holds characters that a token cannot have. Copy the token again.")
    return hide(value)


def hide(value: str) -> str:
    """Makes `redact` hide `value`, which is not empty, from now on."""
    _spellings.update(_spellings_of(value))
    # httpx logs each URL at INFO, and httpcore each reply's headers at DEBUG.
    for name in ("httpx", "httpcore.http11", "httpcore.http2"):
        logging.getLogger(name).addFilter(_redact_record)
    return value


def forget(value: str) -> None:
    """Stops hiding an expired token. A runner would otherwise keep one for each login."""
    _spellings.difference_update(_spellings_of(value))


def _spellings_of(value: str) -> set[str]:
    """The value as it is, and as URLs encode it."""
    return {value, quote(value), quote(value, safe=""), quote_plus(value)}


def redact(text: str) -> str:
    """The text with `***` for every secret."""
    for spelling in sorted(_spellings, key=len, reverse=True):
        text = text.replace(spelling, "***")
    return text


def quoted(text: object) -> str:
    """Another party's words on one short line, without secrets or control characters."""
    words = "".join(letter if letter.isprintable() else " " for letter in redact(str(text)))
    return " ".join(words.split())[:240].rstrip(".")


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = redact(record.getMessage()), ()
    return True
