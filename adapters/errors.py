"""The errors that adapters raise."""

from collections.abc import Iterator
from contextlib import contextmanager


class AdapterError(Exception):
    """A file or a service could not be read or written. The message names the cause and the remedy."""


class ServiceUnavailableError(AdapterError):
    """The service at `host` is down, slow or limiting requests. Ask again in `retry_after` seconds."""

    def __init__(self, message: str, retry_after: float = 0.0, *, host: str) -> None:
        super().__init__(message)
        self.retry_after, self.host = retry_after, host


class TurnedAwayError(ServiceUnavailableError):
    """The service was busy or out of reach, so it has certainly not carried out the call."""


class ServerFaultError(ServiceUnavailableError):
    """HTTP 500. The service is up, and may fail on this very call whenever it is made."""


def require(holds: object, message: str) -> None:
    if not holds:
        raise AdapterError(message)


@contextmanager
def expected_layout(service: str) -> Iterator[None]:
    """Turns the errors of reading a reply with an unexpected layout into an AdapterError."""
    try:
        yield
    except KeyError as error:
        raise AdapterError(
            f"The reply of {service} has no field {error}. Its layout may have changed."
        ) from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise AdapterError(
            f"Cannot read the reply of {service}: {error}. Its layout may have changed."
        ) from None
