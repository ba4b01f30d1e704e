from typing import Annotated

import typer

from desk.cli import options
from desk.days import parse_days


def series(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Without it, list what is stored.")
    ] = None,
    asset: options.Owner = None,
    first: options.First = None,
    last: options.Last = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the newest values of a series, or list what is stored.

    Example: desk series day-ahead-price --from yesterday --to today
    """
    from desk.jobs.importing.series import series_values
    from desk.reports.data import series as report
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        start, end = parse_days(desk, first, last)
        if name is None:
            report.show_extents(
                report.extents_document(desk, asset), everything=everything, json=json, csv=csv
            )
        else:
            values = series_values(desk, name, asset=asset, first=start, last=end)
            report.show_values(desk.market, name, values, everything=everything, json=json, csv=csv)
