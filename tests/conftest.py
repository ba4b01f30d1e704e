import gc
import io
import json
import os
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings

from tests.postgres import database_table, postgres_table  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=20)
settings.load_profile("seeded")
# As the command does.
gc.set_threshold(100_000)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real market data beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the real market data in ../shared, which is not part of the project")
    return SHARED


@pytest.fixture(scope="session", autouse=True)
def migrated_once(tmp_path_factory):
    """A new desk gets a copy of an empty database, which saves running the migrations for each."""
    from desk.store.connection.database import DEFAULT_FILE, open_store

    empty = tmp_path_factory.mktemp("migrated")
    open_store(empty).close()

    def from_a_copy(folder, url=None):
        if url is None and not (folder / DEFAULT_FILE).exists():
            shutil.copy(empty / DEFAULT_FILE, folder)
        return open_store(folder, url)

    with mock.patch("desk.workspace.open_store", from_a_copy):
        yield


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
