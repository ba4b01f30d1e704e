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
    "gate_closure": "gate_closure",
    "name": "block",
}
_ZERO_IF_ABSENT = ("by_market.", "by_source.", "reserved_mw.")
# Lists of records, which are tables of their own even when empty.
_NESTED = ("offers", "blocks", "ladders", "daily", "skipped", "forecasts", "calls", "rejected", "differences")
_WHOLE = ("versions", "config")  # their keys are names, and would make a column each
_DAYS = ("date", "day", "month", "from", "to", "best_day", "worst_day")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_MOST_CAVEATS = 5


@dataclass(frozen=True)
class Rows:
    """`paths` lead through lists of records. Where there are several, the column `told_by` names each."""

    index: str | None
    paths: str | Mapping[str, str]
    columns: str = ""  # the main ones, which the table has even without rows
    told_by: str = "kind"


def _steps(inside: str) -> Rows:
    paths = {"curve": "offers.steps", "block": "blocks.periods", "ladder": "ladders.steps"}
    return Rows("start", {kind: inside + path for kind, path in paths.items()}, "asset version kind price mw")


_PROFIT = "expected_profit realized_profit"
_STORED = "asset new revised unchanged"
_ORDERS = {"steps": _steps("assets."), "assets": Rows("date", "assets", "asset version expected_profit")}
_FIGURES = {"figures": Rows("interval", "figures", "stage scenario quantity name value")}

# The first of each is its main table.
TABLES: dict[str, dict[str, Rows]] = {
    "import series": {"series": Rows("series", "series", _STORED)},
    "import curve": _ORDERS,
    "import scenarios": {"tree": Rows("date", "")},
    "fetch": {
        "series": Rows("series", "sources.series", _STORED),
        "sources": Rows("source", "sources", "error"),
    },
    "series list": {"series": Rows("series", "series", "asset from to")},
    "series": {"values": Rows("start", "values", "minutes value known_at")},
    "forecast": {
        "values": Rows("start", "values", "minutes value p10 p90 price"),
        "scores": Rows("forecast", "scores", "days mae rmse bias"),
    },
    "scenarios": {"paths": Rows("start", "paths", "asset scenario probability value")},
    "bid": _ORDERS,
    "frontier": {"points": Rows("risk_weight", "assets.points", "asset expected_profit cvar")},
    "explain": {
        "intervals": Rows("start", "intervals"),
        "steps": _steps(""),
        "series": Rows("series", "inputs.series", "asset until known_at"),
        "bid": Rows("date", ""),
    },
    "decision": {"decision": Rows("date", "")},
    "export": {"files": Rows(None, "files", "path changed")},
    "submit": {"portfolios": Rows("portfolio", "portfolios", "outcome reason")},
    "position": {"intervals": Rows("start", "portfolios.intervals", "portfolio sold_mw expected_mw open_mw")},
    "dispatch": {
        "intervals": Rows("start", "assets.intervals", "asset price sold_mw output_mw deviation_mw"),
        "assets": Rows("date", "assets", "asset planned_profit"),
    },
    "balance": {
        "steps": Rows(
            "start", {"up": "assets.up", "down": "assets.down"}, "asset direction price mw", "direction"
        )
    },
    "settle": {
        "assets": Rows("date", "assets", f"asset {_PROFIT}"),
        "lines": Rows("start", "lines", "asset kind mwh amount"),
    },
    "reconcile": {
        "differences": Rows("start", "differences", "kind ledger statement difference status"),
        "totals": Rows("kind", "totals", "ledger statement difference"),
    },
    **{
        f"report by {by}": {
            "rows": Rows(by, "rows", _PROFIT),
            "scorecards": Rows("asset", "scorecards", _PROFIT),
        }
        for by in ("day", "month", "asset")
    },
    "backtest": {
        "daily": Rows("date", "results.daily", f"asset label {_PROFIT}"),
        "results": Rows("label", "results", f"asset {_PROFIT}"),
        "differences": Rows("label", "differences", "asset against gain low high verdict"),
        "skipped": Rows("date", "results.skipped", "asset label reason"),
    },
    "clear": _FIGURES,
    "clear place": {"accepted": Rows("start", "accepted"), "assets": Rows("asset", "placement.assets")}
    | _FIGURES,
    "clear compare": {"designs": Rows("design", "designs")},
    "clear search": {"curves": Rows("interval", "curves")},
    "status": {
        "concerns": Rows(None, "concerns", "message must_act"),
        "gates": Rows("gate_closure", "gates.orders", "market portfolio state"),
        "positions": Rows("date", "positions", "portfolio open_mwh largest_open_mw"),
    },
    "pause": {"pause": Rows("asset", "")},
    "imports": {
        "imports": Rows("time", "imports", "id file series undone"),
        "renames": Rows("time", "renames", "old new"),
    },
    "corrections": {"corrections": Rows("date", "corrections", "asset profit_before profit")},
    "backup": {"backup": Rows(None, "")},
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
        if isinstance(value, dict) and key not in _WHOLE:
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
    children = record[path[0]]
    for child in [children] if isinstance(children, dict) else children:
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
    frame = pd.DataFrame(
        records, columns=None if records else [*filter(None, [rows.index]), *rows.columns.split()]
    )
    for name, column in list(frame.items()):
        frame[name] = _typed(str(name), column, timezone)
    if rows.index is None:
        return frame
    frame = frame.set_index(rows.index)
    return frame.sort_index(kind="stable") if isinstance(frame.index, pd.DatetimeIndex) else frame


def _typed(name: str, column: Any, timezone: str) -> Any:
    """Times have one resolution in every table, so that any two can be joined."""
    import pandas as pd

    known = column.dropna()
    if name in _DAYS:
        days = pd.to_datetime(column).dt.as_unit("us")
        return days.dt.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    if all(map(_is_moment, known)) and (len(known) or name in ("start", "time", "gate_closure", "known_at")):
        return pd.to_datetime(column, utc=True, format="ISO8601").dt.as_unit("us").dt.tz_convert(timezone)
    if name.startswith(_ZERO_IF_ABSENT):
        return column.fillna(0.0)
    return column if len(known) or column.empty else column.astype(float)


def caveats(document: Record) -> list[str]:
    """What the command would warn of, and a table cannot show."""
    failures = [one for key in ("failed", "pending", "failures") for one in document.get(key, ())]
    lacking = [f"{one['asset']}, {one['date']}: {one['reason']}" for one in failures]
    lacking += [f"{one['asset']}: {one['reason']}" for one in document.get("left_out", ())]
    for source in document.get("sources", ()):
        lacking += [f"{source['source']}: {source['error']}"] if source["error"] else []
        lacking += [f"{file['name']}: {file['reason']}" for file in source["rejected"]]
    for result in document.get("results", ()):
        if skipped := result["skipped"]:
            first = "{date}: {reason}".format(**skipped[0])
            lacking.append(f"{len(skipped)} of the days of {result['asset']}, {result['label']}. {first}")
    found = [f"The table lacks {one}" for one in lacking] + list(document.get("warnings", ()))
    if document.get("reproduced") is False:
        found.append("Computed again, the bid is not the same.")
    rest = len(found) - _MOST_CAVEATS
    return found[:_MOST_CAVEATS] + [f"And {rest} more; the result without as_frame lists them."] * (rest > 0)


def _is_moment(value: Any) -> bool:
    return isinstance(value, str) and bool(_MOMENT.fullmatch(value))
