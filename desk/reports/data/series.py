"""Stored series."""

from functools import partial
from typing import Any

import numpy as np

from adapters.utc_text import utc_text
from desk.config.market import Market
from desk.jobs.inputs.series_keys import owner_name
from desk.reports.charts import FAN_PERCENTS, print_fan
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, print_csv, print_json, print_table, say
from desk.store.knowledge import TRADES
from desk.store.series import series_extents
from desk.workspace import Desk

_EXTENT = ("series", "asset", "from", "to")
_MOST_ROWS, _MOST_CHARTED = 48, 200


def extents_document(desk: Desk, asset: str | None) -> dict[str, Any]:
    """A plant's series include those of its units."""
    with desk.store.reading() as session:
        extents = series_extents(session)
    day_of = desk.market.date_at
    records = [
        dict(
            zip(
                _EXTENT,
                (key.name, owner_name(key) or None, *(str(day_of(edge)) for edge in span)),
                strict=True,
            )
        )
        for key, span in extents.items()
        if asset in (None, key.asset, owner_name(key))
    ]
    if asset and not records:
        desk.config.asset(asset.partition("/")[0])
    return {"series": records}


def show_extents(document: dict[str, Any], *, everything: bool, json: bool, csv: bool) -> None:
    rows = [list(one.values()) for one in document["series"]]
    if json:
        print_json(document)
    elif csv:
        print_csv(Table(_EXTENT, rows))
    elif rows:
        table = Table([field.capitalize() for field in _EXTENT], rows)
        show(partial(print_table, table), everything=everything)
    else:
        say("Nothing is stored yet. See: desk import --help")


def show_values(
    market: Market, name: str, values: list[dict[str, Any]], *, everything: bool, json: bool, csv: bool
) -> None:
    percents = sorted({percent for value in values for percent in value.get("quantiles", ())}, key=float)
    count = len(values) if everything or csv else _MOST_ROWS // 2 if percents else _MOST_ROWS
    if json:
        print_json({"values": values})
    elif name == TRADES and (csv or values):
        _show_trades(market, values, count, csv)
    elif csv:
        headers = ["start", "minutes", *([f"q{percent}" for percent in percents] or ["value"])]
        rows = [
            [utc_text(one["start"].timestamp()), one["minutes"], *_figures(one, percents)] for one in values
        ]
        print_csv(Table(headers, rows))
    elif not values:
        say(f"No {name} is stored for those days. `desk series` lists what there is.")
    else:
        _print_values(market, name, values, count, percents)


def _say_if_cut(shown: int, count: int) -> None:
    if shown < count:
        say(f"The last {shown} of {count:,} values. Use --from and --to, or --all or --csv for all.")


def _show_trades(market: Market, trades: list[dict[str, Any]], count: int, csv: bool) -> None:
    """The CSV can be imported again."""

    def start(moment: float) -> str:
        return utc_text(moment) if csv else f"{market.local(moment):%Y-%m-%d %H:%M %Z}"

    rows: list[list[Cell]] = [
        [
            start(one["start"].timestamp()),
            one["minutes"],
            "sell" if one["value"] > 0 else "buy",
            abs(one["value"]),
            one["price"],
            one["market"],
            one["id"],
        ]
        for one in trades[-count:]
    ]
    headers = ["Start", "Minutes", "Side", "MW", "Price", "Market", "Id"]
    if csv:
        print_csv(Table([header.lower() for header in headers], rows))
    else:
        print_table(Table(headers, rows))
        _say_if_cut(len(rows), len(trades))


def _figures(value: dict[str, Any], percents: list[str]) -> list[Cell]:
    return [value["quantiles"].get(percent) for percent in percents] or [value["value"]]


def _print_values(
    market: Market, name: str, values: list[dict[str, Any]], count: int, percents: list[str]
) -> None:
    shown = list(dict.fromkeys(percents[index] for index in (0, len(percents) // 2, -1))) if percents else []
    rows: list[list[Cell]] = [
        [
            f"{market.local(one['start'].timestamp()):%Y-%m-%d %H:%M %Z}",
            one["minutes"],
            *_figures(one, shown),
            f"{market.local(one['known_at'].timestamp()):%Y-%m-%d %H:%M}",
        ]
        for one in values[-count:]
    ]
    print_table(
        Table(["Start", "Minutes", *([f"P{percent}" for percent in shown] or [name]), "Known at"], rows)
    )
    _say_if_cut(len(rows), len(values))
    if percents:
        say()
        _print_fan(market, values[-_MOST_CHARTED:])


def _print_fan(market: Market, values: list[dict[str, Any]]) -> None:
    """No wider than the stored percents reach."""
    low, high = (pick(map(float, values[-1]["quantiles"])) for pick in (min, max))
    inner = FAN_PERCENTS[1:-1] if low < FAN_PERCENTS[1] and high > FAN_PERCENTS[-2] else (50,)
    percents = [max(low, FAN_PERCENTS[0]), *inner, min(high, FAN_PERCENTS[-1])] if low < 50 < high else [low]
    mw = [
        np.interp(percents, [*map(float, one["quantiles"])], [*one["quantiles"].values()]) for one in values
    ]
    times = [market.local(one["start"].timestamp()) for one in values]
    labels = [
        f"{time:%H:%M}" if times[0].date() == times[-1].date() else f"{time:%m-%d %H:%M}" for time in times
    ]
    print_fan("Forecast, MW", labels, np.array(mw).T, percents)
