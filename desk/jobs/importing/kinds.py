"""What an import holds: series, or one thing that is read whole."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from desk.errors import UsageError


def file_kind(
    wanted: Sequence[tuple[str, str | None]],
    *,
    issued: str | None,
    market: str | None,
    reading: Mapping[str, Any],
) -> Literal["series", "curve", "scenarios"]:
    """Whether the options ask for series, a trader's curves or a scenario tree. Raises on a mixture.

    `reading` has the options that say how to read a table, which apply only to series.
    """
    names, is_plain = {name for name, _ in wanted}, all(value is None for value in reading.values())
    if not names:
        raise UsageError("Name what to read, such as day-ahead-price.")
    if "curve" in names:
        if list(wanted) != [("curve", None)] or issued or not is_plain:
            raise UsageError(
                "Curves are imported by --series curve alone, with --asset, --market and --timezone."
            )
        return "curve"
    if "scenarios" in names:
        if list(wanted) != [("scenarios", None)] or market or not is_plain:
            raise UsageError(
                "A tree is imported whole, by --series scenarios alone, "
                "and takes only --asset, --issued and --timezone."
            )
        return "scenarios"
    return "series"
