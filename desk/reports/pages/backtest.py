"""The page of `desk backtest`."""

from collections.abc import Sequence
from dataclasses import replace

from desk.jobs.backtest.comparison import CONFIDENCE
from desk.jobs.backtest.results import Difference, TrialResult, differences
from desk.reports.books import backtest as report
from desk.reports.books.scorecard import money
from desk.reports.pages.page import Chart, Figure, Page, Trace, View
from desk.reports.pages.profit import running_total, sources_chart
from desk.reports.terminal import Table

_MOST_FIGURES = 5


def backtest_page(results: Sequence[TrialResult], currency: str) -> Page:
    assets = dict.fromkeys(result.asset for result in results)
    return Page(
        "Back-test", [_view([one for one in results if one.asset == name], currency) for name in assets]
    )


def _figures(first: TrialResult, compared: Sequence[Difference]) -> list[Figure]:
    best = sorted(compared, key=lambda one: -one.gain)[: _MOST_FIGURES - 1]
    return [
        Figure(
            first.label, money(first.total("realized_profit")), f"realized on {len(first.accounts):,} days"
        ),
        *(
            Figure(one.result.label, f"{one.gain:+z,.0f}", f"over {first.label}: {report.verdict(one)}")
            for one in best
        ),
    ]


def _gain_charts(compared: Sequence[Difference], currency: str) -> list[Chart]:
    against = compared[0].against
    gains = [
        running_total(one.result.label, report.daily_gains(one.result, against), color=color)
        for color, one in enumerate(compared, 1)
    ]
    points = [
        Trace(one.result.label, "points", [one.result.label], [one.gain], [low], [high], color)
        for color, one in enumerate(compared, 1)
        for low, high in [one.interval or (None, None)]
    ]
    note = f"With {CONFIDENCE:.0%} block-bootstrap intervals. A gain whose interval spans zero may be luck."
    return [
        Chart(f"Cumulative gain over {against.label}", currency, gains, wide=True),
        Chart("Edge or luck?", f"gain in {currency}", points, "category", note=note),
    ]


def _view(results: list[TrialResult], currency: str) -> View:
    first, compared = results[0], differences(results)
    over_first = [one for one in compared if one.against is first]
    totals = [
        running_total(one.label, {day: account.realized_profit for day, account in one.accounts.items()})
        for one in results
    ]
    charts = _gain_charts(over_first, currency) if over_first else []
    charts.append(Chart("Cumulative realized profit", currency, totals))
    charts.append(sources_chart({one.label: list(one.accounts.values()) for one in results}, currency))
    skipped = [
        [str(day), "all" if len(labels) == len(results) else ", ".join(labels), reason]
        for (day, reason), labels in report.skipped_days(results)
    ]
    tables = [
        replace(report.results_table(results), title=f"Results, {currency}"),
        replace(
            report.differences_table(compared), title=f"Differences, over days that both scored, {currency}"
        ),
        report.sources_table(results, f"Revenue by market and cost by kind, {currency}"),
        Table(["Day", "Strategies", "Reason"], skipped, "Skipped days"),
    ]
    days = sorted({*first.accounts, *first.skipped})
    heading = f"{first.asset}: {days[0]} to {days[-1]}, in {currency}"
    return View(
        first.asset, heading, _figures(first, over_first), charts, tables, report.assumptions(results)
    )
