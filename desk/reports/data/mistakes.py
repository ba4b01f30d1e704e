"""The list of imports, and what an undo or a rename did."""

from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Any

from sqlmodel import col, select

from desk.config.market import Market
from desk.jobs.inputs.series_keys import owner_name
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, day_span, print_csv, print_json, print_table, say, say_wrapped
from desk.store.imports import Import, list_imports
from desk.store.tables import Rename
from desk.wording import first_few
from desk.workspace import Desk

if TYPE_CHECKING:
    from desk.jobs.upkeep.corrections import Corrections
    from desk.jobs.upkeep.rename import Renamed
    from desk.jobs.upkeep.undo import Undone

_MOST_IMPORTS, _MOST_DAYS, _MOST_NAMES = 20, 20, 2


def import_record(market: Market, one: Import) -> dict[str, Any]:
    return {
        "id": one.id,
        "file": one.origin,
        "time": one.time,
        "series": list(dict.fromkeys(content.key.name for content in one.contents)),
        "assets": list(
            dict.fromkeys(owner_name(content.key) for content in one.contents if content.key.asset)
        ),
        "from": market.date_at(min(content.start for content in one.contents)),
        "to": market.date_at(max(content.end for content in one.contents) - 1),
        "values": sum(content.values for content in one.contents),
        "undone": one.undone_at is not None,
    }


def imports_document(desk: Desk) -> dict[str, Any]:
    with desk.store.reading() as session:
        imports, renames = list_imports(session), session.exec(select(Rename).order_by(col(Rename.id))).all()
    return {
        "imports": [import_record(desk.market, one) for one in imports],
        "renames": [{"time": one.created_at, "old": one.old, "new": one.new} for one in renames],
    }


def _some(names: list[str]) -> str:
    return first_few(names, _MOST_NAMES)


def _days(record: dict[str, Any]) -> str:
    return day_span(record["from"], record["to"])


def show_imports(desk: Desk, *, everything: bool, json: bool, csv: bool) -> None:
    document = imports_document(desk)
    records = document["imports"]
    if json:
        print_json(document)
    elif csv:
        rows = [
            [" ".join(cell) if isinstance(cell, list) else cell for cell in one.values()] for one in records
        ]
        print_csv(Table(list(records[0]) if records else ["id"], rows))
    elif not records:
        say("Nothing is stored yet. See: desk import --help")
    else:
        counts = [len(records)] if everything else [_MOST_IMPORTS, _MOST_IMPORTS // 2]
        forms = (partial(_print_imports, desk.market, document, count) for count in counts)
        show(*forms, everything=everything, rest="")


def _print_imports(market: Market, document: dict[str, Any], count: int) -> None:
    records = document["imports"]
    print_table(_imports_table(market, records[-count:]))
    if count < len(records):
        say(f"The last {count} of {len(records):,}. Use --all for the others.")
    for one in document["renames"][-_MOST_NAMES:]:
        say(f"{one['old']} has been {one['new']} since {market.date_at(one['time'].timestamp())}.")


def _imports_table(market: Market, records: list[dict[str, Any]]) -> Table:
    rows: list[list[Cell]] = [
        [
            f"{one['id']}{' undone' * one['undone']}",
            f"{market.local(one['time'].timestamp()):%m-%d %H:%M}",
            one["file"],
            _some(one["series"]) + f" ({_some(one['assets'])})" * bool(one["assets"]),
            _days(one),
        ]
        for one in records
    ]
    return Table(["Id", "Stored", "File or source", "Series", "Days"], rows)


def _corrections_record(corrections: "Corrections") -> dict[str, Any]:
    failures = [asdict(one) for one in corrections.failures]
    return {"corrections": [asdict(one) for one in corrections.days], "failures": failures}


def undone_document(market: Market, undone: "Undone") -> dict[str, Any]:
    staying = [{"id": number, "values": values} for number, values in sorted(undone.staying.items())]
    record = import_record(market, undone.taken_back) | {"undone": True, "staying": staying}
    return record | _corrections_record(undone.corrections)


def show_undone(market: Market, undone: "Undone", *, json: bool) -> None:
    document = undone_document(market, undone)
    if json:
        print_json(document)
        return
    say_wrapped(
        f"Took back import {document['id']}, {document['file']}: "
        f"{_some(document['series'])}, {_days(document)}."
    )
    if undone.staying:
        later = _some([str(number) for number in sorted(undone.staying)])
        say_wrapped(f"{sum(undone.staying.values()):,} of its values stay, as import {later} has them too.")
    _print_corrections(undone.corrections)
    say_wrapped("Stored bids stay as they are. Where a gate is still open, bid again.")


def renamed_document(renamed: "Renamed") -> dict[str, Any]:
    record = {"old": renamed.old, "new": renamed.new, "settings_changed": renamed.settings_changed}
    return record | _corrections_record(renamed.corrections)


def show_renamed(renamed: "Renamed", *, json: bool) -> None:
    if json:
        print_json(renamed_document(renamed))
        return
    where = "in desk.toml and in all that is stored" if renamed.settings_changed else "in all that is stored"
    say_wrapped(f"{renamed.old} is now {renamed.new}, {where}.")
    if (asset := renamed.config.assets.get(renamed.new)) and asset.trading.portfolio is None:
        say_wrapped(
            f"Its orders now name the portfolio {renamed.new}. If the exchange knows it as {renamed.old}, "
            f'set portfolio = "{renamed.old}" for it.'
        )
    _print_corrections(renamed.corrections)


def _print_corrections(corrections: "Corrections") -> None:
    if not (days := corrections.days):
        return
    rows: list[list[Cell]] = [
        [one.asset, str(one.date), one.profit_before, one.profit, one.lines_added]
        for one in days[-_MOST_DAYS:]
    ]
    say()
    print_table(
        Table(
            ["Asset", "Day", "Profit before", "Profit now", "Lines added"], rows, "The ledger was corrected"
        )
    )
    if len(days) > _MOST_DAYS:
        say(f"The last {_MOST_DAYS} of {len(days):,}. See all with --json.")
    if pending := [one for one in days if one.profit is None]:
        say_wrapped(
            f"Days with no profit now are no longer settled. {pending[0].reason} "
            "Once that is mended, run `desk settle`."
        )
    say()
