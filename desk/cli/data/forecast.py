from desk.cli import options
from desk.cli.failures import exit_on_failures
from desk.days import parse_days


def forecast(
    first: options.First = None,
    last: options.Last = None,
    market: options.EnergyMarket = "day-ahead",
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the price forecast as known at each gate, and score it.

    Without days it is tomorrow's.

    Example: desk forecast --from 2026-05-01 --to 2026-05-31
    """
    from desk.jobs.review.price_forecast import price_forecasts
    from desk.reports import terminal
    from desk.reports.data import price_forecast as report
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk, showing_progress("Forecasting") as progress:
        outcomes = price_forecasts(desk, *parse_days(desk, first, last), market, progress)
    if json:
        terminal.print_json(report.forecast_document(outcomes))
    elif csv:
        terminal.print_csv(report.forecast_csv(outcomes.done))
    elif outcomes.done:
        report.print_forecast(outcomes.done, everything)
    exit_on_failures(outcomes.failures, "has no forecast")
