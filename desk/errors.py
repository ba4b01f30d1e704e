"""Errors that the user can mend. The command line prints them without a traceback."""

import sys
import warnings
from typing import NamedTuple

from adapters.errors import AdapterError
from strategies.errors import StrategyError


class DeskError(Exception):
    """An error whose message names the cause and the remedy. Code goes by its type and fields alone."""


class UsageError(DeskError):
    """The command's arguments make no sense; exit code 2."""


class MissingSeries(NamedTuple):
    """A series that a job lacks, and its owner."""

    name: str
    asset: str = ""  # empty for the market's


class MissingDataError(DeskError):
    """The job can run once more data has come. `missing` names the series, where it is series that lack."""

    def __init__(self, message: str, *missing: MissingSeries) -> None:
        super().__init__(message)
        self.missing = missing


class DeskWarning(UserWarning):
    """The job goes on, but something is probably amiss. The command line prints it as a plain line."""


class ZoneFailure(DeskWarning):
    """A job failed in one zone and was done in others. The command shows those, and then exits with 1."""


USER_ERRORS = (DeskError, AdapterError, StrategyError)


def warn_caller(message: str, category: type[DeskWarning]) -> None:
    """Warn at the line of the program that called the API."""
    frame, level = sys._getframe(1), 2
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("desk."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
