from desk.cli import options
from desk.cli.failures import exit_on_failures
from desk.days import parse_day


def bid(
    date: options.Date = "tomorrow",
    market: options.Market = "day-ahead",
    asset: options.Asset = None,
    strategy: options.Strategy = None,
    scenarios: options.Scenarios = None,
    time_limit: options.TimeLimit = None,
    steps: options.Steps = False,
    dry_run: options.DryRun = False,
    html: options.Html = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Compute and store the order for an auction.

    After gate closure it uses only what was known at the gate, and is marked as a paper bid.

    Example: desk bid --date tomorrow --asset north-shore
    """
    from desk.jobs.bidding import bid as job
    from desk.reports import terminal
    from desk.reports.orders import notices, offers, records
    from desk.reports.progress import showing_progress
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        day = parse_day(desk, date)
        with showing_progress("Bidding") as progress:
            outcomes = job.bid(
                desk,
                day,
                market=market,
                asset=asset,
                strategy=strategy,
                scenarios=scenarios,
                time_limit=time_limit,
                dry_run=dry_run,
                progress=progress,
            )
        if json:
            terminal.print_json(records.bid_document(desk, outcomes, asset))
        elif csv:
            terminal.print_csv(records.steps_table([placed.offer for placed in outcomes.done]))
        else:
            offers.print_placed(desk, outcomes.done, steps, everything or steps)
        if html and outcomes.done:
            from desk.reports.pages.orders import write_orders

            write_orders(html, desk.market, [placed.offer for placed in outcomes.done])
        notices.print_notices(desk, day, market, asset, aside=json or csv)
    exit_on_failures(outcomes.failures, "has no bid")
