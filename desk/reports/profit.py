"""Expected against realized profit."""

from typing import Any

from desk.reports.terminal import Cell, Table

_COLUMNS = {
    "expected_profit": "Expected",
    "realized_profit": "Realized",
    "price_effect": "Price effect",
    "volume_effect": "Volume effect",
    "imbalance_effect": "Imbalance effect",
}


def profit_table(records: list[dict[str, Any]], by: str, currency: str) -> Table:
    columns = _COLUMNS | (
        {"unforecast": "Manual curves"} if any(one["unforecast"] for one in records) else {}
    )
    rows: list[list[Cell]] = [[one[by], *(one[field] for field in columns)] for one in records]
    if len(rows) > 1:
        rows.append(["Total", *(sum(one[field] for one in records) for field in columns)])
    return Table([by.capitalize(), *columns.values()], rows, f"Expected against realized profit, {currency}")
