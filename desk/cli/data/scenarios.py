from pathlib import Path
from typing import Annotated

import typer

from desk.cli import options
from desk.cli.failures import exit_on_failures
from desk.days import parse_day
from desk.errors import UsageError
from desk.wording import first_few


def scenarios(
    date: options.Date = "tomorrow",
    market: options.EnergyMarket = "day-ahead",
    asset: options.Asset = None,
    save: Annotated[
        Path | None,
        typer.Option("--save", metavar="FILE", help="Write the tree as JSON, for bid --scenarios."),
    ] = None,
    everything: options.All = False,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
    csv: options.Csv = False,
) -> None:
    """Show or save the scenario tree that a bid would use.

    Example: desk scenarios --date tomorrow --asset peaker --save tree.json
    """
    from adapters.files.trees import write_tree
    from desk.jobs.bidding.scenarios import scenario_trees
    from desk.jobs.inputs.trees import as_tree_file
    from desk.reports import terminal
    from desk.reports.data import scenarios as report
    from desk.workspace import open_desk

    with open_desk(folder) as desk:
        day = desk.market.day(parse_day(desk, date), market)
        if save and len(desk.config.trading_in(market, asset)) > 1:
            raise UsageError(
                f"--save writes one asset's tree. Name it with --asset: {first_few(desk.config.assets)}."
            )
        outcomes = scenario_trees(desk, day.date, asset=asset, market=market)
    if save and outcomes.done:
        write_tree(save, as_tree_file(outcomes.done[0].tree, day))
        terminal.warn(f"Saved {save}.")
    if json:
        terminal.print_json(report.trees_document(outcomes, day))
    elif csv:
        terminal.print_csv(report.trees_csv(outcomes.done, day))
    else:
        report.print_trees(desk.config.assets, outcomes.done, day, everything)
    exit_on_failures(outcomes.failures, "has no tree")
