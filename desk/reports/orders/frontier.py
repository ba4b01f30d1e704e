"""Expected profit against CVaR."""

import math
from functools import partial
from string import ascii_uppercase
from typing import Any

import numpy as np

from desk.jobs.bidding.frontier import Frontier, model_cvar
from desk.reports.canvas import Canvas, round_step, tick_labels
from desk.reports.screen import show
from desk.reports.terminal import Table, print_table, say, say_wrapped

WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
_HEADERS = ["Risk weight", "Model mean", "Model CVaR", "Expected as sent", "CVaR as sent"]


def frontier_record(frontier: Frontier) -> dict[str, Any]:
    points = [
        {
            "risk_weight": weight,
            "objective": bid.objective,
            "model_cvar": model_cvar(bid),
            "expected_profit": bid.expected.profit,
            "cvar": bid.expected.cvar,
        }
        for weight, bid in frontier.bids.items()
    ]
    return {
        "asset": frontier.asset,
        "strategy": frontier.strategy,
        "risk_level": frontier.risk_level,
        "points": points,
    }


def print_frontiers(records: list[dict[str, Any]], currency: str, everything: bool) -> None:
    def each() -> None:
        for record in records:
            _print_frontier(record, currency)

    rows = [[one["asset"], *point.values()] for one in records for point in one["points"]]
    summary = Table(["Asset", *_HEADERS], rows, f"Frontiers, {currency}; --asset NAME draws one")
    show(each, partial(print_table, summary), everything=everything)


def _print_frontier(record: dict[str, Any], currency: str) -> None:
    rows = [list(point.values()) for point in record["points"]]
    print_table(Table(_HEADERS, rows, f"{record['asset']}: {record['strategy']}, {currency}"))
    say()
    _print_chart(record["points"], currency)
    say_wrapped(
        f"CVaR is the mean profit of the worst {100 * (1 - record['risk_level']):.3g}% of outcomes. "
        "The model's figures are what was optimized; the others estimate the curves as sent. "
        "To bid with a weight, set risk_weight in desk.toml."
    )
    say()


def _print_chart(points: list[dict[str, Any]], currency: str) -> None:
    """Weights that land on the same spot share a letter."""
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
