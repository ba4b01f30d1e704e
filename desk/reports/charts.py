"""Running totals and forecast fans, drawn in the terminal."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from desk.intervals import days_between
from desk.reports.canvas import Canvas, per_column
from strategies.arrays import Floats

if TYPE_CHECKING:
    from strategies.scenarios.quantiles import QuantileForecast

FAN_PERCENTS = (5, 25, 50, 75, 95)


def print_running_totals(title: str, series: Mapping[str, Mapping[date, float]]) -> None:
    """Of daily amounts, by name. The first series is a line, and up to three more are marks."""
    known = sorted({day for amounts in series.values() for day in amounts})
    if len(known) < 2:
        return
    days = days_between(known[0], known[-1])
    totals = np.cumsum([[0.0, *(amounts.get(day, 0.0) for day in days)] for amounts in series.values()], 1)
    canvas = Canvas(totals.min(), totals.max())
    at = np.linspace(0, len(days), canvas.columns)
    main, *others = (np.interp(at, np.arange(len(days) + 1), total) for total in totals)
    for values, mark in zip(others, "·x*", strict=False):
        canvas.dots(values, mark)
    canvas.line(main)
    legend = "   ".join(f"{mark * 2} {name}" for mark, name in zip("─·x*", series, strict=False))
    canvas.show(title, canvas.spaced([str(day) for day in days]), legend)


def fan_of(forecast: "QuantileForecast") -> Floats:
    return forecast.quantile(np.array(FAN_PERCENTS)[:, None] / 100)


def print_fan(
    title: str,
    labels: Sequence[str],
    mw: Floats,
    percents: Sequence[float] = FAN_PERCENTS,
    offered_mw: Floats | None = None,
) -> None:
    """`mw` is [percent, interval], for an odd number of rising percents, five at most."""
    drawn = mw if offered_mw is None else np.vstack([mw, offered_mw])
    canvas = Canvas(min(drawn.min(), 0), max(drawn.max(), 1))
    columns, middle, legend = per_column(drawn, canvas.columns), len(percents) // 2, []
    for outer, shade in zip(range(middle), "░▒", strict=False):
        canvas.band(columns[outer], columns[len(percents) - 1 - outer], shade)
        legend.append(f"{shade} P{percents[outer]:g} to P{percents[-1 - outer]:g}")
    canvas.dots(columns[middle], "█")
    legend.append(f"█ P{percents[middle]:g}")
    if offered_mw is not None:
        for column in range(1, canvas.columns, 3):
            canvas.put(canvas.row(columns[-1, column]), column, "o")
        legend.append("o offered")
    canvas.show(title, canvas.spaced(labels), "   ".join(legend))
