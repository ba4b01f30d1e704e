"""A back-test's expected against realized profit, as a row of a table."""

from typing import Any

HEADERS = [
    "Asset",
    "Strategy",
    "Days",
    "Realized, EUR",
    "Expected, EUR",
    "Excess",
    "Under P5",
    "Within",
    "Over P95",
]


def profit_row(result: dict[str, Any]) -> list[object]:
    days, realized, expected = result["daily"], result["realized_profit"], result["expected_profit"]
    under = sum(day["realized_profit"] < day["expected_p5"] for day in days) / len(days)
    over = sum(day["realized_profit"] > day["expected_p95"] for day in days) / len(days)
    money = [f"{realized:,.0f}", f"{expected:,.0f}", f"{expected / realized - 1:+.1%}"]
    shares = [f"{share:.1%}" for share in (under, 1 - under - over, over)]
    return [result["asset"], f"`{result['strategy']}`", result["days"], *money, *shares]
