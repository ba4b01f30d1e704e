"""The stored values of a series, as `desk series` shows them."""

from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np

from desk.intervals import utc
from desk.jobs.importing.trades import trade_values
from desk.jobs.inputs.series_keys import series_key
from desk.store.knowledge import TRADES, unpack_quantiles
from desk.store.series import EVER, find_series, load_rows
from desk.workspace import Workspace


def series_values(
    desk: Workspace,
    name: str,
    *,
    asset: str | None = None,
    first: date | None = None,
    last: date | None = None,
) -> list[dict[str, Any]]:
    """The newest value of each interval. `quantiles` maps percent to MW, and then `value` is the median."""
    key = series_key(desk.config, name, asset)
    start = desk.market.day(first).grid.start if first else -EVER
    end = desk.market.day(last).grid.end if last else EVER
    if name == TRADES:
        return trade_values(desk, asset, start, end)
    with desk.store.reading() as session:
        rows = load_rows(session, find_series(session, key), start, end).between(start, end)
    if not len(rows.starts):
        return []
    start, end = rows.span
    newest, part = rows.in_force_over(start, end)
    edges = np.flatnonzero(np.diff(newest, prepend=-2, append=-2)).tolist()
    values = []
    for begin, after in pairwise(edges):
        if (row := newest[begin]) >= 0:
            value = {"start": utc(start + begin * part), "minutes": (after - begin) * part // 60}
            value |= {"value": float(rows.values[row]), "known_at": utc(rows.known_at[row])}
            if packed := rows.quantiles[row]:
                percents, mw = unpack_quantiles(packed).tolist()
                value["quantiles"] = {
                    f"{percent:g}": level for percent, level in zip(percents, mw, strict=True)
                }
            values.append(value)
    return values
