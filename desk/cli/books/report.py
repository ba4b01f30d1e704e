from typing import Annotated, Literal

import typer

from desk.cli import options
from desk.days import parse_days
from desk.errors import UsageError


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
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show where profit came from, and how it compares.

    It has expected against realized profit, revenue by market, cost by kind and a scorecard.
    With --by asset, --csv writes the scorecard. --html has a page for --date, or else for the last day.

    Example: desk report --from 2026-01-01 --by month --html report.html
    """
    from desk.jobs.review.profit import profit_by, settled_days
    from desk.jobs.review.scorecard import scorecard_record, scorecards
    from desk.reports import terminal
    from desk.reports.books import profit, scorecard
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    if date and (first or last):
        raise UsageError("Give either --date, or --from and --to.")
    with open_desk(folder) as desk, showing_progress("Scoring days") as progress:
        start, end = parse_days(desk, date or first, date or last)
        days = settled_days(desk, start, end, asset)
        is_scored = html or json or not csv or by == "asset"
        cards = scorecards(desk, days, full=full, progress=progress) if is_scored else []
        if html:
            from desk.reports.pages.profit import write_report

            write_report(html, desk, cards, by or "day", start if start == end else None, asset)
    records, currency = [scorecard_record(card) for card in cards], desk.market.currency
    if json:
        terminal.print_json(profit.report_document(days, cards, by or "day"))
    elif csv:
        terminal.print_csv(
            scorecard.scorecards_csv(records)
            if by == "asset"
            else terminal.table_of(profit_by(days, by or "day"))
        )
    elif not days:
        terminal.say("Nothing is settled for those days. See: desk settle --help")
    else:
        profit.print_report(days, cards, by, currency, everything)
