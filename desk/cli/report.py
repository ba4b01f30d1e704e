from typing import Annotated, Literal

import typer

from desk.cli import options
from desk.cli.common import parse_days


def report(
    first: options.First = None,
    last: options.Last = None,
    by: Annotated[Literal["day", "month", "asset"], typer.Option("--by", help="One row for each.")] = "day",
    asset: options.Asset = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show expected against realized profit, and why they differ.

    Example: desk report --from 2026-01-01 --by month
    """
    from desk.jobs.profit import profit_by, profit_total, settled_days
    from desk.reports import profit, terminal
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        days = settled_days(desk, *parse_days(desk, first, last), asset)
    rows = profit_by(days, by)
    if json:
        terminal.print_json({"rows": rows, "total": profit_total(days)})
    elif csv:
        terminal.print_csv(terminal.table_of(rows))
    elif days:
        terminal.print_table(profit.profit_table(rows, by, desk.market.currency))
    else:
        terminal.say("Nothing is settled for those days. See: desk settle --help")
