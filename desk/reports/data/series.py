"""Stored series: the list of them, or the values of one."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from desk.config.market import Market
from desk.reports.charts import FAN_PERCENTS, print_fan
from desk.reports.document import Record
from desk.reports.tables import Cell, Columns, Table, flat_table, local_time
from desk.reports.terminal import print_table, say, show

_EXTENT = ("series", "asset", "from", "to")
_MOST_ROWS, _MOST_CHARTED = 48, 200
_TRADES: Columns = {
    "Side": lambda trade: "sell" if trade["value"] > 0 else "buy",
    "MW": lambda trade: abs(trade["value"]),
    **{key.title(): key for key in ("price", "market", "id")},
}


def _percents(values: Sequence[Record]) -> list[str]:
    return sorted({percent for value in values for percent in value.get("quantiles", ())}, key=float)


def _quantile(percent: str) -> Callable[[Record], Cell]:
    return lambda value: value["quantiles"].get(percent)


def series_csv(stored: Record) -> Table:
    """The list of series, or a table of values that can be imported again."""
    if "values" not in stored:
        return flat_table(stored["series"], _EXTENT)
    figures: Columns = {f"q{percent}": _quantile(percent) for percent in _percents(stored["values"])}
    if stored["is_trades"]:
        figures = {header.lower(): column for header, column in _TRADES.items()}
    return Table.of(
        stored["values"], {"start": "start", "minutes": "minutes", **(figures or {"value": "value"})}
    )


def print_series(stored: Record, market: Market, everything: bool) -> None:
    if stored.get("values"):
        _print_values(stored, market, everything)
    elif "values" in stored:
        say(f"No {stored['name']} is stored for those days. `desk series` lists what there is.")
    elif stored["series"]:
        table = Table.of(stored["series"], {key.title(): key for key in _EXTENT})
        show(partial(print_table, table), everything=everything)
    else:
        say("Nothing is stored yet. See: desk import --help")


def _print_values(stored: Record, market: Market, everything: bool) -> None:
    """Print the newest values. Of quantiles, the outer and middle ones are listed, and a fan is drawn."""
    values, percents = stored["values"], _percents(stored["values"])
    shown = values if everything else values[-(_MOST_ROWS // 2 if percents else _MOST_ROWS) :]
    listed = [percents[0], percents[len(percents) // 2], percents[-1]] if percents else []
    figures: Columns = {
        **({f"P{percent}": _quantile(percent) for percent in listed} or {stored["name"]: "value"}),
        "Known at": lambda value: local_time(market, value["known_at"]),
    }
    columns: Columns = {"Start": lambda value: local_time(market, value["start"], "%Y-%m-%d %H:%M %Z")}
    print_table(
        Table.of(shown, {**columns, "Minutes": "minutes", **(_TRADES if stored["is_trades"] else figures)})
    )
    if len(shown) < len(values):
        hint = "Use --from and --to, or --all or --csv for all."
        say(f"The last {len(shown)} of {len(values):,} values. {hint}")
    if percents:
        say()
        _print_fan(values[-_MOST_CHARTED:], market)


def _print_fan(values: Sequence[Record], market: Market) -> None:
    """Draw stored quantiles as a fan that is no wider than their percents reach."""
    quantiles = [value["quantiles"] for value in values]
    low, high = (pick(map(float, quantiles[-1])) for pick in (min, max))
    inner = FAN_PERCENTS[1:-1] if low < FAN_PERCENTS[1] and high > FAN_PERCENTS[-2] else (50,)
    percents = [max(low, FAN_PERCENTS[0]), *inner, min(high, FAN_PERCENTS[-1])] if low < 50 < high else [low]
    mw = [np.interp(percents, [*map(float, known)], [*known.values()]) for known in quantiles]
    times = [market.local(value["start"].timestamp()) for value in values]
    form = "%H:%M" if times[0].date() == times[-1].date() else "%m-%d %H:%M"
    print_fan("Forecast, MW", [format(time, form) for time in times], np.array(mw).T, percents)
