"""Back-tests: strategies side by side, and whether their differences are more than luck."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from desk.jobs.backtest.comparison import CONFIDENCE, FEWEST_DAYS
from desk.jobs.backtest.results import Difference, TrialResult, differences
from desk.jobs.review.profit import SOURCES
from desk.jobs.settling.account import money_by_source, revenue_by_market
from desk.reports.books.settlements import assumed_in
from desk.reports.books.sources import compared_sources_table, sources_in_words
from desk.reports.charts import print_running_totals
from desk.reports.screen import show
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped, table_of
from desk.wording import first_few

_TOTALS = ("expected_profit", "realized_profit", *SOURCES)
_FEW_SKIPPED = 3
_MOST_DRAWN = 3


def verdict(difference: Difference) -> str:
    if difference.interval is None:
        return "too few days"
    low, high = difference.interval
    return "better" if low > 0 else "worse" if high < 0 else "equal" if low == high else "may be luck"


def backtest_document(results: list[TrialResult]) -> dict[str, Any]:
    records = [
        {
            "asset": result.asset,
            "strategy": result.strategy,
            "settings": result.settings,
            "label": result.label,
            "days": len(result.accounts),
            "skipped": [{"date": day, "reason": reason} for day, reason in result.skipped.items()],
            **{field: result.total(field) for field in _TOTALS},
            "by_market": revenue_by_market(list(result.accounts.values())),
            "by_source": money_by_source(list(result.accounts.values())),
            "daily": [{"date": day} | vars(account) for day, account in result.accounts.items()],
        }
        for result in results
    ]
    compared = [
        {
            "asset": one.result.asset,
            "label": one.result.label,
            "against": one.against.label,
            "days": one.days,
            "gain": one.gain,
            "low": round(one.interval[0], 2) if one.interval else None,
            "high": round(one.interval[1], 2) if one.interval else None,
            "verdict": verdict(one),
        }
        for one in differences(results)
    ]
    return {"results": records, "differences": compared}


def daily_table(results: list[TrialResult]) -> Table:
    markets = list(revenue_by_market([one for result in results for one in result.accounts.values()]))
    return table_of(
        [
            {"asset": result.asset, "strategy": result.label, "date": day} | account.flat(markets)
            for result in results
            for day, account in result.accounts.items()
        ]
    )


def results_table(results: list[TrialResult]) -> Table:
    rows: list[list[Cell]] = [
        [one.label, len(one.accounts), len(one.skipped), *map(one.total, _TOTALS[:2])] for one in results
    ]
    return Table(["Strategy", "Days", "Skipped", "Expected", "Realized"], rows)


def differences_table(compared: list[Difference]) -> Table:
    rows: list[list[Cell]] = [
        [one.result.label, one.against.label, one.gain, *(one.interval or (None, None)), verdict(one)]
        for one in compared
    ]
    return Table(["Strategy", "Against", "Gain", "Low", "High", "Verdict"], rows, decimals=0)


def daily_gains(result: TrialResult, against: TrialResult) -> dict[date, float]:
    days = sorted(result.accounts.keys() & against.accounts.keys())
    return {day: result.accounts[day].realized_profit - against.accounts[day].realized_profit for day in days}


def skipped_days(results: list[TrialResult]) -> list[tuple[tuple[date, str], list[str]]]:
    """Each day and reason, with the strategies that it stopped."""
    skipped: dict[tuple[date, str], list[str]] = defaultdict(list)
    for result in results:
        for day, reason in result.skipped.items():
            skipped[day, reason].append(result.label)
    return sorted(skipped.items())


def print_backtest(results: list[TrialResult], currency: str, everything: bool) -> None:
    assets: dict[str, list[TrialResult]] = defaultdict(list)
    for result in results:
        assets[result.asset].append(result)

    def each(most_skipped: int | None, drawn: bool) -> None:
        for asset, own in assets.items():
            print_table(replace(results_table(own), title=f"{asset}, {currency}"))
            say()
            _print_sources(own)
            if compared := differences(own):
                _print_differences(compared)
            if compared and drawn:
                _print_gains(own, currency)
            _print_skipped(own, most_skipped)

    forms = [partial(each, None, True), partial(each, _FEW_SKIPPED, True), partial(each, _FEW_SKIPPED, False)]
    forms += [partial(_print_summary, assets, currency, sourced) for sourced in (True, False)]
    show(*forms, everything=everything)


def _print_summary(assets: dict[str, list[TrialResult]], currency: str, sourced: bool) -> None:
    rows: list[list[Cell]] = []
    for asset, own in assets.items():
        gains = {one.result.label: one for one in differences(own) if one.against is own[0]}
        for one in own:
            gain = gains.get(one.label)
            compared: list[Cell] = [gain.gain, verdict(gain)] if gain else [None, None]
            rows.append([asset, one.label, len(one.accounts), one.total("realized_profit"), *compared])
    headers = ["Asset", "Strategy", "Days", "Realized", "Gain", "Verdict"]
    print_table(Table(headers, rows, f"Gains over each asset's first strategy, {currency}", decimals=0))
    say()
    for own in assets.values() if sourced else ():
        best = max(own, key=lambda one: one.total("realized_profit"))
        if best.accounts:
            say_wrapped(f"{best.asset}, {best.label}: {sources_in_words(list(best.accounts.values()))}.")
    results = [one for own in assets.values() for one in own]
    for remark in assumptions(results):
        say_wrapped(remark)
    _print_skipped(results, _FEW_SKIPPED)


def sources_table(results: list[TrialResult], title: str = "") -> Table:
    return compared_sources_table({one.label: list(one.accounts.values()) for one in results}, title)


def assumptions(results: list[TrialResult]) -> list[str]:
    """What was assumed in counting the money."""
    return assumed_in(
        [day for one in results for day in one.accounts.values()],
        "days" if len(results) == 1 else "replayed days",
    )


def _print_sources(results: list[TrialResult]) -> None:
    """Of many strategies, the first and those that earned most."""
    if not (scored := [one for one in results if one.accounts]):
        return
    best = sorted(scored[1:], key=lambda one: -one.total("realized_profit"))[: _MOST_DRAWN - 1]
    print_table(sources_table(scored if len(scored) <= _MOST_DRAWN else [scored[0], *best]))
    for remark in assumptions(scored):
        say_wrapped(remark)
    say()


def _print_differences(compared: list[Difference]) -> None:
    print_table(differences_table(compared))
    say_wrapped(
        f"Gains are over days that both scored, with a {CONFIDENCE:.0%} block-bootstrap interval"
        + ("." if all(one.interval for one in compared) else f", which needs {FEWEST_DAYS} days.")
    )
    say()


def _print_gains(results: list[TrialResult], currency: str) -> None:
    """Over the first strategy, of those that gained most."""
    gains = {one.label: daily_gains(one, results[0]) for one in results[1:]}
    best = sorted(gains, key=lambda label: -sum(gains[label].values()))[:_MOST_DRAWN]
    title = f"Cumulative gain over {results[0].label}, {currency}"
    title += f" (the best {len(best)})" * (len(best) < len(gains))
    print_running_totals(title, {label: gains[label] for label in best})


def _print_skipped(results: list[TrialResult], most: int | None) -> None:
    skipped = skipped_days(results)
    for (day, reason), labels in skipped[:most]:
        whose = "" if len(labels) == len(results) else f" ({first_few(list(dict.fromkeys(labels)), 3)})"
        say_wrapped(f"Skipped {day}{whose}: {reason}")
    if most and len(skipped) > most:
        say(f"And {len(skipped) - most:,} more.")
    if skipped:
        say()
