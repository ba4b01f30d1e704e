"""The one error that adapters raise, and two ways to raise it."""

from collections.abc import Iterator
from contextlib import contextmanager


class AdapterError(Exception):
    """A file or a service could not be read or written. The message names the cause and the remedy."""


def require(holds: object, message: str) -> None:
    if not holds:
        raise AdapterError(message)


@contextmanager
def expected_layout(service: str) -> Iterator[None]:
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
