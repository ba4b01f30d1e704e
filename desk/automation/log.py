"""The log of `desk run`."""

import logging
import sys
from datetime import UTC, datetime

from adapters.services.secrets import redact
from desk.errors import USER_ERRORS
from desk.reports.tables import printable

log = logging.getLogger("desk.run")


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


def explain(error: Exception) -> str:
    """The error's message, without secrets. A fault in the program also leaves its traceback in the log."""
    if isinstance(error, USER_ERRORS):
        return redact(str(error))
    if isinstance(error, OSError):
        return redact(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    log.error("Unexpected fault", exc_info=error)
    return redact(f"Unexpected {type(error).__name__}: {error}")
