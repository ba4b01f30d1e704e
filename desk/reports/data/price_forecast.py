"""The price forecast: a fan, the figures and the scores."""

from collections import defaultdict
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from desk.intervals import utc
from desk.jobs.review.price_forecast import DayForecast, joined, scores, share_inside
from desk.outcomes import Outcomes
from desk.reports.canvas import Canvas, per_column
from desk.reports.documents import failure_records
from desk.reports.screen import show
from desk.reports.terminal import (
    Cell,
    Table,
    day_span,
    interval_table,
    print_table,
    say,
    say_wrapped,
    table_of,
)

_FIGURES = ("value", "p10", "p90", "price", "own", "vendor", "naive")
_NAMES = {"own": "The desk's own", "vendor": "The vendor's", "naive": "Naive"}
_MOST_DRAWN_DAYS = 3
_FEWER_PERIODS = (24, 12)
_MOST_NOTES = 4


def _records(days: list[DayForecast]) -> list[dict[str, Any]]:
    records = []
    for one in days:
        table = np.column_stack([getattr(one, name) for name in _FIGURES]).round(4).tolist()
        for start, figures in zip(one.day.grid.starts.tolist(), table, strict=True):
            records.append(
                {"start": utc(start), "minutes": one.day.grid.minutes}
                | dict(zip(_FIGURES, figures, strict=True))
            )
    return records


def forecast_document(outcomes: Outcomes[DayForecast]) -> dict[str, Any]:
    days = outcomes.done
    return {
        "values": _records(days),
        "scores": [vars(score) for score in scores(days)],
        "inside_p10_p90": share_inside(days),
        "assumptions": [{"date": one.day.date, "text": text} for one in days for text in one.assumptions],
        **failure_records(outcomes.failures),
    }


def forecast_csv(days: list[DayForecast]) -> Table:
    return table_of(_records(days))


def print_forecast(days: list[DayForecast], everything: bool) -> None:
    forms = (partial(_print_forecast, days, most) for most in (None, *_FEWER_PERIODS))
    show(*forms, everything=everything)


def _print_forecast(days: list[DayForecast], most_periods: int | None) -> None:
    _print_fan(days[-_MOST_DRAWN_DAYS:])
    if len(days) == 1:
        _print_day(days[0], hourly=most_periods is not None)
    else:
        _print_periods(days, most_periods or len(days))
    _print_scores(days)
    _print_notes(days)


def _span(days: list[DayForecast]) -> str:
    return day_span(days[0].day.date, days[-1].day.date)


def _print_fan(days: list[DayForecast]) -> None:
    day = days[0].day
    # Columns stand for equal times, also where hours are followed by quarter-hours.
    parts = np.repeat([one.day.grid.minutes // 15 for one in days], [one.day.grid.count for one in days])
    drawn = np.array([joined(days, name) for name in ("p10", "p90", "value", "price")]).repeat(parts, axis=1)
    canvas = Canvas(np.nanmin(drawn), np.nanmax(drawn))
    low, high, median, prices = per_column(drawn, canvas.columns)
    canvas.band(low, high, "░")
    canvas.dots(median, "█")
    for column in np.flatnonzero(np.isfinite(prices)).tolist():
        canvas.put(canvas.row(prices[column]), column, "o")
    legend = "░ P10 to P90   █ median" + ("   o price" if np.isfinite(prices).any() else "")
    labels = day.labels if len(days) == 1 else [str(one.day.date) for one in days]
    title = f"{day.market} price, {_span(days)}, {day.terms.currency}/MWh, as known before the gate"
    canvas.show(title, canvas.spaced(labels), legend)


def _print_day(one: DayForecast, hourly: bool) -> None:
    columns = {"P10": one.p10, "Median": one.value, "P90": one.p90}
    if np.isfinite(one.price).any():
        columns["Price"] = one.price
    print_table(interval_table(one.day.labels, columns, str(one.day.date), hourly=hourly))
    say()


def _print_periods(days: list[DayForecast], most: int) -> None:
    """By day, month or year: the finest that fits."""
    periods: dict[str, list[DayForecast]] = {}
    for length in (10, 7, 4):
        periods = defaultdict(list)
        for one in days:
            periods[one.day.date.isoformat()[:length]].append(one)
        if len(periods) <= most:
            break
    rows: list[list[Cell]] = []
    for name, some in periods.items():
        value, price, inside = joined(some, "value"), joined(some, "price"), share_inside(some)
        scored = [] if inside is None else [np.nanmean(price), np.nanmean(abs(value - price)), 100 * inside]
        figures: list[Cell] = [float(figure) for figure in np.array(scored)]
        rows.append([name, float(value.mean()), *(figures or [None] * 3)])
    print_table(Table(["Delivery", "Forecast", "Price", "Mean error", "% in P10-P90"], rows, decimals=1))
    say()


def _print_scores(days: list[DayForecast]) -> None:
    if (inside := share_inside(days)) is None:
        return
    rows: list[list[Cell]] = [
        [_NAMES[one.forecast], one.days, one.mae, one.rmse, one.bias, one.relative_mae]
        for one in scores(days)
    ]
    headers = ["Forecast", "Days", "Mean error", "RMS error", "Bias", "To naive"]
    print_table(Table(headers, rows, f"Scores, {_span(days)}"))
    say_wrapped(f"{inside:.0%} of the prices lay between P10 and P90.")
    if any(np.isfinite(one.vendor).all() for one in days):
        say_wrapped("Where the vendor's forecast covers a day, it is the one that is drawn and bid on.")


def _print_notes(days: list[DayForecast]) -> None:
    notes: dict[str, list[date]] = defaultdict(list)
    for one in days:
        for text in one.assumptions:
            notes[text].append(one.day.date)
    for text, dates in list(notes.items())[:_MOST_NOTES]:
        more = f" and {len(dates) - 1} more" if len(dates) > 1 else ""
        say_wrapped(f"Note, {dates[0]}{more}: {text}" if len(days) > 1 else f"Note: {text}")
    if len(notes) > _MOST_NOTES:
        say(f"--json lists {len(notes) - _MOST_NOTES} more notes.")
