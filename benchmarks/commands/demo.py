"""A new user's first command."""

import tempfile
from pathlib import Path

from benchmarks.measure import desk, print_table


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        run = desk("demo", folder=Path(scratch))
    row: list[object] = ["`desk demo`", run.seconds, round(run.peak_mb), "30 s"]
    print_table("The demo, whole process", ["Command", "Seconds", "Peak MB", "Target"], [row])


if __name__ == "__main__":
    main()
