"""Runs random desks against an independent checker: python -m benchmarks.promises [DAYS [FIRST_SEED]]

It confirms that whenever status exits with 0 every promise can be kept, that a fresh order by `profiles`, for
reserve or for regulation breaks no promise, and that with nothing wrong status exits with 0.
"""

import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks.promises.trial import DAYS, Fault, Trial


def main(days=5000, first_seed=0):
    counts, faults = Counter(), 0
    for seed in range(first_seed, first_seed + days // DAYS):
        with tempfile.TemporaryDirectory() as folder:
            trial = Trial(Path(folder), seed)
            try:
                trial.run()
            except Exception as error:  # a crash is a fault too, and hides no later desk
                trial.faults.append(Fault(seed, trial.facts.now, "crash", repr(error)))
        counts += trial.counts
        faults += len(trial.faults)
        for fault in trial.faults[:2]:
            print(fault, flush=True)
    for name, count in sorted(counts.items()):
        print(f"{name}: {count:,}")
    print(f"faults: {faults}, in {time.process_time():.0f} s of CPU")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
