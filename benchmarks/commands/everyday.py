"""Everyday commands, solves and back-tests beside release 1.1.0, in CPU seconds of the whole process."""

import shutil
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.baseline import released_desk
from benchmarks.measure import CASES, chosen_parts, desk, print_table, real_data
from benchmarks.real_desks import DK1, german_markets, horns_rev

_REPEATS = 3
PROGRAMS = {"1.1.0": partial(released_desk, release="1.1.0"), "now": desk}
PROFILES = 'strategy = "profiles"'


def backtest(first: str, last: str) -> tuple[str, ...]:
    return "backtest", "--from", first, "--to", last, "--workers", "1"


def farm(folder: Path):
    day = ("--date", "2017-06-15")
    daily = [(command, *day) for command in ("bid", "offers", "export", "dispatch", "settle")]
    commands = [("--help",), *daily, ("report",), ("status",), backtest("2017-06-01", "2017-06-30")]
    return horns_rev(folder, real_data(DK1)), commands


def german(case: str, keys: str, last: str, folder: Path):
    commands = [("bid", "--date", "2024-06-10"), ("dispatch", "--date", "2024-06-10")]
    return german_markets(folder, case, keys), [*commands, backtest("2024-06-01", last)]


def study(case: str, folder: Path):
    shutil.copy(CASES / case / "desk.toml", folder)
    return [], [("bid", "--date", "2026-01-15", "--scenarios", CASES / case / "scenarios.json", "--dry-run")]


def demo(folder: Path):
    return [["demo", "demo-desk"]], [("status", "--desk", "demo-desk")]


PARTS = {
    "farm": farm,
    "battery": partial(german, "de-battery", PROFILES, "2024-06-10"),
    "gas": partial(german, "de-gas", "", "2024-06-05"),
    "plant": partial(german, "de-plant", "", "2024-06-02"),
    "thermal-20gw": partial(study, "thermal-20gw"),
    "demo": demo,
}


def compare(part: str, scratch: Path) -> list[list[object]]:
    """The least of a few runs. The two programs take turns, so that a busy machine slows both alike."""
    for name, program in PROGRAMS.items():
        (scratch / name).mkdir(parents=True)
        imports, commands = PARTS[part](scratch / name)
        for command in imports:
            program(*command, folder=scratch / name)
    rows = []
    for command in commands:
        codes = (0, 1) if command[0] == "status" else (0,)
        least = dict.fromkeys(PROGRAMS, float("inf"))
        for _ in range(_REPEATS):
            for name, program in PROGRAMS.items():
                folder = scratch / name
                if command[0] == "backtest":  # a second one would only read the first one's days
                    folder = shutil.copytree(folder, tempfile.mkdtemp(dir=scratch), dirs_exist_ok=True)
                least[name] = min(least[name], program(*command, folder=folder, codes=codes).cpu_seconds)
        rows.append([part, command[0], *least.values(), f"{least['now'] / least['1.1.0'] - 1:+.0%}"])
    return rows


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        found = [row for part in chosen_parts(PARTS) for row in compare(part, Path(temporary) / part)]
    print_table("CPU seconds, whole process", ["Desk", "Command", *PROGRAMS, "Change"], found)
