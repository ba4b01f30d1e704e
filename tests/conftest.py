import gc
import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from tests.postgres import database_table, postgres_table  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # as the command does

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real market data in ../shared, which is not part of the project")
    return SHARED


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(scope="session")
def cli():
    """Runs `desk ARGUMENTS` in this process and checks the exit code, unless `code` is None."""
    from desk.cli.main import main

    def run(*arguments, code=0):
        out, err, status = io.StringIO(), io.StringIO(), 0
        argv = ["desk", *map(str, arguments)]
        with mock.patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
            try:
                main()
            except SystemExit as stop:
                status = stop.code or 0
        assert code is None or status == code, out.getvalue() + err.getvalue()
        return Outcome(status, out.getvalue(), err.getvalue())

    return run
