"""How a command ends when some assets failed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from desk.outcomes import Failure

_MOST_WARNINGS = 10


def warn_of(lines: Sequence[str]) -> None:
    from desk.reports.terminal import warn

    for line in lines[:_MOST_WARNINGS]:
        warn(line)
    if len(lines) > _MOST_WARNINGS:
        warn(f"And {len(lines) - _MOST_WARNINGS:,} more. --json lists them.")


def exit_on_failures(failures: Sequence["Failure"], waiting: str = "is pending") -> None:
    """Of many, each asset's first day comes first, so that one asset's year hides no other asset."""
    if len(failures) > _MOST_WARNINGS:
        firsts = {(one.asset, one.pending): one for one in reversed(failures)}
        failures = sorted(failures, key=lambda one: (firsts[one.asset, one.pending] is not one, one.pending))
    warn_of(
        [f"{one.asset}, {one.date} {waiting if one.pending else 'failed'}: {one.reason}" for one in failures]
    )
    if failures:
        raise typer.Exit(1)
