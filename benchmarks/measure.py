"""What the benchmarks share: whole-process timing and a Markdown table."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "data" / "cases"
SHARED = Path(os.environ.get("DESK_SHARED", ROOT.parent / "shared"))


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_mb: float  # of the largest process
    output: str
    cpu_seconds: float

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def run(
    *command: object,
    folder: Path | None = None,
    env: dict[str, str] | None = None,
    codes: Collection[int] = (0,),
) -> Run:
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        began = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), cwd=folder, env=env, stdout=output, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode not in codes:
            raise RuntimeError(f"{command} failed:\n{errors.read().decode()}")
        per_mb = 2**20 if sys.platform == "darwin" else 2**10
        return Run(seconds, usage.ru_maxrss / per_mb, output.read().decode(), usage.ru_utime + usage.ru_stime)


def desk(*arguments: object, folder: Path | None = None, codes: Collection[int] = (0,)) -> Run:
    return run(sys.executable, "-m", "desk", *arguments, folder=folder, codes=codes)


def real_data(name: str) -> Path:
    """A file of real market data; ends the benchmark with a reason where there is none."""
    path = SHARED / "data" / name
    if not path.exists():
        print(f"Skipped: needs {name}. Point DESK_SHARED at the folder that holds data/.")
        sys.exit(0)
    return path


def chosen_parts(parts: Collection[str]) -> list[str]:
    """Those named on the command line, or else all."""
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part named {', '.join(sorted(unknown))}. Choose from: {', '.join(parts)}.")
    return sys.argv[1:] or list(parts)


def print_table(title: str, headers: list[str], rows: list[list[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(headers)} |\n|{'---|' * len(headers)}")
    for row in rows:
        cells = (f"{cell:,.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
