"""Running a job for several assets, where one failing does not stop the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, TypeVar

from desk.errors import USER_ERRORS, MissingDataError
from desk.store.connection.database import StoreError

T = TypeVar("T")
Progress = Callable[[int, int], None]  # done, total


def no_progress(done: int, total: int) -> None:
    """For callers that show none."""


@dataclass(frozen=True)
class Failure:
    asset: str
    date: date
    reason: str
    pending: bool  # only data is missing


@dataclass
class Outcomes(Generic[T]):
    done: list[T] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def attempt(self, asset: str, day: date) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise  # no other asset would fare better
        except USER_ERRORS as error:
            self.failures.append(Failure(asset, day, str(error), isinstance(error, MissingDataError)))
        except Exception as error:
            # A fault in one strategy, perhaps a third party's, must not cost the other assets their gate.
            self.failures.append(Failure(asset, day, f"Unexpected {type(error).__name__}: {error}", False))
