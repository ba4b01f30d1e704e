"""The `desk` command."""

import sys
from typing import Annotated

import typer

from desk import __version__
from desk.errors import USER_ERRORS, UsageError

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"desk {__version__}")
        raise typer.Exit


@app.callback()
def desk(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """A trading desk for electricity producers. Start with: desk demo"""


def main() -> None:
    try:
        app(prog_name="desk")
    except USER_ERRORS as error:
        from desk.reports.terminal import warn

        warn(f"Error: {error}")
        sys.exit(2 if isinstance(error, UsageError) else 1)
