"""The page of `desk report`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import accumulate
from pathlib import Path

from desk.jobs.backtest.comparison import CONFIDENCE
from desk.jobs.review.day import asset_days
from desk.jobs.review.profit import Grouping, SettledDay, daily, grouped, profit_by, profit_total
from desk.jobs.review.scorecard import Scorecard, scorecard_record
from desk.jobs.settling.account import Account, money_by_source
from desk.reports.books import scorecard
from desk.reports.books.profit import extremes_table, profit_table, span
from desk.reports.books.scorecard import Record, money, percent
from desk.reports.books.settlements import account_remarks
from desk.reports.books.sources import compared_sources_table, pooling_gain, sources_table
from desk.reports.pages.day import PAPER, day_views
from desk.reports.pages.page import INK, Chart, Figure, Page, Trace, View, color_of, write_page
from desk.reports.terminal import Table, format_cell
from desk.workspace import Desk

_MOST_DAILY_BARS, _MOST_COLUMNS = 45, 8
_MOST_DAY_PAGES = 8  # where no day is asked for, since each asset's day is planned again


def running_total(
    name: str, amounts: Mapping[date, float], color: int | None = None, dashed: bool = False
) -> Trace:
    totals = [round(one, 2) for one in accumulate(amounts.values())]
    return Trace(name, "line", list(amounts), totals, color=color, dashed=dashed)


def write_report(
    path: Path, desk: Desk, cards: Sequence[Scorecard], by: Grouping, day: date | None, asset: str | None
) -> None:
    """With a page for `day`, or else for the last settled day."""
    days = [one for card in cards for one in card.days]
    if day is None and days and len({card.asset for card in cards}) <= _MOST_DAY_PAGES:
        day = max(one.date for one in days)
    is_known = asset in (None, *desk.config.assets)  # a report also covers assets that have left desk.toml
    views = day_views(desk.market, asset_days(desk, day, asset), days) if day and is_known else []
    write_page(path, _page(cards, by, desk.market.currency, views))


def _page(cards: Sequence[Scorecard], by: Grouping, currency: str, one_day: Sequence[View]) -> Page:
    """A report of one day opens on that day's page."""
    views, books = [], dict.fromkeys(card.book for card in cards)
    dates = {day.date for card in cards for day in card.days}
    period = ("Scorecard" if len(dates) == 1 else f"{len(dates):,} days") * bool(one_day)
    for book in books:
        own = [card for card in cards if card.book == book]
        found = [_portfolio_view(own, by, currency)] if len(own) > 1 else []
        found += [_asset_view(card, "month" if by == "asset" else by, currency) for card in own]
        suffix, warnings = f" ({book})" * (len(books) > 1), [PAPER] * (book == "paper")
        views += [replace(view, name=view.name + suffix, warnings=warnings, group=period) for view in found]
    views = [*one_day, *views] if len(dates) <= 1 else [*views, *one_day]
    return Page("Trading report", views or [View("", "Nothing is settled for those days.", [], [], [])])


def _heading(name: str, card: Scorecard, days: Sequence[SettledDay], currency: str) -> str:
    return f"{name}, {card.book}: {span(days)}, in {currency}"


def _has_expectation(days: Sequence[SettledDay]) -> bool:
    """Manual curves and imported trades have none."""
    return any(day.account.expected_profit is not None for day in days)


def _profit_charts(days: list[SettledDay], currency: str) -> tuple[Chart, Chart]:
    realized, expected = daily(days, "realized_profit"), daily(days, "expected_profit")
    totals = [running_total("Realized", realized), running_total("Expected", expected, dashed=True)]
    by: Grouping = "day" if len(realized) <= _MOST_DAILY_BARS else "month"
    rows = profit_by(days, by)
    effects = [
        Trace(
            name.title(), "bar", [row[by] for row in rows], [row[f"{name}_effect"] for row in rows], color=k
        )
        for name, k in (("price", 0), ("volume", 1), ("imbalance", 4))
    ]
    if not _has_expectation(days):
        totals, effects = totals[:1], []
    return (
        Chart("Cumulative profit", currency, totals if len(realized) > 1 else []),
        Chart(
            "Why realized differs from expected",
            currency,
            effects,
            "date" if by == "day" else "category",
            stacked=True,
        ),
    )


def sources_chart(groups: Mapping[str, Sequence[Account]], currency: str, dated: bool = False) -> Chart:
    money = [money_by_source(list(accounts)) for accounts in groups.values()]
    names = money_by_source([one for accounts in groups.values() for one in accounts])
    traces = [
        Trace(name, "bar", list(groups), [one.get(name, 0.0) for one in money], color=color_of(name))
        for name in names
    ]
    traces.append(Trace("profit", "points", list(groups), [sum(one.values()) for one in money], color=INK))
    title = "Revenue by market and cost by kind"
    return Chart(title, currency, traces, "date" if dated else "category", stacked=True, wide=True)


def _accounts(days: Sequence[SettledDay]) -> list[Account]:
    return [day.account for day in days]


def _sources_over_time(days: Sequence[SettledDay], currency: str) -> Chart:
    is_daily = len({day.date for day in days}) <= _MOST_DAILY_BARS
    groups = grouped(days, "day" if is_daily else "month")
    return sources_chart({name: _accounts(own) for name, own in groups.items()}, currency, is_daily)


def _pooling(days: Sequence[SettledDay]) -> list[Figure]:
    saved = pooling_gain(_accounts(days))
    return [Figure("Pooling saved", money(saved), "against settling imbalance alone")] * bool(saved)


def _sources_tables(cards: Sequence[Scorecard], currency: str) -> list[Table]:
    accounts = {card.asset: _accounts(card.days) for card in cards}
    whole = sources_table([one for own in accounts.values() for one in own], currency)
    by_asset = [compared_sources_table(accounts, f"By asset, {currency}")] * (1 < len(cards) <= _MOST_COLUMNS)
    return [replace(whole, title="Where the profit came from"), *by_asset]


def _portfolio_view(cards: Sequence[Scorecard], by: Grouping, currency: str) -> View:
    days = sorted((day for card in cards for day in card.days), key=lambda day: day.date)
    records, total = [scorecard_record(card) for card in cards], profit_total(days)
    figures = [
        Figure("Realized profit", money(total["realized_profit"]), f"{len(cards)} assets"),
        Figure("Expected profit", money(total["expected_profit"]), "when the bids were made"),
        Figure("Price effect", money(total["price_effect"]), "day-ahead prices differed"),
        Figure("Volume effect", money(total["volume_effect"]), "output and its cost differed"),
        Figure("Imbalance effect", money(total["imbalance_effect"]), "with regulation and fees"),
        *_pooling(days),
    ]
    names = [card.asset for card in cards]
    bars = [
        Trace(name.title(), "bar", names, [one[f"{name}_profit"] for one in records])
        for name in ("realized", "expected")
    ]
    charts = [
        *_profit_charts(days, currency),
        _sources_over_time(days, currency),
        Chart("Profit by asset", currency, bars, "category", wide=True),
    ]
    tables = [
        *_sources_tables(cards, currency),
        scorecard.by_asset_table(records, currency),
        extremes_table(days, currency),
        profit_table(profit_by(days, by), by, currency),
    ]
    heading = _heading("All assets", cards[0], days, currency)
    return View(
        "All assets",
        heading,
        figures,
        charts,
        tables,
        account_remarks(days) + scorecard.remarks(records),
    )


def _output_figures(record: Record) -> list[Figure]:
    if record["capture_price"] is None:  # as for storage
        return [
            Figure(
                "Imbalance cost", money(record["imbalance_cost"]), f"on {money(record['imbalance_mwh'])} MWh"
            )
        ]
    rate = f"{percent(record['capture_rate'])} of the mean price" * (record["capture_rate"] is not None)
    total = f"{money(record['imbalance_cost'])} in all, on {money(record['output_mwh'])} MWh of output"
    return [
        Figure("Capture price", format_cell(record["capture_price"]), rate),
        Figure("Imbalance cost per MWh", format_cell(record["imbalance_cost_per_mwh"]), total),
    ]


def _asset_figures(record: Record) -> list[Figure]:
    unknown = "add --full to compute it" if record["partial"] else "see the notes below"
    interval = f"; {CONFIDENCE:.0%} interval {scorecard.gain_interval(record)}" * (
        record["gain_low"] is not None
    )
    return [
        Figure(
            "Realized profit",
            money(record["realized_profit"]),
            f"{money(record['expected_profit'])} expected"
            + f", {money(record['unforecast'])} had no expectation" * bool(record["unforecast"]),
        ),
        Figure(
            "Gain over the baseline",
            scorecard.on_days(record, "gain_over_baseline", "baseline_days"),
            record["baseline"] + interval if record["baseline_days"] else unknown,
        ),
        Figure(
            "Short of perfect foresight",
            scorecard.on_days(record, "distance_to_foresight", "foresight_days"),
            f"which earns {money(record['foresight_profit'])}" if record["foresight_days"] else unknown,
        ),
        *_output_figures(record),
        Figure(
            "Days inside P5 to P95",
            percent(record["share_in_range"]),
            f"{record['days_below_p5']} below, {record['days_above_p95']} above; 90% is the aim",
        ),
    ]


def _daily_chart(days: Sequence[SettledDay], currency: str) -> Chart:
    dates, accounts = [day.date for day in days], [day.account for day in days]
    low, high = ([getattr(one, key) for one in accounts] for key in ("expected_p5", "expected_p95"))
    inside = [day for day in days if not day.side_of_range]
    outside = [day for day in days if day.side_of_range]
    traces = [Trace("P5 to P95", "range", dates, high, low)]
    for name, some, color in (("Realized", inside, 0), ("Realized, outside the range", outside, 3)):
        if profits := daily(some, "realized_profit"):
            traces.append(Trace(name, "points", list(profits), list(profits.values()), color=color))
    return Chart(
        "Each day against its expected range", currency, traces if _has_expectation(days) else [], wide=True
    )


def _yardstick_chart(card: Scorecard, currency: str) -> Chart:
    found = card.yardsticks
    sides = (("Over the baseline", found.baseline, 2), ("Against perfect foresight", found.foresight, 7))
    traces = [running_total(name, card.gains_over(other), color) for name, other, color in sides if other]
    title = "Cumulative gain" if len(traces) != 1 else f"Cumulative gain {traces[0].name.lower()}"
    return Chart(title, currency, traces if len(card.days) > 1 else [])


def _calibration_chart(record: Record) -> Chart:
    traces = [
        Trace(one["unit"], "line", list(one["share_below"]), [100 * s for s in one["share_below"].values()])
        for one in record["forecasts"]
    ]
    traces += [Trace("Perfect calibration", "guide", [0, 100], [0, 100])] * bool(traces)
    losses = ", ".join(f"{one['pinball_loss_mw']:,.2f} MW for {one['unit']}" for one in record["forecasts"])
    note = f"Above the diagonal, the forecast at the gate was too high. Pinball loss: {losses}."
    unit = "% of intervals with output below the quantile"
    return Chart("Forecast calibration", unit, traces, "linear", "Quantile, %", decimals=1, note=note)


def _asset_view(card: Scorecard, by: Grouping, currency: str) -> View:
    record, days = scorecard_record(card), card.days
    charts = [
        *_profit_charts(days, currency),
        _sources_over_time(days, currency),
        _daily_chart(days, currency),
    ]
    charts += [_yardstick_chart(card, currency), _calibration_chart(record)]
    tables = [
        *_sources_tables([card], currency),
        extremes_table(days, currency),
        profit_table(profit_by(days, by), by, currency),
    ]
    heading, figures = _heading(card.asset, card, days, currency), _asset_figures(record) + _pooling(days)
    notes = account_remarks(days) + scorecard.remarks([record])
    return View(card.asset, heading, figures, charts, tables, notes)
