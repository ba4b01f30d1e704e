"""The tables within each document, as DataFrames on the market's clock."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from desk.errors import UsageError
from desk.json_values import jsonable
from desk.reports.document import Record

# What a row takes from the records that hold it, and under which name.
_INHERITED = {
    **{key: key for key in ("asset", "portfolio", "source", "market", "version", "in_force", "paper")},
    **{key: key for key in ("label", "start", "minutes", "product", "price", "group", "parent", "chance")},
    "gate_closure": "gate_closure",
    "name": "block",
}
_ZERO_IF_ABSENT = ("by_market.", "by_source.", "reserved_mw.")
# Lists of records, which are tables of their own even when empty.
_NESTED = (
    "offers",
    "blocks",
    "ladders",
    "daily",
    "skipped",
    "forecasts",
    "calls",
    "rejected",
    "differences",
    "findings",
    "risks",
)
_WHOLE = ("versions", "config")  # their keys are names, and would make a column each
_DAYS = ("date", "day", "month", "from", "to", "best_day", "worst_day")
_MOMENT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")
_MOST_CAVEATS = 5


@dataclass(frozen=True)
class FrameLayout:
    """Where in a document a table's rows are, and which field is its index.

    A path leads through lists of records. Of several paths, the column `kind_column` names each row's.
    """

    index: str | None
    paths: str | Mapping[str, str]
    columns: str = ""  # the main ones, which the table has even without rows
    kind_column: str = "kind"


def _steps(inside: str) -> FrameLayout:
    paths = {"curve": "offers.steps", "block": "blocks.periods", "ladder": "ladders.steps"}
    return FrameLayout(
        "start", {kind: inside + path for kind, path in paths.items()}, "asset version kind price mw"
    )


_PROFIT = "expected_profit realized_profit"
_STORED = "asset new revised unchanged"
_ORDERS = {
    "steps": _steps("assets."),
    "assets": FrameLayout("date", "assets", "asset version expected_profit"),
}
_FIGURES = {"figures": FrameLayout("interval", "figures", "stage scenario quantity name value")}

# The first of each is its main table.
TABLES: dict[str, dict[str, FrameLayout]] = {
    "import series": {"series": FrameLayout("series", "series", _STORED)},
    "import curve": _ORDERS,
    "import scenarios": {"tree": FrameLayout("date", "")},
    "fetch": {
        "series": FrameLayout("series", "sources.series", _STORED),
        "sources": FrameLayout("source", "sources", "error"),
    },
    "series list": {"series": FrameLayout("series", "series", "asset from to")},
    "series": {"values": FrameLayout("start", "values", "minutes value known_at")},
    "forecast": {
        "values": FrameLayout("start", "values", "minutes value p10 p90 price"),
        "scores": FrameLayout("forecast", "scores", "days mae rmse bias"),
    },
    "forecast farm": {
        "values": FrameLayout("start", "values", "minutes value p10 p90 production"),
        "scores": FrameLayout("forecast", "scores", "days pinball_loss_mw inside_p10_p90"),
        "backtest": FrameLayout("forecast", "backtest", "days realized_profit"),
    },
    "scenarios": {"paths": FrameLayout("start", "paths", "asset scenario probability value")},
    "bid": _ORDERS,
    "frontier": {"points": FrameLayout("risk_weight", "assets.points", "asset expected_profit cvar")},
    "explain": {
        "intervals": FrameLayout("start", "intervals"),
        "steps": _steps(""),
        "series": FrameLayout("series", "inputs.series", "asset until known_at"),
        "bid": FrameLayout("date", ""),
    },
    "check": {
        "findings": FrameLayout("start", "findings", "asset market kind minutes mw remedy"),
        "intervals": FrameLayout("start", "portfolios.intervals", "portfolio expected_mw least_mw most_mw"),
    },
    "decision": {"decision": FrameLayout("date", "")},
    "export": {"files": FrameLayout(None, "files", "path changed")},
    "submit": {"portfolios": FrameLayout("portfolio", "portfolios", "outcome reason")},
    "position": {
        "intervals": FrameLayout("start", "portfolios.intervals", "portfolio sold_mw expected_mw open_mw")
    },
    "dispatch": {
        "intervals": FrameLayout("start", "assets.intervals", "asset price sold_mw output_mw deviation_mw"),
        "assets": FrameLayout("date", "assets", "asset planned_profit"),
    },
    "balance": {
        "steps": FrameLayout(
            "start", {"up": "assets.up", "down": "assets.down"}, "asset direction price mw", "direction"
        )
    },
    "quote": {
        "orders": FrameLayout("start", "assets.orders", "asset minutes side mw limit required dependent")
    },
    "settle": {
        "assets": FrameLayout("date", "assets", f"asset {_PROFIT}"),
        "lines": FrameLayout("start", "lines", "asset kind mwh amount"),
    },
    "reconcile": {
        "differences": FrameLayout("start", "differences", "kind ledger statement difference status"),
        "totals": FrameLayout("kind", "totals", "ledger statement difference"),
    },
    **{
        f"report by {by}": {
            "rows": FrameLayout(by, "rows", _PROFIT),
            "scorecards": FrameLayout("asset", "scorecards", _PROFIT),
        }
        for by in ("day", "month", "asset")
    },
    "backtest": {
        "daily": FrameLayout("date", "results.daily", f"asset label {_PROFIT}"),
        "results": FrameLayout("label", "results", f"asset {_PROFIT}"),
        "differences": FrameLayout("label", "differences", "asset against gain low high verdict"),
        "skipped": FrameLayout("date", "results.skipped", "asset label reason"),
    },
    "clear": _FIGURES,
    "clear place": {
        "accepted": FrameLayout("start", "accepted"),
        "assets": FrameLayout("asset", "placement.assets"),
    }
    | _FIGURES,
    "clear compare": {"designs": FrameLayout("design", "designs")},
    "clear search": {"curves": FrameLayout("interval", "curves")},
    "status": {
        "concerns": FrameLayout(None, "concerns", "message must_act"),
        "gates": FrameLayout("gate_closure", "gates.orders", "market portfolio state"),
        "positions": FrameLayout("date", "positions", "portfolio open_mwh largest_open_mw"),
    },
    "pause": {"pause": FrameLayout("asset", "")},
    "imports": {
        "imports": FrameLayout("time", "imports", "id file series undone"),
        "renames": FrameLayout("time", "renames", "old new"),
    },
    "corrections": {"corrections": FrameLayout("date", "corrections", "asset profit_before profit")},
    "backup": {"backup": FrameLayout(None, "")},
}


def frame_layout(result: str, table: bool | str) -> FrameLayout:
    tables = TABLES[result]
    if table is True:
        return next(iter(tables.values()))
    if table not in tables:
        raise UsageError(f"as_frame is True or one of {', '.join(map(repr, tables))}, not {table!r}.")
    return tables[str(table)]


def _flatten(record: Record, prefix: str = "") -> dict[str, Any]:
    """A row with nested fields as `outer.inner`. Lists of records are left out, as tables of their own."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict) and key not in _WHOLE:
            flat |= _flatten(value, "q" if key == "quantiles" else f"{prefix}{key}.")
        elif not (
            isinstance(value, list) and (key in _NESTED or any(isinstance(item, dict) for item in value))
        ):
            flat[prefix + key] = value
    return flat


def _records(record: Record, path: list[str], inherited: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The rows at the end of a path."""
    if not path:
        yield inherited | _flatten(jsonable(record))
        return
    inherited = inherited | {name: jsonable(record[key]) for key, name in _INHERITED.items() if key in record}
    children = record[path[0]]
    for child in [children] if isinstance(children, Mapping) else children:
        yield from _records(child, path[1:], inherited)


def to_frame(document: Record, layout: FrameLayout, timezone: str) -> Any:
    """One table of a document as a DataFrame. A day or a month stands at its local midnight."""
    import pandas as pd

    paths = {"": layout.paths} if isinstance(layout.paths, str) else layout.paths
    records = [
        record | ({layout.kind_column: kind} if kind else {})
        for kind, path in paths.items()
        for record in _records(document, path.split(".") if path else [], {})
    ]
    frame = pd.DataFrame(
        records, columns=None if records else [*filter(None, [layout.index]), *layout.columns.split()]
    )
    for name, column in list(frame.items()):
        frame[name] = _convert_column(str(name), column, timezone)
    if layout.index is None:
        return frame
    frame = frame.set_index(layout.index)
    return frame.sort_index(kind="stable") if isinstance(frame.index, pd.DatetimeIndex) else frame


def _convert_column(name: str, column: Any, timezone: str) -> Any:
    """The column in its pandas type. Times have one resolution everywhere, so that any two tables join."""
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
    failures = sorted(document.get("failures", ()), key=lambda failure: failure.get("pending", False))
    lacking = ["{asset}, {date}: {reason}".format(**failure) for failure in failures]
    lacking += ["{asset}: {reason}".format(**absent) for absent in document.get("left_out", ())]
    for source in document.get("sources", ()):
        lacking += [f"{source['source']}: {source['error']}"] if source["error"] else []
        lacking += [f"{file['name']}: {file['reason']}" for file in source["rejected"]]
    for result in document.get("results", ()):
        if skipped := result["skipped"]:
            first = "{date}: {reason}".format(**skipped[0])
            lacking.append(f"{len(skipped)} of the days of {result['asset']}, {result['label']}. {first}")
    found = [f"The table lacks {part}" for part in lacking] + list(document.get("warnings", ()))
    if document.get("reproduced") is False:
        found.append("Computed again, the bid is not the same.")
    if (rest := len(found) - _MOST_CAVEATS) > 0:
        found[_MOST_CAVEATS:] = [f"And {rest} more; the result without as_frame lists them."]
    return found


def _is_moment(value: Any) -> bool:
    return isinstance(value, str) and bool(_MOMENT.fullmatch(value))
