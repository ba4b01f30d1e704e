"""Sending orders: python -m benchmarks.submissions [COUNT] [--seed N]

COUNT submissions (200) are spread over the 18 readings, on SQLite and again on PostgreSQL. The orders are
made once, and each reading gets a new desk and exchange.
"""

import argparse
import gc
import os
import sys
import tempfile
from collections import Counter
from contextlib import nullcontext
from datetime import date
from itertools import product
from pathlib import Path

from adapters.exchanges.practice.rules import Reading
from benchmarks.measure import print_table
from benchmarks.submissions.orders import make_orders, settings
from benchmarks.submissions.trial import FAILURES, trial

READINGS = [Reading(*answers) for answers in product(("old", "new", "both"), (24, 12, 3), (True, False))]
DAYS = (date(2026, 10, 21), date(2026, 10, 25))  # the second has 25 hours


def main() -> int:
    from tests.postgres import VARIABLE, fresh_database

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    gc.set_threshold(100_000)  # as the command does
    # Each reading meets the default desk on one database, and on the other a desk that counts on 24 pairs.
    texts = [settings(), settings(market="max_linked_profiles = 24")]
    with tempfile.TemporaryDirectory() as folder:
        seeds = (options.seed, options.seed + 1)
        orders = [make_orders(Path(folder), text, day, seeds) for text, day in zip(texts, DAYS, strict=True)]
    databases = {
        "SQLite": nullcontext,
        **({"PostgreSQL": fresh_database} if os.environ.get(VARIABLE) else {}),
    }
    totals: dict[str, Counter[str]] = {name: Counter() for name in databases}
    for (shift, name), (number, reading) in product(enumerate(databases), enumerate(READINGS)):
        if count := len(range(number, options.count, len(READINGS))):
            desk, seed = (number + number // 6 + shift) % 2, 1000 * options.seed + 100 * shift + number
            with databases[name]() as url:
                text = texts[desk] + (f'[database]\nurl = "{url}"\n' if url else "")
                totals[name] += trial(text, orders[desk], reading, count, seed)
    titles = {
        "submissions": "Submissions",
        "tries": "Tries, with those to fetch results",
        "kills": "Kills",
        "faults": "Other faults",
        "whole": "Assets' block orders that went whole",
        "fewer": "with fewer profiles",
        "fixed": "as a fixed schedule",
        "emptied": "with nothing left to trade",
        "wrong": "Submissions that did not end with the version in force confirmed",
        "undeliverable": "that ended undeliverable",
        "undeliverable on the way": "that were undeliverable between two calls",
        "duplicates": "that had a duplicate at any time",
        "trades": "Trades at the exchange",
        "wrong ledgers": "Portfolios' ledgers unlike those trades",
    }
    rows: list[list[object]] = [
        [title, *(found[key] for found in totals.values())] for key, title in titles.items()
    ]
    print_table(f"Sending orders, over {len(READINGS)} readings", ["", *totals], rows)
    if "PostgreSQL" not in totals:
        print(f"Skipped on PostgreSQL: set {VARIABLE}.")
    return any(found[fault] for found in totals.values() for fault in FAILURES)


if __name__ == "__main__":
    sys.exit(main())
