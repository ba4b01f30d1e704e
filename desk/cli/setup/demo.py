from pathlib import Path
from typing import Annotated

import typer

from desk.cli import options
from desk.cli.failures import exit_on_failures


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="A new folder.")] = Path("demo-desk"),
    json: options.Json = False,
) -> None:
    """Make a sample desk on synthetic data, and trade a week on it.

    Example: desk demo my-demo
    """
    from desk.jobs.demo.build import create_demo, run_demo
    from desk.reports import demo as report
    from desk.reports import terminal
    from desk.reports.documents import failure_records
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    create_demo(folder)
    with open_desk(folder) as desk:
        with showing_progress("Trading a synthetic week") as progress:
            bids, failures = run_demo(desk, progress)
        if json:
            terminal.print_json(report.demo_document(desk, bids) | failure_records(failures))
        else:
            report.print_demo(desk, bids)
    exit_on_failures(failures)
