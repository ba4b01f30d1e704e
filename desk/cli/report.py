from typing import Annotated, Literal

import typer

from desk.cli import options
from desk.days import parse_days


def report(
    first: options.First = None,
    last: options.Last = None,
    by: Annotated[Literal["day", "month", "asset"], typer.Option("--by", help="One row for each.")] = "day",
    asset: options.Asset = None,
    full: Annotated[
        bool, typer.Option("--full", help="Also compute slow figures, such as a thermal unit's baseline.")
    ] = False,
    html: options.Html = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show expected against realized profit, why they differ, and a scorecard.

    With --by asset, --csv writes the scorecard.

    Example: desk report --from 2026-01-01 --by month --html report.html
    """
    from desk.jobs.review.profit import by_book, profit_by, settled_days
    from desk.jobs.review.scorecard import scorecard_record, scorecards
    from desk.reports import profit, scorecard, terminal
    from desk.workspace import open_desk

    with open_desk(folder) as desk, terminal.progress("Scoring days") as progress:
        days = settled_days(desk, *parse_days(desk, first, last), asset)
        is_scored = html or json or not csv or by == "asset"
        cards = scorecards(desk, days, full=full, progress=progress) if is_scored else []
    records, currency = [scorecard_record(card) for card in cards], desk.market.currency
    if html:
        from desk.reports.pages.page import write_page
        from desk.reports.pages.profit import profit_page

        write_page(html, profit_page(cards, by, currency))
    if json:
        terminal.print_json(profit.report_document(days, cards, by))
    elif csv:
        terminal.print_csv(
            scorecard.scorecards_csv(records) if by == "asset" else terminal.table_of(profit_by(days, by))
        )
    elif not days:
        terminal.say("Nothing is settled for those days. See: desk settle --help")
    else:
        for book, own in by_book(days).items():
            profit.print_book(book, own, by, currency)
            scorecard.print_scorecards([one for one in records if one["book"] == book], currency)
