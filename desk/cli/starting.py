"""The commands that start a desk."""

from pathlib import Path
from typing import Annotated

import typer

from adapters.atomic import write_atomically
from desk import data_folder
from desk.cli import options
from desk.cli.session import exit_on_failures, print_data
from desk.errors import DeskError


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new folder.")] = Path("demo-desk"),
    json: options.Json = False,
) -> None:
    """Make a sample desk on synthetic data, and trade a week on it.

    Example: desk demo my-demo
    """
    from desk.api.documents.demo import demo_document
    from desk.jobs.demo.build import create_demo, run_demo
    from desk.reports.demo import print_demo
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    create_demo(folder)
    with open_desk(folder) as desk:
        with showing_progress("Trading a synthetic week") as progress:
            document = demo_document(desk, *run_demo(desk, progress))
        if not print_data(document, json):
            print_demo(document, desk.market.currency)
    exit_on_failures(document)


def init(
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="By default the current folder.")
    ] = None,
    desk_folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Start a desk, with a commented desk.toml.

    Example: desk init my-desk
    """
    from desk.reports.terminal import say

    path = (folder or desk_folder) / "desk.toml"
    if path.exists():
        raise DeskError(f"{path} exists already, and was left as it is.")
    write_atomically(path, (data_folder() / "template.toml").read_bytes())
    if not print_data({"file": str(path)}, json):
        say(f"Wrote {path}. Set your zone and assets there. Then, in its folder:")
        say("  desk import prices.csv --series day-ahead-price")
        say("  desk import forecast.csv --series forecast")
        say("  desk bid")
