"""Imports and fetches: what was stored, the list of them, and what an undo or a rename did."""

from functools import partial

from desk.config.market import Market
from desk.reports.document import Record
from desk.reports.tables import Columns, Table, day_span, flat_table, local_time
from desk.reports.terminal import SEE_JSON, print_table, say, say_each, say_wrapped, show
from desk.wording import first_few

_MOST_IMPORTS, _MOST_DAYS, _MOST_NAMES = 20, 20, 2
_COUNTS = {key.title(): key for key in ("series", "asset", "new", "revised", "unchanged")}


def print_fetched(fetched: Record) -> None:
    finished = [source for source in fetched["sources"] if not source["error"]]
    if counts := [
        series | {"source": source["source"]} for source in finished for series in source["series"]
    ]:
        show(partial(print_table, Table.of(counts, {"Source": "source"} | _COUNTS)), rest=SEE_JSON)
    elif finished:
        say("No values were fetched.")


def print_imported_series(imported: Record) -> None:
    def form() -> None:
        say_each(imported["notes"])
        say()
        title = "Dry run: nothing was stored" if imported["dry_run"] else "Stored"
        title += f" as import {imported['id']}" if imported["id"] else ""
        print_table(Table.of(imported["series"], _COUNTS, title))

    show(form, rest=SEE_JSON)


def print_imported_tree(tree: Record) -> None:
    counts = ", ".join(f"{count} {name.replace('_', '-')}" for name, count in tree["scenarios"].items())
    say_wrapped(f"A tree for {tree['date']} in {tree['minutes']}-minute intervals: {counts} scenarios.")
    stored = "Stored: bids for that day will use it." if tree["new"] else "It was stored already."
    say("Dry run: nothing was stored." if tree["dry_run"] else stored)


def imports_csv(listing: Record) -> Table:
    rows = [row | {key: " ".join(row[key]) for key in ("series", "assets")} for row in listing["imports"]]
    return flat_table(rows, ["id"])


def print_imports(listing: Record, market: Market, everything: bool) -> None:
    """Print the newest imports and renames."""
    if not (imports := listing["imports"]):
        say("Nothing is stored yet. See: desk import --help")
        return
    columns: Columns = {
        "Id": lambda row: f"{row['id']} undone" if row["undone"] else str(row["id"]),
        "Stored": lambda row: local_time(market, row["time"], "%m-%d %H:%M"),
        "File or source": "file",
        "Series": lambda row: _few(row["series"]) + (f" ({_few(row['assets'])})" if row["assets"] else ""),
        "Days": lambda row: day_span(row["from"], row["to"]),
    }

    def newest(count: int) -> None:
        print_table(Table.of(imports[-count:], columns))
        if count < len(imports):
            say(f"The last {count} of {len(imports):,}. Use --all for the others.")
        for rename in listing["renames"][-_MOST_NAMES:]:
            since = market.date_at(rename["time"].timestamp())
            say(f"{rename['old']} has been {rename['new']} since {since}.")

    counts = [len(imports)] if everything else [_MOST_IMPORTS, _MOST_IMPORTS // 2]
    show(*(partial(newest, count) for count in counts), everything=everything, rest="")


def _few(names: list[str]) -> str:
    return first_few(names, _MOST_NAMES)


def print_undone(undone: Record) -> None:
    days = day_span(undone["from"], undone["to"])
    say_wrapped(f"Took back import {undone['id']}, {undone['file']}: {_few(undone['series'])}, {days}.")
    if staying := {str(later["id"]): later["values"] for later in undone["staying"]}:
        say_wrapped(
            f"{sum(staying.values()):,} of its values stay, as import {_few([*staying])} has them too."
        )
    _print_corrections(undone["corrections"])
    say_wrapped("Stored bids stay as they are. Where a gate is still open, bid again.")


def print_renamed(renamed: Record) -> None:
    old, new = renamed["old"], renamed["new"]
    where = (
        "in desk.toml and in all that is stored" if renamed["settings_changed"] else "in all that is stored"
    )
    say_wrapped(f"{old} is now {new}, {where}.")
    if renamed["portfolio_changed"]:
        say_wrapped(
            f"Its orders now name the portfolio {new}. If the exchange knows it as {old}, "
            f'set portfolio = "{old}" for it.'
        )
    _print_corrections(renamed["corrections"])


def _print_corrections(days: list[Record]) -> None:
    if not days:
        return
    columns = {"Asset": "asset", "Day": "date", "Profit before": "profit_before"}
    columns |= {"Profit now": "profit", "Lines added": "lines_added"}
    say()
    print_table(Table.of(days[-_MOST_DAYS:], columns, "The ledger was corrected"))
    if len(days) > _MOST_DAYS:
        say(f"The last {_MOST_DAYS} of {len(days):,}. See all with --json.")
    if pending := [day for day in days if day["profit"] is None]:
        say_wrapped(
            f"Days with no profit now are no longer settled. {pending[0]['reason']} "
            "Once that is mended, run `desk settle`."
        )
    say()
