"""A ledger line before it is booked. Apart from the tables, so that back-test workers need no database."""

from typing import NamedTuple


def capacity_kind(market: str) -> str:
    """Energy that was traded has its market's name as its kind."""
    return f"{market}-capacity"


class Entry(NamedTuple):
    start: int
    minutes: int
    kind: str
    basis: str
    amount: int  # minor units; positive is received
    mwh: float
