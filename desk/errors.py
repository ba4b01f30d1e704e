"""Failures that the user can mend. The command line prints them without a traceback."""

from adapters.errors import AdapterError
from strategies.errors import StrategyError


class DeskError(Exception):
    """The message names the cause and the way to mend it."""


class UsageError(DeskError):
    """The command's arguments make no sense; exit code 2."""


class MissingDataError(DeskError):
    """The job can run once the named data has been imported."""


class DeskWarning(UserWarning):
    """The job goes on, but something is probably amiss. The command line prints it as a plain line."""


USER_ERRORS = (DeskError, AdapterError, StrategyError)
