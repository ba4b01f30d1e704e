from pathlib import Path
from typing import Annotated

import typer

from adapters.atomic import write_atomically
from desk.cli import options
from desk.errors import DeskError
from desk.examples import data_folder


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
    from desk.reports.terminal import print_json, say

    path = (folder or desk_folder) / "desk.toml"
    if path.exists():
        raise DeskError(f"{path} exists already, and was left as it is.")
    write_atomically(path, (data_folder() / "template.toml").read_bytes())
    if json:
        print_json({"file": str(path)})
        return
    say(f"Wrote {path}. Set your zone and assets there. Then, in its folder:")
    say("  desk import prices.csv --series day-ahead-price")
    say("  desk import forecast.csv --series forecast")
    say("  desk bid")
