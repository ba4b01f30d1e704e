from desk.cli import options
from desk.days import day_flags, parse_day
from desk.errors import UsageError


def offers(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.Asset = None,
    version: options.Version = None,
    steps: options.Steps = False,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show the stored orders for a day, and their versions.

    Example: desk offers --date tomorrow
    """
    from desk.reports import terminal
    from desk.reports.orders import notices
    from desk.reports.orders import offers as report
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        day = parse_day(desk, date)
        flags = day_flags(day, desk.market.auction(market).name)
        versions, status = report.stored_versions(desk, day, market, asset)
        in_force = [one for one in versions if status[one.id] == "in force"]
        shown = in_force if version is None else [one for one in versions if one.version == version]
        if version is not None and not shown:
            raise UsageError(f"There is no version {version} for {day}. List them with: desk offers {flags}")
        notices.print_notices(desk, day, market, asset, aside=json or csv)
        if json:
            listed = versions if version is None else shown
            terminal.print_json(report.stored_document(desk, listed, status, asset))
        elif csv:
            terminal.print_csv(report.steps_table(shown))
        elif not versions:
            terminal.say(f"No offers for {day}. Make them with: desk bid {flags}")
        else:
            report.print_stored(desk, versions, status, shown, steps=steps, everything=everything or steps)
