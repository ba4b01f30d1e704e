"""Charts in the terminal. Shapes tell the series apart, so no chart needs color."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import numpy as np

from desk.intervals import days_between
from desk.reports.terminal import is_ascii_only, line_width, say, say_wrapped
from strategies.arrays import Floats

FAN_PERCENTS = (5, 25, 50, 75, 95)
SHADES = "░▒▓█"
_ASCII = str.maketrans("░▒▓█─│┤└┬╭╮╰╯·▁▂▃▄▅▆▇", ".:+#-|+++++++._.,-=+*")
_MOST_COLUMNS = 72
_SPARKS = "▁▂▃▄▅▆▇█"


def glyphs(text: str) -> str:
    """The text in the characters that standard output can take."""
    return text.translate(_ASCII) if is_ascii_only() else text


def shade(share: float) -> str:
    """The glyph for a share from 0 to 1: the larger, the darker."""
    return SHADES[min(max(int(4 * share - 1e-9), 0), 3)]


def per_column(values: Floats, columns: int) -> Floats:
    """The mean of the values that each column covers, along the last axis."""
    count = values.shape[-1]
    first = np.arange(columns) * count // columns
    return np.add.reduceat(values, first, axis=-1) / np.maximum(np.diff(first, append=count), 1)


def sparkline(values: Floats, low: float, high: float, columns: int) -> str:
    shares = (per_column(values, columns) - low) / ((high - low) or 1.0)
    return glyphs("".join(_SPARKS[round(share * (len(_SPARKS) - 1))] for share in shares.clip(0, 1)))


def power_strip(mw: Floats, most: float, columns: int) -> str:
    """A schedule on one line: shades for selling, "-" for buying and a dot for neither."""
    means = per_column(mw, columns)
    return glyphs(
        "".join(shade(mean / most) if mean > 1e-9 else "-" if mean < -1e-9 else "·" for mean in means)
    )


def round_step(least: float) -> float:
    """The smallest round number that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 2.5, 4, 5, 10) if power * factor >= least * (1 - 1e-9))


def tick_labels(ticks: Iterable[float], step: float) -> list[str]:
    size, suffix = (1e6, "M") if step >= 1e6 else (1e3, "k") if step >= 1e4 else (1, "")
    decimals = len(f"{step / size:.6f}".rstrip("0").partition(".")[2])
    return [f"{tick / size:z,.{decimals}f}{suffix}" if abs(tick) > step / 2 else "0" for tick in ticks]


class Canvas:
    """A grid of characters with axes. Its rows are equally spaced values that span `low` to `high`."""

    def __init__(self, low: float, high: float, rows: int = 10) -> None:
        step = round_step(max(high - low, 0.05) / 5)
        first = math.floor(low / step + 1e-9)
        spans = max(math.ceil(high / step - 1e-9) - first, 1)
        between = max(round(rows / spans), 1)
        self.levels = (first + np.arange(spans * between + 1) / between) * step
        self._labels = [""] * len(self.levels)
        self._labels[::between] = tick_labels(self.levels[::between], step)
        self._margin = max(map(len, self._labels))
        self.columns = max(min(_MOST_COLUMNS, line_width() - self._margin - 2), 24)
        self._cells = [[" "] * self.columns for _ in self.levels]

    def row(self, value: float) -> int:
        return int(np.abs(self.levels - value).argmin())

    def put(self, row: int, column: int, glyph: str) -> None:
        self._cells[row][column] = glyph

    def dots(self, values: Floats, glyph: str) -> None:
        """Mark a value in each column. `band` and `line` also take one for each column."""
        for column, value in enumerate(values):
            self.put(self.row(value), column, glyph)

    def band(self, low: Floats, high: Floats, glyph: str) -> None:
        for column, (bottom, top) in enumerate(zip(low, high, strict=True)):
            for row in range(self.row(bottom), self.row(top) + 1):
                self.put(row, column, glyph)

    def line(self, values: Floats) -> None:
        rows = [self.row(value) for value in values]
        for column, (before, row) in enumerate(zip([rows[0], *rows], rows, strict=False)):
            for passed in range(min(before, row), max(before, row)):
                self.put(passed, column, "│")
            leaving, arriving = "──" if row == before else "╯╭" if row > before else "╮╰"
            self.put(before, column, leaving)
            self.put(row, column, arriving)

    def spaced(self, labels: Sequence[str]) -> dict[int, str]:
        """The labels that fit on the x axis, by column. Each of `labels` names an equal stretch of it."""
        fitting = max(min(8, self.columns // (len(labels[0]) + 4)), 1)
        step = max(round(len(labels) / fitting), 1)
        return {k * self.columns // len(labels): labels[k] for k in range(0, len(labels), step)}

    def show(self, title: str, labels: dict[int, str], legend: str = "", under: Sequence[str] = ()) -> None:
        """Print the chart. Lines `under` it line up with its columns."""
        axis, names = ["─"] * self.columns, ""
        for column, label in labels.items():
            start = min(column, self.columns - len(label))
            if not names or start > len(names):
                axis[column], names = "┬", names.ljust(start) + label
        lines = [
            f"{label:>{self._margin}} {'┤' if label else '│'}{''.join(cells)}".rstrip()
            for label, cells in zip(self._labels[::-1], self._cells[::-1], strict=True)
        ]
        indent = " " * (self._margin + 1)
        lines += [f"{indent}└{''.join(axis)}", *(f"{indent} {line}" for line in (names, *under))]
        wide = len(indent + legend) >= line_width()
        lines += textwrap.wrap(legend, line_width(), initial_indent="" if wide else f"{indent} ")
        say_wrapped(title, "bold")
        say(glyphs("\n".join(lines)))
        say()


def print_running_totals(title: str, series: Mapping[str, Mapping[date, float]]) -> None:
    """Chart cumulative sums of daily amounts. The first series is a line, and up to three more are marks."""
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


def print_fan(
    title: str,
    labels: Sequence[str],
    mw: Floats,
    percents: Sequence[float] = FAN_PERCENTS,
    offered_mw: Floats | None = None,
) -> None:
    """Chart quantiles as bands. `mw` is [percent, interval], for one, three or five rising percents."""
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
