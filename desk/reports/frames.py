"""The tables within each JSON document, as DataFrames on the market's clock."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from desk.errors import UsageError

Record = dict[str, Any]

# What a row takes from the records that hold it, and under which name.
_INHERITED = {
    **{key: key for key in ("asset", "portfolio", "source", "market", "version", "in_force", "paper")},
    **{key: key for key in ("label", "start", "minutes", "product", "price", "group", "parent", "chance")},
    "name": "block",
}
_ZERO_IF_ABSENT = ("by_market.", "by_source.", "reserved_mw.")
_NESTED = ("offers", "blocks", "ladders", "daily", "skipped", "forecasts", "calls")  # even when empty
_DAYS = ("date", "day", "month")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")


@dataclass(frozen=True)
class Rows:
    """`paths` lead through lists of records. Where there are several, the column `told_by` names each."""

    index: str | None
    paths: str | Mapping[str, str]
    told_by: str = "kind"


_ORDERS = {
    "steps": Rows(
        "start",
        {"curve": "assets.offers.steps", "block": "assets.blocks.periods", "ladder": "assets.ladders.steps"},
    ),
    "assets": Rows("date", "assets"),
}
_CORRECTIONS = {"corrections": Rows("date", "corrections")}
_SCORECARDS = {"scorecards": Rows("asset", "scorecards")}

# The first of each is its main table.
TABLES: dict[str, dict[str, Rows]] = {
    "import_file": {"series": Rows("series", "series")},
    "import_tree": {"tree": Rows("date", "")},
    "fetch": {"series": Rows("series", "sources.series"), "sources": Rows("source", "sources")},
    "imports": {"imports": Rows("time", "imports"), "renames": Rows("time", "renames")},
    "undo": _CORRECTIONS,
    "rename": _CORRECTIONS,
    "series": {"values": Rows("start", "values")},
    "forecast": {"values": Rows("start", "values"), "scores": Rows("forecast", "scores")},
    "bid": _ORDERS,
    "position": {"intervals": Rows("start", "portfolios.intervals")},
    "export": {"files": Rows(None, "files")},
    "submit": {"portfolios": Rows("portfolio", "portfolios")},
    "dispatch": {"intervals": Rows("start", "assets.intervals"), "assets": Rows("date", "assets")},
    "balance": {"steps": Rows("start", {"up": "assets.up", "down": "assets.down"}, "direction")},
    "settle": {"assets": Rows("date", "assets"), "lines": Rows("start", "lines")},
    "reconcile": {"differences": Rows("start", "differences"), "totals": Rows("kind", "totals")},
    **{f"report by {by}": {"rows": Rows(by, "rows")} | _SCORECARDS for by in ("day", "month", "asset")},
    "backtest": {
        "daily": Rows("date", "results.daily"),
        "results": Rows("label", "results"),
        "differences": Rows("label", "differences"),
        "skipped": Rows("date", "results.skipped"),
    },
    "status": {name: Rows(None, name) for name in ("concerns", "gates", "positions")},
}


def rows_of(result: str, table: bool | str) -> Rows:
    tables = TABLES[result]
    if table is True:
        return next(iter(tables.values()))
    if table not in tables:
        raise UsageError(f"as_frame is True or one of {', '.join(map(repr, tables))}, not {table!r}.")
    return tables[str(table)]


def _flat(record: Record, prefix: str = "") -> Record:
    """Lists of records are tables of their own."""
    flat: Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, "q" if key == "quantiles" else f"{prefix}{key}.")
        elif not (
            isinstance(value, list) and (key in _NESTED or any(isinstance(one, dict) for one in value))
        ):
            flat[prefix + key] = value
    return flat


def _records(record: Record, path: list[str], inherited: Record) -> Iterator[Record]:
    if not path:
        yield inherited | _flat(record)
        return
    inherited = inherited | {name: record[key] for key, name in _INHERITED.items() if key in record}
    for child in record[path[0]]:
        yield from _records(child, path[1:], inherited)


def to_frame(document: Record, rows: Rows, timezone: str) -> Any:
    """A day or a month stands at its local midnight."""
    import pandas as pd

    paths = {"": rows.paths} if isinstance(rows.paths, str) else rows.paths
    records = [
        record | ({rows.told_by: kind} if kind else {})
        for kind, path in paths.items()
        for record in _records(document, path.split(".") if path else [], {})
    ]
    frame = pd.DataFrame(records, columns=None if records or not rows.index else [rows.index])
    for name, column in list(frame.items()):
        known = column.dropna()
        if name in _DAYS:
            frame[name] = pd.to_datetime(column).dt.tz_localize(
                timezone, ambiguous=True, nonexistent="shift_forward"
            )
        elif name in ("start", "time") or (len(known) and all(map(_is_moment, known))):
            frame[name] = pd.to_datetime(column, utc=True, format="ISO8601").dt.tz_convert(timezone)
        elif name.startswith(_ZERO_IF_ABSENT):
            frame[name] = column.fillna(0.0)
        elif len(column) and not len(known):
            frame[name] = column.astype(float)
    if rows.index is None:
        return frame
    frame = frame.set_index(rows.index)
    return frame.sort_index(kind="stable") if isinstance(frame.index, pd.DatetimeIndex) else frame


def left_out(document: Record) -> str:
    """What a table cannot show: the assets and sources that gave no rows, and why."""
    failures = [*document.get("failed", ()), *document.get("pending", ())]
    found = [f"{one['asset']}, {one['date']}: {one['reason']}" for one in failures]
    found += [f"{one['asset']}: {one['reason']}" for one in document.get("left_out", ())]
    found += [f"{one['source']}: {one['error']}" for one in document.get("sources", ()) if one["error"]]
    more = f" And {len(found) - 1} more; the result without as_frame lists them." * (len(found) > 1)
    return f"The table lacks {found[0]}{more}" if found else ""


def _is_moment(value: Any) -> bool:
    return isinstance(value, str) and bool(_MOMENT.fullmatch(value))
