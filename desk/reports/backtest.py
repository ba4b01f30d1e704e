"""Back-tests: strategies side by side, and whether their differences are more than luck."""

from collections import defaultdict
from dataclasses import asdict
from datetime import date
from typing import Any

from desk.jobs.backtest.comparison import CONFIDENCE, FEWEST_DAYS
from desk.jobs.backtest.results import Difference, TrialResult, differences
from desk.reports.terminal import Cell, Table, print_table, say, say_wrapped, table_of

_TOTALS = (
    "expected_profit",
    "realized_profit",
    "day_ahead_revenue",
    "balancing_revenue",
    "imbalance_revenue",
    "fees",
    "production_cost",
)
_MOST_SKIPPED = 20


def _verdict(difference: Difference) -> str:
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
            "daily": [{"date": day} | asdict(account) for day, account in result.accounts.items()],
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
            "verdict": _verdict(one),
        }
        for one in differences(results)
    ]
    return {"results": records, "differences": compared}


def daily_table(results: list[TrialResult]) -> Table:
    return table_of(
        [
            {"asset": result.asset, "strategy": result.label, "date": day} | asdict(account)
            for result in results
            for day, account in result.accounts.items()
        ]
    )


def print_backtest(results: list[TrialResult], currency: str) -> None:
    for asset in dict.fromkeys(result.asset for result in results):
        own = [result for result in results if result.asset == asset]
        rows: list[list[Cell]] = [
            [
                one.label,
                len(one.accounts),
                len(one.skipped),
                one.total("expected_profit"),
                one.total("realized_profit"),
            ]
            for one in own
        ]
        print_table(
            Table(["Strategy", "Days", "Skipped", "Expected", "Realized"], rows, f"{asset}, {currency}")
        )
        say()
        if compared := differences(own):
            _print_differences(compared)
        _print_skipped(own)


def _print_differences(compared: list[Difference]) -> None:
    rows: list[list[Cell]] = [
        [one.result.label, one.against.label, one.gain, *(one.interval or (None, None)), _verdict(one)]
        for one in compared
    ]
    print_table(Table(["Strategy", "Against", "Gain", "Low", "High", "Verdict"], rows, decimals=0))
    say_wrapped(
        f"Gains are over days that both scored, with a {CONFIDENCE:.0%} block-bootstrap interval"
        + ("." if all(one.interval for one in compared) else f", which needs {FEWEST_DAYS} days.")
    )
    say()


def _print_skipped(results: list[TrialResult]) -> None:
    skipped: dict[tuple[date, str], list[str]] = defaultdict(list)
    for result in results:
        for day, reason in result.skipped.items():
            skipped[day, reason].append(result.label)
    for (day, reason), labels in sorted(skipped.items())[:_MOST_SKIPPED]:
        whose = "" if len(labels) == len(results) else f" ({', '.join(labels)})"
        say_wrapped(f"Skipped {day}{whose}: {reason}")
    if len(skipped) > _MOST_SKIPPED:
        say(f"And {len(skipped) - _MOST_SKIPPED:,} more; --json lists them all.")
    if skipped:
        say()
