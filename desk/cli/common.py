"""How a command ends when some assets failed."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from desk.outcomes import Failure


def exit_on_failures(failures: Sequence["Failure"], waiting: str = "is pending") -> None:
    from desk.reports.terminal import warn

    for failure in failures:
        warn(f"{failure.asset}, {failure.date} {waiting if failure.pending else 'failed'}: {failure.reason}")
    if failures:
        raise typer.Exit(1)
