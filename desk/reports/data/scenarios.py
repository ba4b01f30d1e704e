"""Scenario trees, as the range of prices and production in each interval."""

from dataclasses import replace
from functools import partial

from desk.intervals import utc
from desk.reports.document import Record
from desk.reports.terminal import (
    Table,
    flat_table,
    interval_table,
    print_assumptions,
    print_table,
    say,
    say_each,
    show,
)


def trees_csv(trees: Record) -> Table:
    rows = []
    for tree in trees["assets"]:
        ranges = {
            name.lower().replace("-", "_").replace(" ", "_"): row for name, row in tree["prices"].items()
        }
        for k, start in enumerate(trees["grid"].starts.tolist()):
            rows.append(
                {"asset": tree["asset"], "start": utc(start)} | {name: ranges[name][k] for name in ranges}
            )
    return flat_table(rows)


def print_trees(trees: Record, timezone: str, everything: bool) -> None:
    def each_tree(hourly: bool) -> None:
        for tree in trees["assets"]:
            columns, sizes = dict(tree["prices"]), "{day_ahead} day-ahead x {balancing} balancing"
            if tree["mean_mw"] is not None:
                columns["Mean MW"], sizes = tree["mean_mw"], sizes + " x {production} production"
            origin = "imported" if tree["supplied"] else "from history"
            title = f"{tree['asset']}, {trees['date']}: {sizes.format(**tree['sizes'])}, {origin}"
            print_table(
                replace(interval_table(trees["grid"], timezone, columns, title, hourly=hourly), decimals=1)
            )
            say_each(tree["assumptions"], "Note: ")
            say()

    show(
        partial(each_tree, False),
        partial(each_tree, True),
        partial(_print_summary, trees),
        everything=everything,
    )


def _print_summary(trees: Record) -> None:
    rows = []
    for tree in trees["assets"]:
        name = f"{tree['asset']} (imported)" if tree["supplied"] else tree["asset"]
        rows.append([name, *(float(prices.mean()) for prices in tree["prices"].values())])
    headers = ["Asset", *trees["assets"][0]["prices"]]
    print_table(Table(headers, rows, f"Trees for {trees['date']}, means of the day", 1))
    print_assumptions(trees["assets"])
    say("--asset NAME lists one asset's tree.")
