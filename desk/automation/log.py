"""The log of `desk run`."""

import logging
import sys
from datetime import UTC, datetime

from adapters.services.secrets import redact
from desk.errors import USER_ERRORS
from desk.reports.tables import printable

log = logging.getLogger("desk.run")
LISTED = {"is_listed": True}  # the `extra` of a line that `desk run --once` also has in its list


class _LineFormatter(logging.Formatter):
    """Writes UTC times, and hides secrets and control characters."""

    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.fromtimestamp(record.created, UTC)
        # Indented, so that text from a file or a service cannot pass for a line of its own.
        text = printable(redact(super().format(record))).replace("\n", "\n  ")
        return f"{moment:%Y-%m-%dT%H:%M:%SZ} {record.levelname} {text}"


def log_to_standard_error() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LineFormatter())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # it warns whenever a solve outlasts a tick


def log_only_what_is_not_listed(is_terminal: bool) -> None:
    """For a pass that prints its own list. Off a terminal alerts and failures stay, for a log file."""
    log.setLevel(logging.WARNING)
    log.handlers[0].addFilter(lambda record: not (is_terminal and hasattr(record, "is_listed")))


def explain(error: Exception) -> str:
    """The error's message, without secrets. A fault in the program also leaves its traceback in the log."""
    if isinstance(error, USER_ERRORS):
        return redact(str(error))
    if isinstance(error, OSError):
        return redact(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    log.error("Unexpected fault", exc_info=error)
    return redact(f"Unexpected {type(error).__name__}: {error}")
