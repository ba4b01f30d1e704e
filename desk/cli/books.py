"""The commands for delivery and money: from the position to the profit."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from desk.cli import file_options, options
from desk.cli.session import CommandDesk, exit_on_failures, print_data, warn_of, warn_of_findings
from desk.errors import UsageError

_At = Annotated[
    str, typer.Option("--at", metavar="TIME", help="Use what was known then. Local time, or with an offset.")
]


def position(
    date: options.Date = "today",
    asset: options.Asset = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show what is sold in each market, expected, and still open.

    Example: desk position --date today
    """
    from desk.reports.books.operation import position_csv, print_position

    with CommandDesk(folder, zone) as desk:
        document = desk.position(date, asset=asset)
    if not print_data(document, json, csv, position_csv):
        print_position(document, desk.market, everything)
    exit_on_failures(document, "has no position")


def dispatch(
    date: options.Date = "tomorrow",
    asset: options.Asset = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the accepted volumes and the best feasible operating plan.

    Example: desk dispatch --date tomorrow
    """
    from desk.reports.books.operation import dispatch_csv, print_dispatch

    with CommandDesk(folder, zone) as desk:
        document = desk.dispatch(date, asset=asset)
    if not print_data(document, json, csv, dispatch_csv):
        print_dispatch(document, desk.market, everything)
    warn_of_findings(document)
    exit_on_failures(document)


def balance(
    at: _At = "now",
    asset: options.Asset = None,
    dry_run: options.DryRun = False,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Compute and store regulation offers for the next open interval.

    Example: desk balance --at 2026-06-15T09:10
    """
    from desk.reports.books.operation import print_regulation, regulation_csv

    with CommandDesk(folder, zone) as desk:
        document = desk.balance(at, asset=asset, dry_run=dry_run)
    if not print_data(document, json, csv, regulation_csv):
        print_regulation(document, desk.market, everything)
    warn_of(document["warnings"])
    exit_on_failures(document)


def quote(
    at: _At = "now",
    asset: options.Asset = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Say what to trade continuously now, and at what limits.

    Example: desk quote --at 2026-06-15T14:05
    """
    from desk.reports.orders.quotes import print_quotes, quotes_csv

    with CommandDesk(folder, zone) as desk:
        document = desk.quote(at, asset=asset)
    if not print_data(document, json, csv, quotes_csv):
        print_quotes(document, desk.market, everything)
    exit_on_failures(document)


def settle(
    date: Annotated[str | None, typer.Option("--date", metavar="DAY", help="One delivery day.")] = None,
    first: options.First = None,
    last: options.Last = None,
    asset: options.Asset = None,
    lines: Annotated[bool, typer.Option("--lines", help="Show the ledger lines, corrections too.")] = False,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Book delivered days into the ledger.

    Settling again adds only corrections. A day with data missing stays pending, with exit code 1.

    Example: desk settle --date yesterday
    """
    from desk.reports.books.settlements import print_settled, settled_csv

    start, end = date or first, date or last
    if start is None or end is None or (date and (first or last)):
        raise UsageError("Give either --date, or both --from and --to.")
    with CommandDesk(folder, zone) as desk:
        document = desk.settle(start, end, asset=asset, lines=lines)
    if desk.market.caution:
        warn_of([desk.market.caution])
    if not print_data(document, json, csv, settled_csv):
        print_settled(document, desk.market, everything)
    exit_on_failures(document)


def reconcile(
    context: typer.Context,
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
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Compare the ledger with an operator's statement.

    It lists the intervals that differ or are missing on either side, and then exits with 1.

    Example: desk reconcile statement.csv --kind imbalance=Amount --sign paid
    """
    from desk.reports.books.settlements import differences_csv, print_reconciliation

    kinds, reading = file_options.with_columns(kind or ["imbalance"]), file_options.given(context)
    with CommandDesk(folder, zone) as desk:
        document = desk.reconcile(
            file, kinds, asset=asset, first=first, last=last, tolerance=tolerance, sign=sign, **reading
        )
    if not print_data(document, json, csv, differences_csv):
        print_reconciliation(document, desk.market, everything)
    if not document["matches"]:
        raise typer.Exit(1)


def report(
    date: Annotated[str | None, typer.Option("--date", metavar="DAY", help="One delivery day.")] = None,
    first: options.First = None,
    last: options.Last = None,
    by: Annotated[
        Literal["day", "month", "asset"] | None,
        typer.Option("--by", help="One row for each. By default a day, or on a full screen a month."),
    ] = None,
    asset: options.Asset = None,
    full: Annotated[
        bool, typer.Option("--full", help="Also compute slow figures, such as a thermal unit's baseline.")
    ] = False,
    html: options.Html = None,
    everything: options.All = False,
    zone: options.Zone = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show where profit came from, and how it compares.

    It has expected against realized profit, revenue by market, cost by kind and a scorecard.
    With --by asset, --csv writes the scorecard. --html has a page for --date, or else for the last day.

    Example: desk report --from 2026-01-01 --by month --html report.html
    """
    from desk.reports.books.profit import print_report, profit_csv
    from desk.reports.books.scorecard import scorecards_csv

    if date and (first or last):
        raise UsageError("Give either --date, or --from and --to.")
    with CommandDesk(folder, zone) as desk:
        document = desk.report(date or first, date or last, by=by or "day", asset=asset, full=full)
        if html:
            from desk.reports.pages.page import write_page
            from desk.reports.pages.profit import report_page

            write_page(html, report_page(document, by or "day", desk.market))
        if not print_data(document, json, csv, scorecards_csv if by == "asset" else profit_csv):
            print_report(document, by, desk.market.currency, everything)
