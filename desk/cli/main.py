"""The `desk` command."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from desk import __version__
from desk.cli.books import balance, dispatch, position, quote, reconcile, report, settle
from desk.cli.data import fetch, forecast, import_file, scenarios, series
from desk.cli.orders import approve, bid, check, explain, export, frontier, offers, submit, withdraw
from desk.cli.practice import practice
from desk.cli.starting import demo, init
from desk.cli.studies import backtest, clear
from desk.cli.unattended import pause, resume, run, status
from desk.cli.upkeep import backup, imports, rename, undo
from desk.errors import USER_ERRORS, DeskWarning, UsageError, ZoneFailure

_GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Starting": (demo, init),
    "Data": (import_file, fetch, series, forecast, scenarios),
    "Orders": (bid, frontier, offers, check, explain, approve, withdraw, export, submit, practice),
    "Delivery and money": (position, dispatch, balance, quote, settle, reconcile, report),
    "Studies": (backtest, clear),
    "Unattended": (run, status, pause, resume),
    "Mistakes and copies": (imports, undo, rename, backup),
}


def _name(command: Callable[..., None]) -> str:
    return "import" if command is import_file else command.__name__


class _GroupedHelp(TyperGroup):
    """Lists the commands under their groups in `--help`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, commands in _GROUPS.items():
            names = map(_name, commands)
            with formatter.section(title):
                formatter.write_dl(
                    [(name.ljust(width), self.commands[name].get_short_help_str(80)) for name in names]
                )


app = typer.Typer(
    cls=_GroupedHelp, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
for _command in chain(*_GROUPS.values()):
    app.command(_name(_command))(_command)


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


def _fail(message: str, code: int = 1) -> NoReturn:
    from desk.reports.terminal import warn

    warn(f"Error: {message}")
    sys.exit(code)


def _show_warning(
    as_usual: Callable[..., None], failures: list[str], message: Warning | str, *details: Any
) -> None:
    from desk.reports.terminal import warn

    if isinstance(message, ZoneFailure):
        failures.append(str(message))
    elif isinstance(message, DeskWarning):
        warn(f"Warning: {message}")
    else:
        as_usual(message, *details)


def _collect_seldom() -> None:
    """Run the garbage collector seldom. Scanning the libraries at load and exit is much of a short run."""
    gc.set_threshold(100_000)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def main() -> None:
    _collect_seldom()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and more threads only spin
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a name that a legacy code page lacks must not stop a bid
    failed_zones: list[str] = []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ZoneFailure)
            warnings.showwarning = partial(_show_warning, warnings.showwarning, failed_zones)
            app(prog_name="desk")
    except SystemExit:
        if failed_zones:
            _fail("\n".join(failed_zones))
        raise
    except USER_ERRORS as error:
        _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
