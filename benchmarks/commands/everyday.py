"""Everyday commands on a wind farm with a year stored, beside release 1.0.0."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from benchmarks.baseline import released_desk
from benchmarks.measure import Run, desk, print_table, real_data
from benchmarks.real_desks import DK1, horns_rev

_REPEATS = 3


def commands(folder: Path) -> None:
    """The least of a few runs, each after the one before has stored its result."""
    day = ("--date", "2017-06-15")
    everyday = [
        ("--help",),
        ("bid", *day),
        ("offers", *day),
        ("export", *day),
        ("dispatch", *day),
        ("settle", *day),
        ("report",),
        ("status",),
    ]
    month = ("backtest", "--from", "2017-06-01", "--to", "2017-06-30", "--workers", "1")
    programs: dict[str, Callable[..., Run]] = {"1.0.0": released_desk, "Now": desk}
    seconds: dict[str, list[float]] = {}
    for name, program in programs.items():
        (own := folder / name).mkdir()
        imports = sum(program(*command, folder=own).seconds for command in horns_rev(own, real_data(DK1)))
        seconds.setdefault("import, a year", []).append(imports)
        for command in everyday:
            least = min(program(*command, folder=own).seconds for _ in range(_REPEATS))
            seconds.setdefault(command[0], []).append(least)
        seconds.setdefault("backtest, a month", []).append(program(*month, folder=own).seconds)
    print_table(
        "Horns Rev, whole process, seconds",
        ["Command", *programs],
        [[name, *times] for name, times in seconds.items()],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        commands(Path(scratch))
