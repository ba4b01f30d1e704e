"""Expected profit against CVaR."""

from typing import Any

from desk.jobs.frontier import Frontier, model_cvar
from desk.reports.terminal import Table, print_table, say, say_wrapped


def frontier_record(frontier: Frontier) -> dict[str, Any]:
    points = [
        {
            "risk_weight": weight,
            "objective": bid.objective,
            "model_cvar": model_cvar(bid),
            "expected_profit": bid.expected.profit,
            "cvar": bid.expected.cvar,
        }
        for weight, bid in frontier.bids.items()
    ]
    return {
        "asset": frontier.asset,
        "strategy": frontier.strategy,
        "risk_level": frontier.risk_level,
        "points": points,
    }


def print_frontier(record: dict[str, Any], currency: str) -> None:
    headers = ["Risk weight", "Model mean", "Model CVaR", "Expected as sent", "CVaR as sent"]
    rows = [list(point.values()) for point in record["points"]]
    print_table(Table(headers, rows, f"{record['asset']}: {record['strategy']}, {currency}"))
    say_wrapped(
        f"CVaR is the mean profit of the worst {100 * (1 - record['risk_level']):.3g}% of outcomes. "
        "The model's figures are what was optimized; the others estimate the curves as sent. "
        "To bid with a weight, set risk_weight in desk.toml."
    )
    say()
