"""The page of `desk backtest`."""

from collections.abc import Sequence

from desk.reports.books import backtest as tables
from desk.reports.books.settlements import compared_sources_table
from desk.reports.document import Record
from desk.reports.pages.page import Chart, Figure, Page, Trace, View
from desk.reports.pages.profit import running_total, sources_chart
from desk.reports.tables import Table, money

_MOST_GAINS = 4


def backtest_page(backtest: Record, currency: str) -> Page:
    assets = tables.by_asset(backtest).values()
    return Page("Back-test", [_asset_view(*asset, backtest["confidence"], currency) for asset in assets])


def _gain_charts(
    results: Sequence[Record], gains: Sequence[Record], confidence: float, currency: str
) -> list[Chart]:
    daily = tables.daily_gains(results)
    totals = [
        running_total(gain["label"], daily[gain["label"]], color) for color, gain in enumerate(gains, 1)
    ]
    points = [
        Trace(gain["label"], "points", [gain["label"]], [gain["gain"]], [gain["low"]], [gain["high"]], color)
        for color, gain in enumerate(gains, 1)
    ]
    note = f"With {confidence:.0%} block-bootstrap intervals. A gain whose interval spans zero may be luck."
    return [
        Chart(f"Cumulative gain over {results[0]['label']}", currency, totals, wide=True),
        Chart("Edge or luck?", f"gain in {currency}", points, "category", note=note),
    ]


def _asset_view(results: list[Record], differences: list[Record], confidence: float, currency: str) -> View:
    first, by_label = results[0], {result["label"]: result for result in results}
    gains = [difference for difference in differences if difference["against"] == first["label"]]
    figures = [Figure(first["label"], money(first["realized_profit"]), f"realized on {first['days']:,} days")]
    figures += [
        Figure(gain["label"], f"{gain['gain']:+z,.0f}", f"over {first['label']}: {gain['verdict']}")
        for gain in sorted(gains, key=lambda gain: -gain["gain"])[:_MOST_GAINS]
    ]
    totals = [running_total(result["label"], tables.daily_profits(result)) for result in results]
    charts = _gain_charts(results, gains, confidence, currency) if gains else []
    charts += [
        Chart("Cumulative realized profit", currency, totals),
        sources_chart(by_label, first["all_strategies"], currency),
    ]
    skipped = [
        [str(day), "all" if len(labels) == len(results) else ", ".join(labels), reason]
        for (day, reason), labels in tables.skipped_days(results)
    ]
    listed = [
        tables.results_table(results, f"Results, {currency}"),
        tables.differences_table(differences, f"Differences, over days that both scored, {currency}"),
        compared_sources_table(by_label, f"Revenue by market and cost by kind, {currency}"),
        Table(["Day", "Strategies", "Reason"], skipped, "Skipped days"),
    ]
    days = sorted(day["date"] for day in (*first["daily"], *first["skipped"]))
    heading = f"{first['asset']}: {days[0]} to {days[-1]}, in {currency}"
    return View(first["asset"], heading, figures, charts, listed, tables.assumptions(results))
