from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from desk.cli import options
from desk.days import parse_days
from desk.errors import USER_ERRORS, DeskError, UsageError

if TYPE_CHECKING:
    from desk.jobs.importing.fetch import Fetched

_LONGEST_WAIT_SECONDS = 65.0  # enough for a limit of one request a minute


def fetch(
    first: options.First = None,
    last: options.Last = None,
    source: Annotated[
        list[str] | None, typer.Option("--source", metavar="NAME", help="Only this source. May be repeated.")
    ] = None,
    folder: options.DeskFolder = options.HERE,
    json: options.Json = False,
) -> None:
    """Get data from the sources and the exchange in desk.toml, by default from four days ago to tomorrow.

    Example: desk fetch --from 2026-01-01 --to 2026-03-31 --source prices
    """
    from desk.config.parsing import suggestion
    from desk.jobs.importing.fetch import Fetched, fetch_source, polled_days
    from desk.reports import terminal
    from desk.workspace import open_desk

    results: list[tuple[Fetched, str | None]] = []
    with open_desk(folder) as desk:
        has_exchange = "exchange" in desk.config.document
        known = [*desk.config.sources, *(["exchange"] if has_exchange else [])]
        if not known:
            raise DeskError(
                "desk.toml has no sources. Add a table such as [sources.prices]: see docs/adapters.md."
            )
        for name in source or ():
            if name not in known:
                raise UsageError(f"desk.toml has no source '{name}'. {suggestion(name, known)}")
        start, end = parse_days(desk, first, last)
        usual_start, usual_end = polled_days(desk.market.date_at(desk.now().timestamp()))
        start = start or min(usual_start, end or usual_end)
        end = end or max(usual_end, start)
        for name in dict.fromkeys(source or known):
            try:
                if has_exchange and name == "exchange":
                    from desk.jobs.submitting.results import fetch_results

                    results.append((fetch_results(desk, start, end), None))
                    continue
                with terminal.progress(name) as report:
                    fetched = fetch_source(
                        desk, name, start, end, longest_wait_seconds=_LONGEST_WAIT_SECONDS, progress=report
                    )
                results.append((fetched, None))
            except USER_ERRORS as error:
                results.append((Fetched(name, []), str(error)))
    if json:
        terminal.print_json({"sources": [_record(fetched, error) for fetched, error in results]})
    elif finished := [fetched for fetched, error in results if not error]:
        _print_counts(finished)
    for fetched, failure in results:
        lines = [*fetched.notes, *(one.remark for one in fetched.series if one.remark)]
        lines += [f"{name} is still being written, and waits." for name in fetched.waiting]
        lines += [f"{file.name} was set aside. {file.reason}" for file in fetched.rejected]
        for line in lines:
            terminal.warn(f"{fetched.source}: {line}")
        if failure:
            terminal.warn(f"{fetched.source} failed: {failure}")
    if any(failure or fetched.rejected for fetched, failure in results):
        raise typer.Exit(1)


def _counts(fetched: "Fetched") -> list[dict[str, Any]]:
    from desk.jobs.inputs.series_keys import owner_name

    return [
        {"series": one.key.name, "asset": owner_name(one.key) or None}
        | {"new": one.new, "revised": one.revised, "unchanged": one.unchanged}
        for one in fetched.series
    ]


def _record(fetched: "Fetched", error: str | None) -> dict[str, Any]:
    return {
        "source": fetched.source,
        "series": _counts(fetched),
        "notes": [*fetched.notes, *(one.remark for one in fetched.series if one.remark)],
        "waiting": fetched.waiting,
        "rejected": [asdict(file) for file in fetched.rejected],
        "error": error,
    }


def _print_counts(results: "list[Fetched]") -> None:
    from desk.reports import terminal

    rows = [[fetched.source, *counts.values()] for fetched in results for counts in _counts(fetched)]
    if rows:
        terminal.print_table(
            terminal.Table(("Source", "Series", "Asset", "New", "Revised", "Unchanged"), rows)
        )
    else:
        terminal.say("No values were fetched.")
