"""A ledger line before it is booked. Apart from the tables, so that back-test workers need no database."""

from typing import NamedTuple

KINDS = ("day-ahead", "balancing", "imbalance", "fees", "production-cost", "start-cost", "subsidy")


class Entry(NamedTuple):
    start: int
    minutes: int
    kind: str
    basis: str
    amount: int  # minor units; positive is received
    mwh: float
