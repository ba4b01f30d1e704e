"""What a page is made of, and writing it. Every text passes through the template's escaping."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal

from jinja2 import Environment, PackageLoader, StrictUndefined

from adapters.atomic import write_atomically
from desk import __version__
from desk.json_values import jsonable
from desk.reports.tables import Table, format_cell
from desk.reports.terminal import warn
from strategies.arrays import Floats

INK, PALE = -1, -2  # colors outside the palette, for a total and for a background
_SOURCES = (
    *("day-ahead", "ida1", "ida2", "imbalance", "ida3", "production-cost", "continuous", "fees"),
    *("fcr", "afrr", "mfrr", "subsidy", "balancing", "start-cost"),
)
Mark = Literal["line", "step", "bar", "range", "points", "guide", "heat"]


@dataclass(frozen=True)
class Trace:
    """One series of a chart."""

    name: str
    mark: Mark
    x: Sequence[Any] | Floats
    y: Sequence[Any] | Floats
    low: Sequence[Any] | Floats = ()  # where a `range` starts, and the ends of the error bars of `points`
    high: Sequence[Any] = ()
    color: int | None = None  # a place in the palette; by default the trace's own
    dashed: bool = False  # a line under it stays in sight
    hidden: bool = False  # until its name is clicked


@dataclass(frozen=True)
class Chart:
    """Traces on shared axes. One without traces is left off the page."""

    title: str
    unit: str
    traces: Sequence[Trace]
    x_type: Literal["date", "category", "linear"] = "date"
    x_title: str = ""
    stacked: bool = False
    decimals: int = 0
    note: str = ""
    wide: bool = False
    from_zero: bool = True
    linked: bool = False  # it shows and hides a trace together with the view's other linked charts
    clock: bool = False  # its categories are a day's intervals, and it lines up with others like it


@dataclass(frozen=True)
class Figure:
    """A headline number."""

    label: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class View:
    """One tab of a page."""

    name: str
    heading: str
    figures: Sequence[Figure]
    charts: Sequence[Chart]
    tables: Sequence[Table]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    group: str = ""  # the row of tabs that it is in


@dataclass(frozen=True)
class Page:
    """An HTML file with a tab for each view."""

    title: str
    views: Sequence[View]


def color_of(source: str) -> int | None:
    """The palette index of a market or a kind of cost, which is the same on every page."""
    return _SOURCES.index(source) if source in _SOURCES else None


def clock_chart(title: str, unit: str, traces: Sequence[Trace], note: str = "", **more: Any) -> Chart:
    """A wide chart over the intervals of a day."""
    return Chart(title, unit, traces, "category", decimals=2, note=note, wide=True, clock=True, **more)


def _chart_data(chart: Chart) -> Any:
    return jsonable(vars(chart) | {"traces": [vars(trace) for trace in chart.traces]})


def render(template: str, **values: Any) -> str:
    """A template's HTML, with every value escaped."""
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"cell": format_cell, "chart_data": _chart_data}
    return templates.get_template(template).render(**values, release=__version__)


def write_page(path: Path, page: Page) -> None:
    plotly = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    write_atomically(path, render("page.html", page=page, plotly=plotly).encode())
    warn(f"Wrote {path}")
