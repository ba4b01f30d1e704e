from desk.cli import options
from desk.cli.failures import exit_on_failures
from desk.days import parse_day


def position(
    date: options.Date = "today",
    asset: options.Asset = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show what is sold in each market, expected, and still open.

    Example: desk position --date today
    """
    from desk.jobs.operating.exposure import exposures
    from desk.reports import terminal
    from desk.reports.books import position as report
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Planning"):
        outcomes = exposures(desk, parse_day(desk, date), asset=asset)
    if json:
        terminal.print_json(report.position_document(outcomes))
    elif csv:
        terminal.print_csv(report.position_csv(outcomes.done))
    else:
        report.print_positions(desk.market, outcomes.done, everything)
    exit_on_failures(outcomes.failures, "has no position")
