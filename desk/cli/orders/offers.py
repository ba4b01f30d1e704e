from desk.cli import options
from desk.days import day_flags, parse_day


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
    from desk.jobs.review.versions import stored_versions
    from desk.reports import terminal
    from desk.reports.orders import notices, records
    from desk.reports.orders import offers as report
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        day = parse_day(desk, date)
        versions = stored_versions(desk, day, market, asset, version)
        shown = [one.offer for one in versions if one.is_in_force or version is not None]
        notices.print_notices(desk, day, market, asset, aside=json or csv)
        if json:
            terminal.print_json(records.stored_document(desk, versions, asset))
        elif csv:
            terminal.print_csv(records.steps_table(shown))
        elif not versions:
            terminal.say(f"No offers for {day}. Make them with: desk bid {day_flags(day, market)}")
        else:
            report.print_stored(desk, versions, shown, steps=steps, everything=everything or steps)
