"""Expected profit against CVaR."""

import math
from functools import partial
from string import ascii_uppercase

import numpy as np

from desk.reports.charts import Canvas, round_step, tick_labels
from desk.reports.document import Record
from desk.reports.tables import Table, flat_table
from desk.reports.terminal import print_table, say, say_wrapped, show

_COLUMNS = {"Risk weight": "risk_weight", "Model mean": "objective", "Model CVaR": "model_cvar"}
_COLUMNS |= {"Expected as sent": "expected_profit", "CVaR as sent": "cvar"}


def _points(frontiers: Record) -> list[Record]:
    return [
        {"asset": record["asset"]} | point for record in frontiers["assets"] for point in record["points"]
    ]


def frontiers_csv(frontiers: Record) -> Table:
    return flat_table(_points(frontiers))


def print_frontiers(frontiers: Record, currency: str, everything: bool) -> None:
    def each_asset() -> None:
        for record in frontiers["assets"]:
            _print_frontier(record, currency)

    title = f"Frontiers, {currency}; --asset NAME draws one"
    summary = Table.of(_points(frontiers), {"Asset": "asset"} | _COLUMNS, title)
    show(each_asset, partial(print_table, summary), everything=everything)


def _print_frontier(record: Record, currency: str) -> None:
    print_table(Table.of(record["points"], _COLUMNS, f"{record['asset']}: {record['strategy']}, {currency}"))
    say()
    _print_chart(record["points"], currency)
    say_wrapped(
        f"CVaR is the mean profit of the worst {100 * (1 - record['risk_level']):.3g}% of outcomes. "
        "The model's figures are what was optimized; the others estimate the curves as sent. "
        "To bid with a weight, set risk_weight in desk.toml."
    )
    say()


def _print_chart(points: list[Record], currency: str) -> None:
    """Chart the mean against CVaR. Weights that land on the same spot share a letter."""
    cvar, mean = (np.array([point[key] for point in points]) for key in ("model_cvar", "objective"))
    if max(np.ptp(cvar), np.ptp(mean)) < 0.01:
        return
    canvas, step = Canvas(mean.min(), mean.max()), round_step(max(np.ptp(cvar), 0.05) / 4)
    ticks = np.arange(math.floor(cvar.min() / step), math.floor(cvar.max() / step) + 2) * step

    def column(value: float) -> int:
        return round((value - ticks[0]) / np.ptp(ticks) * (canvas.columns - 1))

    order = np.argsort(cvar)
    for between in range(column(cvar.min()), column(cvar.max()), 2):
        height = np.interp(between, [column(value) for value in cvar[order]], mean[order])
        canvas.put(canvas.row(float(height)), between, "·")
    weights: dict[tuple[int, int], list[str]] = {}
    for point, across, up in zip(points, cvar, mean, strict=True):
        weights.setdefault((canvas.row(up), column(across)), []).append(f"{point['risk_weight']:g}")
    legend = []
    for letter, (spot, shared) in zip(ascii_uppercase, weights.items(), strict=False):
        canvas.put(*spot, letter)
        legend.append(f"{letter}={','.join(shared)}")
    labels = dict(zip(map(column, ticks), tick_labels(ticks, step), strict=True))
    canvas.show(f"Model mean (up) against CVaR (across), {currency}", labels, f"Weights: {'  '.join(legend)}")
