"""The `fetch` job: import data from the sources in desk.toml, and results from the exchange."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import date

from desk.config.parsing import suggestion
from desk.errors import USER_ERRORS, DeskError, UsageError
from desk.jobs.importing.fetch import fetch_source, polled_days
from desk.jobs.importing.storing import Fetched
from desk.outcomes import Progress, no_progress
from desk.workspace import Workspace

Reporter = Callable[[str], AbstractContextManager[Progress]]
_LONGEST_WAIT_SECONDS = 65.0  # enough for a limit of one request a minute


def fetch_zones(
    zones: Sequence[Workspace],
    first: date | None,
    last: date | None,
    sources: Sequence[str],
    progress: Reporter,
) -> list[tuple[Fetched, str | None]]:
    """Fetch in each zone that has any of the `sources`, or any source at all."""
    known = {zone.zone: _source_names(zone) for zone in zones}
    for name in sources:
        if not any(name in names for names in known.values()):
            raise UsageError(
                f"desk.toml has no source '{name}'. {suggestion(name, set().union(*known.values()))}"
            )
    wanted = [
        (zone, [name for name in sources or known[zone.zone] if name in known[zone.zone]]) for zone in zones
    ]
    asked = [(zone, names) for zone, names in wanted if names] or wanted[:1]
    return [result for zone, names in asked for result in fetch(zone, first, last, names, progress)]


def _source_names(desk: Workspace) -> list[str]:
    return [*desk.config.sources, *(["exchange"] if "exchange" in desk.config.document else [])]


def fetch(
    desk: Workspace,
    first: date | None,
    last: date | None,
    sources: Sequence[str] = (),
    progress: Reporter = lambda name: nullcontext(no_progress),
) -> list[tuple[Fetched, str | None]]:
    """Fetch from each source, and return its result and any error. A failure does not stop the others."""
    has_exchange = "exchange" in desk.config.document
    known = _source_names(desk)
    if not known:
        raise DeskError(
            "desk.toml has no sources. Add a table such as [sources.prices]: see docs/reference/sources.md."
        )
    usual_first, usual_last = polled_days(desk.market.date_at(desk.now().timestamp()))
    first = first or min(usual_first, last or usual_last)
    last = last or max(usual_last, first)
    results: list[tuple[Fetched, str | None]] = []
    for name in dict.fromkeys(sources or known):
        try:
            if has_exchange and name == "exchange":
                from desk.jobs.submitting.results import fetch_results

                fetched = fetch_results(desk, first, last)
            else:
                with progress(name) as report:
                    fetched = fetch_source(
                        desk, name, first, last, longest_wait_seconds=_LONGEST_WAIT_SECONDS, progress=report
                    )
            results.append((fetched, None))
        except USER_ERRORS as error:
            results.append((Fetched(name, []), str(error)))
    return results
