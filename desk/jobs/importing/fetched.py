"""What one poll of a source brought."""

from dataclasses import dataclass, field

from desk.jobs.importing.storing import Stored


@dataclass(frozen=True)
class RejectedFile:
    """An inbox file that could not be imported."""

    name: str
    reason: str


@dataclass(frozen=True)
class Fetched:
    """The values that a poll stored, and what it has to tell."""

    source: str
    series: list[Stored]
    notes: list[str] = field(default_factory=list)
    rejected: list[RejectedFile] = field(default_factory=list)  # inbox files that were set aside
    waiting: list[str] = field(default_factory=list)  # inbox files that are still being written
