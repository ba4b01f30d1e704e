from pathlib import Path
from typing import Annotated, Literal

import typer

from desk.cli import file_options, options
from desk.days import parse_days


def reconcile(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The statement: CSV, xlsx, JSON or Parquet.")],
    kind: Annotated[
        list[str] | None,
        typer.Option(
            "--kind",
            metavar="KIND[=COLUMN]",
            help="What a column holds; repeat it for more: imbalance (the default), a market such "
            "as day-ahead or afrr, continuous, capacity, balancing, fees, subsidy or total. "
            "For energy, add -mwh.",
        ),
    ] = None,
    asset: Annotated[
        str | None, typer.Option("--asset", metavar="NAME", help="By default all assets are summed.")
    ] = None,
    first: options.First = None,
    last: options.Last = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="AMOUNT", min=0, help="For each interval. By default what rounding explains."),
    ] = None,
    sign: Annotated[
        Literal["received", "paid"], typer.Option(help="What a positive figure in the statement is to you.")
    ] = "received",
    timezone: file_options.Timezone = None,
    unit: file_options.Unit = None,
    date_order: file_options.DateOrder = None,
    decimal: file_options.Decimal = None,
    stamps: file_options.Stamps = None,
    minutes: file_options.Minutes = None,
    time_column: file_options.TimeColumn = None,
    where: file_options.Where = None,
    sheet: file_options.Sheet = None,
    encoding: file_options.Encoding = None,
    recipe: file_options.Recipe = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Compare the ledger with an operator's statement.

    It lists the intervals that differ or are missing on either side, and then exits with 1.

    Example: desk reconcile statement.csv --kind imbalance=Amount --sign paid
    """
    from desk.jobs.settling import reconcile as job
    from desk.jobs.settling.statement import read_statement
    from desk.reports import terminal
    from desk.reports.books import reconcile as report
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Reconciling"):
        statement = read_statement(
            desk,
            file,
            file_options.with_columns(kind or ["imbalance"]),
            timezone=timezone,
            unit=unit,
            date_order=date_order,
            decimal=decimal,
            stamps=stamps,
            minutes=minutes,
            time_column=time_column,
            where=tuple(where) if where else None,
            sheet=sheet,
            encoding=encoding,
            recipe=recipe,
        )
        start, end = parse_days(desk, first, last)
        result = job.reconcile(
            desk, statement, asset=asset, first=start, last=end, tolerance=tolerance, paid=sign == "paid"
        )
    if json:
        terminal.print_json(report.reconciliation_document(result))
    elif csv:
        terminal.print_csv(report.differences_csv(result))
    else:
        report.print_reconciliation(desk.market, result, everything)
    if not result.matches:
        raise typer.Exit(1)
