import typer

from desk import __version__
from desk.cli import options
from desk.days import parse_day


def explain(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.OneAsset = None,
    version: options.Version = None,
    html: options.Html = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show what a stored bid knew, and compute it again.

    Later imports and edits of desk.toml play no part. It exits with 1 if a bid of this release comes
    out differently.

    Example: desk explain --date yesterday --asset north-shore
    """
    from desk.jobs.book.stored import stored_config
    from desk.jobs.review import explain as job
    from desk.reports import terminal
    from desk.reports.orders import explain as report
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Computing the bid again"):
        offer, in_force, again = job.explain(desk, parse_day(desk, date), asset, version, market)
    if json:
        terminal.print_json(report.explanation_document(offer, in_force, again))
    elif csv:
        terminal.print_csv(report.intervals_table(offer, again))
    else:
        report.print_explanation(offer, in_force, again, everything)
    if html:
        from desk.reports.pages.orders import write_orders

        write_orders(html, stored_config(offer).market, [offer])
    if again and not again.is_same and offer.inputs["release"] == __version__:
        raise typer.Exit(1)
