"""Earlier releases, taken from this clone's history, to run beside today's code."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from benchmarks.measure import ROOT, Run, run

RELEASES = {"1.0.0": "dc19994", "1.1.0": "4420dbb"}


@cache
def released_source(release: str) -> Path:
    folder = Path(tempfile.mkdtemp(prefix=f"desk-{release}-"))
    atexit.register(shutil.rmtree, folder)
    archive = subprocess.run(
        ["git", "archive", RELEASES[release]], cwd=ROOT, capture_output=True, check=True
    ).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", "desk", "strategies", "adapters"], cwd=folder)
    return folder


def released_desk(
    *arguments: object, folder: Path, release: str = "1.0.0", codes: tuple[int, ...] = (0,)
) -> Run:
    """Give it a desk folder of its own: it cannot open a newer database."""
    environment = os.environ | {"PYTHONPATH": str(released_source(release))}
    return run(sys.executable, "-m", "desk", *arguments, folder=folder, env=environment, codes=codes)
