from desk.cli import options
from desk.cli.failures import exit_on_failures
from desk.days import parse_day


def dispatch(
    date: options.Date = "tomorrow",
    asset: options.Asset = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the accepted volumes and the best feasible operating plan.

    Example: desk dispatch --date tomorrow
    """
    from desk.jobs.operating import dispatch as job
    from desk.reports import terminal
    from desk.reports.books import operation
    from desk.reports.documents import assets_document
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Planning") as progress:
        outcomes = job.dispatch(desk, parse_day(desk, date), asset=asset, progress=progress)
    if json:
        terminal.print_json(assets_document(outcomes, operation.dispatch_record))
    elif csv:
        terminal.print_csv(operation.dispatch_csv(outcomes.done))
    else:
        operation.print_dispatches(desk.market, outcomes.done, everything)
    exit_on_failures(outcomes.failures)
