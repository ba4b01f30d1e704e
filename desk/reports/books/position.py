"""A portfolio's position: sold, expected and open."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels, utc
from desk.jobs.operating.exposure import Exposure
from desk.outcomes import Outcomes
from desk.reports.canvas import Canvas, per_column
from desk.reports.documents import failure_records
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped, table_of
from desk.wording import first_few

_ROWS = 8
_OPEN_NOISE_MW = 0.05


def _intervals(one: Exposure) -> list[dict[str, Any]]:
    sold_mw, open_mw = one.sold_mw, one.open_mw
    return [
        {
            "start": utc(start),
            "minutes": one.grid.minutes,
            "sold_mw": round(sold_mw[k], 6),
            "by_market": {name: mw[k] for name, mw in one.by_market.items()},
            "expected_mw": one.expected_mw[k],
            "open_mw": open_mw[k],
            "reserved_mw": {name: mw[k] for name, mw in one.reserved.items()},
        }
        for k, start in enumerate(one.grid.starts.tolist())
    ]


def position_document(outcomes: Outcomes[Exposure]) -> dict[str, Any]:
    portfolios = [
        {
            "portfolio": one.portfolio,
            "assets": one.assets,
            "paper": one.paper,
            "notes": one.remarks,
            "intervals": _intervals(one),
        }
        for one in outcomes.done
    ]
    return {"portfolios": portfolios, **failure_records(outcomes.failures)}


def position_csv(exposures: Sequence[Exposure]) -> Table:
    names = dict.fromkeys(name for one in exposures for name in one.by_market | one.reserved)
    records = []
    for one in exposures:
        for interval in _intervals(one):
            parts = interval.pop("by_market") | interval.pop("reserved_mw")
            records.append(
                {"portfolio": one.portfolio}
                | interval
                | {f"{name} mw": parts.get(name, 0.0) for name in names}
            )
    return table_of(records)


def print_positions(market: Market, exposures: Sequence[Exposure], everything: bool) -> None:
    def each() -> None:
        for one in exposures:
            _print_position(market, one)

    show(each, partial(_print_summary, exposures), everything=everything)


def _print_summary(exposures: Sequence[Exposure]) -> None:
    """The most open first."""
    rows: list[list[Cell]] = [
        [
            one.portfolio + " (paper)" * one.paper,
            *(float(mw.sum()) * one.grid.hours for mw in (one.sold_mw, one.expected_mw, one.open_mw)),
            float(one.open_mw[np.abs(one.open_mw).argmax()]),
        ]
        for one in sorted(exposures, key=lambda one: -np.abs(one.open_mw).max())
    ]
    print_table(
        Table(["Portfolio", "Sold MWh", "Expected MWh", "Open MWh", "Largest open MW"], rows, decimals=1)
    )
    say("Open is positive when long. --asset NAME draws one asset's day.")


def _print_position(market: Market, one: Exposure) -> None:
    labels = clock_labels(one.grid, market.timezone)
    members = f" ({first_few(one.assets, 4)})" if one.assets != (one.portfolio,) else ""
    both = np.array([one.sold_mw, one.expected_mw])
    canvas = Canvas(min(both.min(), 0), max(both.max(), 1), rows=8)
    sold, expected = per_column(both, canvas.columns)
    canvas.dots(expected, "·")
    canvas.line(sold)
    title = (
        f"{one.portfolio}{members}, {market.date_at(one.grid.start)}: position, MW" + " (paper)" * one.paper
    )
    canvas.show(title, canvas.spaced(labels), "── sold   ·· expected, where it differs")
    print_table(_table(one, (*labels, "24:00")))
    for remark in _remarks(market, one, labels):
        say_wrapped(remark)
    say()


def _table(one: Exposure, labels: Sequence[str]) -> Table:
    columns = one.by_market | {"Sold": one.sold_mw, "Expected": one.expected_mw, "Open": one.open_mw}
    columns |= {f"{name} held": mw for name, mw in one.reserved.items()}
    size = one.grid.count * 3 // round(one.grid.count * one.grid.hours)
    edges = [*range(0, size * _ROWS, size), one.grid.count]
    rows: list[list[Cell]] = [
        [f"{labels[first]}-{labels[after]}", *(float(mw[first:after].mean()) for mw in columns.values())]
        for first, after in pairwise(edges)
    ]
    return Table(["Mean MW", *columns], rows, decimals=1)


def _remarks(market: Market, one: Exposure, labels: Sequence[str]) -> list[str]:
    remarks = list(one.remarks)
    worst = int(np.abs(one.open_mw).argmax())
    if abs(mw := one.open_mw[worst]) < _OPEN_NOISE_MW:
        return [*remarks, "Nothing is open."]
    gate = one.next_gate(int(one.grid.starts[worst]))
    mend = (
        f"The next gate for it is {gate.market}, at {market.local(gate.gate_closure):%Y-%m-%d %H:%M}."
        if gate
        else "No auction is left for it."
    )
    return [
        *remarks,
        f"Most open: {abs(mw):,.1f} MW {'long' if mw > 0 else 'short'} at {labels[worst]}. {mend}",
    ]
