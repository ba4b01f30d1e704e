"""Ledger lines before they are booked: apart from the tables, so back-test workers need no database."""

from typing import NamedTuple


def capacity_kind(market: str) -> str:
    """The ledger's kind for a market's capacity payments. Traded energy has the market's bare name."""
    return f"{market}-capacity"


class Entry(NamedTuple):
    """The money and energy of one kind in one interval."""

    start: int
    minutes: int
    kind: str
    basis: str
    amount: int  # minor units; positive is received
    mwh: float
