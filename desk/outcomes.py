"""Running a job for several assets, where one failing does not stop the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, TypeVar

from desk.errors import USER_ERRORS, DeskError, MissingDataError, MissingSeries
from desk.store.connection.database import StoreError

T = TypeVar("T")
Progress = Callable[[int, int], None]  # done, total


def no_progress(done: int, total: int) -> None:
    """For callers that show none."""


@dataclass(frozen=True)
class Failure:
    """Why a job did not succeed for one asset and day."""

    asset: str
    date: date
    reason: str
    pending: bool  # only data is missing


@dataclass
class Outcomes(Generic[T]):
    """The results and failures of a job, over all its assets and days."""

    done: list[T] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    missing: list[MissingSeries] = field(default_factory=list)  # what the pending failures lack

    @contextmanager
    def attempt(self, asset: str, day: date) -> Iterator[None]:
        """Records an error in its block as a failure."""
        try:
            yield
        except StoreError:
            raise  # no other asset would fare better
        except MissingDataError as error:
            self.failures.append(Failure(asset, day, str(error), pending=True))
            self.missing += error.missing
        except USER_ERRORS as error:
            self.failures.append(Failure(asset, day, str(error), pending=False))
        except Exception as error:
            # A fault in one strategy, perhaps a third party's, must not cost the other assets their gate.
            self.failures.append(Failure(asset, day, f"Unexpected {type(error).__name__}: {error}", False))

    def extend(self, other: "Outcomes[T]") -> None:
        self.done += other.done
        self.failures += other.failures
        self.notes += other.notes
        self.missing += other.missing

    def only(self) -> T:
        """The result of a job that ran for one asset and day. Its failure is raised."""
        for failure in self.failures:
            if failure.pending:
                raise MissingDataError(failure.reason, *self.missing)
            raise DeskError(failure.reason)
        return self.done[0]
