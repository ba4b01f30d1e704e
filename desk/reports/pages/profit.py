"""The page of `desk report`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import accumulate

from desk.config.market import Market
from desk.reports.books import scorecard
from desk.reports.books.profit import daily, extremes_table, profit_table
from desk.reports.books.scorecard import percent
from desk.reports.books.settlements import (
    account_remarks,
    compared_sources_table,
    pooling_gain,
    sources_table,
)
from desk.reports.document import Record
from desk.reports.pages.day import PAPER, day_views
from desk.reports.pages.page import INK, Chart, Figure, Page, Trace, View, color_of
from desk.reports.tables import Table, format_cell, money

_MOST_DAILY_BARS, _MOST_COLUMNS = 45, 8
_EFFECT_COLORS = {"price": 0, "volume": 1, "imbalance": 4}


def report_page(report: Record, by: str, market: Market) -> Page:
    """A tab for each book's assets together, for each asset, and for each asset's day.

    A report of one day opens on that day's tabs.
    """
    views, books, days = [], report["total"]["books"], report["total"]["days"]
    scorecards, currency = report["scorecards"], market.currency
    one_day = day_views(report["one_day"], market) if report["one_day"] else []
    period = "" if not one_day else "Scorecard" if days == 1 else f"{days:,} days"
    for book, total in books.items():
        cards = [card for card in scorecards if card["book"] == book]
        tabs = [_portfolio_view(total, cards, by, currency)] if len(cards) > 1 else []
        tabs += [_asset_view(card, "month" if by == "asset" else by, currency) for card in cards]
        suffix, warnings = f" ({book})" if len(books) > 1 else "", [PAPER] if book == "paper" else []
        views += [replace(view, name=view.name + suffix, warnings=warnings, group=period) for view in tabs]
    views = [*one_day, *views] if days <= 1 else [*views, *one_day]
    return Page("Trading report", views or [View("", "Nothing is settled for those days.", [], [], [])])


def running_total(
    name: str, amounts: Mapping[date, float], color: int | None = None, dashed: bool = False
) -> Trace:
    totals = [round(total, 2) for total in accumulate(amounts.values())]
    return Trace(name, "line", list(amounts), totals, color=color, dashed=dashed)


def sources_chart(totals: Mapping[str, Record], whole: Record, currency: str, dated: bool = False) -> Chart:
    """Stacked bars of revenue and cost by source. `whole`, the sum of `totals`, sets the order of sources."""
    sums, groups = [total["by_source"] for total in totals.values()], list(totals)
    traces = [
        Trace(name, "bar", groups, [cash.get(name, 0.0) for cash in sums], color=color_of(name))
        for name in whole["by_source"]
    ]
    traces.append(Trace("profit", "points", groups, [sum(cash.values()) for cash in sums], color=INK))
    title = "Revenue by market and cost by kind"
    return Chart(title, currency, traces, "date" if dated else "category", stacked=True, wide=True)


def _has_expectation(total: Record) -> bool:
    """False if all days had manual curves or imported trades, which expect nothing."""
    return any(account["expected_profit"] is not None for account in total["accounts"])


def _profit_charts(total: Record, currency: str) -> list[Chart]:
    """Cumulative profit, its attribution, and its sources; by day, or over a long span by month."""
    by = "day" if total["days"] <= _MOST_DAILY_BARS else "month"
    periods = {period[by]: period for period in total[f"per_{by}"]}
    sums, effects = [running_total("Realized", daily(total, "realized_profit"))], []
    if _has_expectation(total):
        sums.append(running_total("Expected", daily(total, "expected_profit"), dashed=True))
        for name, color in _EFFECT_COLORS.items():
            amounts = [period[f"{name}_effect"] for period in periods.values()]
            effects.append(Trace(name.title(), "bar", list(periods), amounts, color=color))
    why = "Why realized differs from expected"
    return [
        Chart("Cumulative profit", currency, sums if total["days"] > 1 else []),
        Chart(why, currency, effects, "date" if by == "day" else "category", stacked=True),
        sources_chart(periods, total, currency, dated=by == "day"),
    ]


def _pooling_figures(total: Record) -> list[Figure]:
    saved = pooling_gain(total["accounts"])
    return [Figure("Pooling saved", money(saved), "against settling imbalance alone")] if saved else []


def _tables(total: Record, by: str, currency: str, *between: Table) -> list[Table]:
    sources = replace(sources_table(total, currency), title="Where the profit came from")
    return [
        sources,
        *between,
        extremes_table(total, currency),
        profit_table(total[f"per_{by}"], by, currency),
    ]


def _portfolio_view(total: Record, cards: Sequence[Record], by: str, currency: str) -> View:
    figures = [
        Figure("Realized profit", money(total["realized_profit"]), f"{len(cards)} assets"),
        Figure("Expected profit", money(total["expected_profit"]), "when the bids were made"),
        Figure("Price effect", money(total["price_effect"]), "day-ahead prices differed"),
        Figure("Volume effect", money(total["volume_effect"]), "output and its cost differed"),
        Figure("Imbalance effect", money(total["imbalance_effect"]), "with regulation and fees"),
        *_pooling_figures(total),
    ]
    assets = {card["asset"]: card["total"] for card in cards}
    bars = [
        Trace(name.title(), "bar", list(assets), [card[f"{name}_profit"] for card in cards])
        for name in ("realized", "expected")
    ]
    charts = [
        *_profit_charts(total, currency),
        Chart("Profit by asset", currency, bars, "category", wide=True),
    ]
    by_asset = (
        [compared_sources_table(assets, f"By asset, {currency}")] if len(cards) <= _MOST_COLUMNS else []
    )
    tables = _tables(total, by, currency, *by_asset, scorecard.by_asset_table(cards, currency))
    heading = f"All assets, {cards[0]['book']}: {total['span']}, in {currency}"
    notes = account_remarks(total["accounts"]) + scorecard.scorecard_remarks(cards)
    return View("All assets", heading, figures, charts, tables, notes)


def _output_figures(card: Record) -> list[Figure]:
    if "heat_cost_per_mwh" in card:
        cost = format_cell(card["heat_cost_per_mwh"])
        return [Figure("Net cost of a MWh of heat", cost, f"on {money(card['heat_mwh'])} MWh")]
    if card["capture_price"] is None:  # as for storage
        return [
            Figure("Imbalance cost", money(card["imbalance_cost"]), f"on {money(card['imbalance_mwh'])} MWh")
        ]
    rate = "" if card["capture_rate"] is None else f"{percent(card['capture_rate'])} of the mean price"
    cost = f"{money(card['imbalance_cost'])} in all, on {money(card['output_mwh'])} MWh of output"
    return [
        Figure("Capture price", format_cell(card["capture_price"]), rate),
        Figure("Imbalance cost per MWh", format_cell(card["imbalance_cost_per_mwh"]), cost),
    ]


def _asset_figures(card: Record) -> list[Figure]:
    unknown = "add --full to compute it" if card["partial"] else "see the notes below"
    expected = f"{money(card['expected_profit'])} expected"
    if card["unforecast"]:
        expected += f", {money(card['unforecast'])} had no expectation"
    baseline = card["baseline"] if card["baseline_days"] else unknown
    if card["gain_low"] is not None:
        baseline += f"; {card['confidence']:.0%} interval {scorecard.gain_interval(card)}"
    foresight = f"which earns {money(card['foresight_profit'])}" if card["foresight_days"] else unknown
    outside = f"{card['days_below_p5']} below, {card['days_above_p95']} above; 90% is the aim"
    return [
        Figure("Realized profit", money(card["realized_profit"]), expected),
        Figure("Gain over the baseline", scorecard.baseline_gain(card), baseline),
        Figure("Short of perfect foresight", scorecard.foresight_gap(card), foresight),
        *_output_figures(card),
        Figure("Days inside P5 to P95", percent(card["share_in_range"]), outside),
        *_pooling_figures(card["total"]),
    ]


def _range_chart(card: Record, currency: str) -> Chart:
    accounts, profits = card["total"]["accounts"], daily(card["total"], "realized_profit")
    dates, high, low = ([day[key] for day in accounts] for key in ("date", "expected_p95", "expected_p5"))
    traces = [Trace("P5 to P95", "range", dates, high, low)]
    for name, is_outside, color in (("Realized", False, 0), ("Realized, outside the range", True, 3)):
        if days := [day for day in profits if (day in card["days_outside"]) == is_outside]:
            traces.append(Trace(name, "points", days, [profits[day] for day in days], color=color))
    title = "Each day against its expected range"
    return Chart(title, currency, traces if _has_expectation(card["total"]) else [], wide=True)


def _gain_chart(card: Record, currency: str) -> Chart:
    sides = (("Over the baseline", "baseline_gains", 2), ("Against perfect foresight", "foresight_gains", 7))
    traces = [running_total(name, card[key], color) for name, key, color in sides if card[key]]
    title = "Cumulative gain" if len(traces) != 1 else f"Cumulative gain {traces[0].name.lower()}"
    return Chart(title, currency, traces if card["days"] > 1 else [])


def _calibration_chart(forecasts: Sequence[Record]) -> Chart:
    shares = {forecast["unit"]: forecast["share_below"] for forecast in forecasts}
    traces = [
        Trace(unit, "line", list(below), [100 * below[at] for at in below]) for unit, below in shares.items()
    ]
    if traces:
        traces.append(Trace("Perfect calibration", "guide", [0, 100], [0, 100]))
    losses = ", ".join(map("{pinball_loss_mw:,.2f} MW for {unit}".format_map, forecasts))
    note = f"Above the diagonal, the forecast at the gate was too high. Pinball loss: {losses}."
    unit = "% of intervals with output below the quantile"
    return Chart("Forecast calibration", unit, traces, "linear", "Quantile, %", decimals=1, note=note)


def _asset_view(card: Record, by: str, currency: str) -> View:
    total = card["total"]
    charts = [*_profit_charts(total, currency), _range_chart(card, currency), _gain_chart(card, currency)]
    charts.append(_calibration_chart(card["forecasts"]))
    heading = f"{card['asset']}, {card['book']}: {total['span']}, in {currency}"
    notes = account_remarks(total["accounts"]) + scorecard.scorecard_remarks([card])
    return View(card["asset"], heading, _asset_figures(card), charts, _tables(total, by, currency), notes)
