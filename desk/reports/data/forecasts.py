"""What bids foresee: the price forecast with its scores, and scenario trees as ranges."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import NamedTuple

import numpy as np

from desk.config.market import Market
from desk.intervals import clock_labels, utc
from desk.reports.charts import Canvas, per_column
from desk.reports.document import Record
from desk.reports.tables import Columns, Table, day_span, flat_table, interval_table
from desk.reports.terminal import print_assumptions, print_table, say, say_each, say_wrapped, show

_NAMES = {"own": "The desk's own", "vendor": "The vendor's", "combined": "Combined", "naive": "Naive"}
_MOST_DRAWN_DAYS = 3
_FEWER_PERIODS = (24, 12)
_MOST_NOTES = 4


class _Subject(NamedTuple):
    """What is forecast."""

    title: str
    unit: str
    outcome: str  # the field with what came true
    print_scores: Callable[[Record], None]


def print_forecast(forecast: Record, market: Market, everything: bool) -> None:
    subject = _Subject(f"{forecast['market']} price", f"{market.currency}/MWh", "price", _print_scores)
    _print_days(forecast, subject, market, everything)


def print_farm_forecast(forecast: Record, market: Market, everything: bool) -> None:
    subject = _Subject(forecast["asset"], "MW", "production", partial(_print_farm_scores, market.currency))
    _print_days(forecast, subject, market, everything)


def _print_days(forecast: Record, subject: _Subject, market: Market, everything: bool) -> None:
    def form(most_periods: int | None) -> None:
        _print_fan(subject, days[-_MOST_DRAWN_DAYS:], market)
        if len(days) == 1:
            print_table(_day_table(days[0], subject.outcome, market, hourly=most_periods is not None))
        else:
            print_table(_periods_table(forecast, subject.outcome, most_periods or len(days)))
        say()
        subject.print_scores(forecast)
        _print_notes(forecast)

    if days := forecast["days"]:
        show(*(partial(form, most) for most in (None, *_FEWER_PERIODS)), everything=everything)


def _span(days: Sequence[Record]) -> str:
    return day_span(days[0]["date"], days[-1]["date"])


def _print_fan(subject: _Subject, days: Sequence[Record], market: Market) -> None:
    # Columns stand for equal times, also where hours are followed by quarter-hours.
    names = ("p10", "p90", "value", subject.outcome)
    drawn = np.hstack(
        [np.repeat([day[name] for name in names], day["grid"].minutes // 15, axis=1) for day in days]
    )
    canvas = Canvas(np.nanmin(drawn), np.nanmax(drawn))
    low, high, median, outcomes = per_column(drawn, canvas.columns)
    canvas.band(low, high, "░")
    canvas.dots(median, "█")
    for column in np.flatnonzero(np.isfinite(outcomes)).tolist():
        canvas.put(canvas.row(outcomes[column]), column, "o")
    legend = "░ P10 to P90   █ median" + (f"   o {subject.outcome}" if np.isfinite(outcomes).any() else "")
    labels = (
        [str(day["date"]) for day in days] if days[1:] else clock_labels(days[0]["grid"], market.timezone)
    )
    title = f"{subject.title}, {_span(days)}, {subject.unit}, as known before the gate"
    canvas.show(title, canvas.spaced(labels), legend)


def _day_table(day: Record, outcome: str, market: Market, hourly: bool) -> Table:
    columns = {"P10": day["p10"], "Median": day["value"], "P90": day["p90"]}
    if np.isfinite(day[outcome]).any():
        columns[outcome.capitalize()] = day[outcome]
    return interval_table(day["grid"], market.timezone, columns, str(day["date"]), hourly=hourly)


def _periods_table(forecast: Record, outcome: str, most: int) -> Table:
    """Means by day, month or year: the finest with at most `most` rows."""
    period = next((name for name in ("day", "month") if len(forecast[f"per_{name}"]) <= most), "year")
    columns = {"Delivery": "period", "Forecast": "value", outcome.capitalize(): outcome}
    columns |= {"Mean error": "mae", "% in P10-P90": "percent_inside"}
    return Table.of(forecast[f"per_{period}"], columns, decimals=1)


def _print_scores(forecast: Record) -> None:
    if (inside := forecast["inside_p10_p90"]) is None:
        return
    columns: Columns = {"Forecast": lambda score: _NAMES[score["forecast"]], "Days": "days"}
    errors = {"Mean error": "mae", "RMS error": "rmse", "Bias": "bias", "To naive": "relative_mae"}
    print_table(Table.of(forecast["scores"], {**columns, **errors}, f"Scores, {_span(forecast['days'])}"))
    say_wrapped(f"{inside:.0%} of the prices lay between P10 and P90.")
    if any(np.isfinite(day["vendor"]).all() for day in forecast["days"]):
        say_wrapped("Where the vendor's forecast covers a day, it is the one that is drawn and bid on.")


def _print_farm_scores(currency: str, forecast: Record) -> None:
    def percent_inside(score: Record) -> float | None:
        return None if score["inside_p10_p90"] is None else 100 * score["inside_p10_p90"]

    def interval(worth: Record) -> str:
        return "{:,.0f} to {:,.0f}".format(*worth["interval"]) if worth["interval"] else ""

    columns: Columns = {"Forecast": lambda score: _NAMES[score["forecast"]], "Days": "days"}
    if forecast["scores"]:
        losses: Columns = {"Pinball loss": "pinball_loss_mw", "To naive": "relative_loss", "Bias": "bias"}
        title = f"Scores in MW, {_span(forecast['days'])}"
        print_table(
            Table.of(forecast["scores"], {**columns, **losses, "% in P10-P90": percent_inside}, title)
        )
    if forecast["backtest"]:
        money: Columns = {"Profit": "realized_profit", "Gain over naive": "gain", "95% interval": interval}
        print_table(
            Table.of(forecast["backtest"], {**columns, **money}, f"Back-test, {currency}", decimals=0)
        )
    elif forecast["scores"]:
        say_wrapped("No day could be back-tested: that needs day-ahead and imbalance prices.")
    if any(np.isfinite(day["vendor"] + day["own"]).any() for day in forecast["days"]):
        say_wrapped(f'The desk\'s own is drawn. Bids follow forecast = "{forecast["bids_on"]}" in desk.toml.')


def _print_notes(forecast: Record) -> None:
    notes: dict[str, list[date]] = defaultdict(list)
    for assumption in forecast["assumptions"]:
        notes[assumption["text"]].append(assumption["date"])
    for text, dates in list(notes.items())[:_MOST_NOTES]:
        more = f" and {len(dates) - 1} more" if len(dates) > 1 else ""
        say_wrapped(f"Note, {dates[0]}{more}: {text}" if len(forecast["days"]) > 1 else f"Note: {text}")
    if len(notes) > _MOST_NOTES:
        say(f"--json lists {len(notes) - _MOST_NOTES} more notes.")


def forecast_csv(forecast: Record) -> Table:
    """A row for each interval. A farm's quantiles are the columns q1 to q99."""
    rows = [dict(value) for value in forecast["values"]]
    for row in rows:
        row |= {f"q{percent}": mw for percent, mw in row.pop("quantiles", {}).items()}
    return flat_table(rows)


def trees_csv(trees: Record) -> Table:
    rows = []
    for tree in trees["assets"]:
        ranges = {
            name.lower().replace("-", "_").replace(" ", "_"): row for name, row in tree["prices"].items()
        }
        for k, start in enumerate(trees["grid"].starts.tolist()):
            rows.append(
                {"asset": tree["asset"], "start": utc(start)} | {name: ranges[name][k] for name in ranges}
            )
    return flat_table(rows)


def print_trees(trees: Record, timezone: str, everything: bool) -> None:
    def each_tree(hourly: bool) -> None:
        for tree in trees["assets"]:
            columns, sizes = dict(tree["prices"]), "{day_ahead} day-ahead x {balancing} balancing"
            if tree["mean_mw"] is not None:
                columns["Mean MW"], sizes = tree["mean_mw"], sizes + " x {production} production"
            origin = "imported" if tree["supplied"] else "from history"
            title = f"{tree['asset']}, {trees['date']}: {sizes.format(**tree['sizes'])}, {origin}"
            print_table(
                replace(interval_table(trees["grid"], timezone, columns, title, hourly=hourly), decimals=1)
            )
            say_each(tree["assumptions"], "Note: ")
            say()

    show(
        partial(each_tree, False),
        partial(each_tree, True),
        partial(_print_trees_summary, trees),
        everything=everything,
    )


def _print_trees_summary(trees: Record) -> None:
    rows = []
    for tree in trees["assets"]:
        name = f"{tree['asset']} (imported)" if tree["supplied"] else tree["asset"]
        rows.append([name, *(float(prices.mean()) for prices in tree["prices"].values())])
    headers = ["Asset", *trees["assets"][0]["prices"]]
    print_table(Table(headers, rows, f"Trees for {trees['date']}, means of the day", 1))
    print_assumptions(trees["assets"])
    say("--asset NAME lists one asset's tree.")
