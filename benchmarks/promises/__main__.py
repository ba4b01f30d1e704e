"""Runs random desks against an independent checker: python -m benchmarks.promises [DAYS [FIRST_SEED]]

It confirms that whenever status exits with 0 every promise can be kept, that a fresh order by `profiles`, for
reserve, for regulation or from a quote breaks no promise, and that with nothing wrong status exits with 0.

Each desk prints a line of JSON as it ends. `python -m benchmarks.promises LOG...` sums those of several runs,
also of interrupted ones. Of a seed that was run twice, the later line counts.
"""

import functools
import gc
import json
import shutil
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path
from unittest import mock

from benchmarks.promises.trial import DAYS, Fault, Trial
from desk.store.connection import database


def run_desks(seeds):
    """A record for each seed. The desks take turns in one folder, so that SQL is compiled only once."""
    gc.set_threshold(50_000)
    one_engine = mock.patch.object(database, "_create_engine", functools.cache(database._create_engine))
    with tempfile.TemporaryDirectory() as temporary, one_engine:
        empty, folder = Path(temporary, "empty"), Path(temporary, "desk")
        empty.mkdir()
        database.open_store(empty).close()
        for seed in seeds:
            shutil.copytree(empty, folder)
            yield run_desk(folder, seed)
            shutil.rmtree(folder)


def run_desk(folder, seed):
    """Print and return what the desk of this seed counted and found."""
    began, trial = time.process_time(), Trial(folder, seed)
    try:
        trial.run()
    except Exception:  # a crash is a fault too, and hides no later desk
        trial.faults.append(Fault(seed, trial.facts.now, "crash", traceback.format_exc(-4)))
    counts = trial.counts | Counter({"CPU seconds": round(time.process_time() - began, 2)})
    record = {"seed": seed, "faults": [fault[1:] for fault in trial.faults], "counts": counts}
    print(json.dumps(record), flush=True)
    return record


def main(*arguments):
    if arguments and not arguments[0].isdigit():
        lines = (line for log in arguments for line in Path(log).read_text().splitlines())
        records = [json.loads(line) for line in lines if line.startswith("{") and line.endswith("}")]
    else:
        days, first_seed = map(int, (*arguments, *(5000, 0)[len(arguments) :]))
        records = list(run_desks(range(first_seed, first_seed + days // DAYS)))
    by_seed = {record["seed"]: record for record in records}
    counts = sum((Counter(record["counts"]) for record in by_seed.values()), Counter())
    for name, count in sorted(counts.items()):
        print(f"{name}: {count:,.0f}")
    failed = [seed for seed, record in by_seed.items() if record["faults"]]
    print(f"seeds with faults: {failed or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
