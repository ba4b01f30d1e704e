import shutil
from contextlib import ExitStack

import pytest

from adapters.exchanges.practice.rules import Reading
from desk.jobs.submitting.practice import practice_server
from tests.desk.jobs.submitting.rig import CLIENT_SECRET, EARLY, PASSWORD, Rig, settings
from tests.desks import Clock, make_desk


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    """Copying it is quicker than running the migrations."""
    with make_desk(tmp_path_factory.mktemp("empty")) as desk:
        return desk.store.sqlite_path


@pytest.fixture
def make_rig(tmp_path, monkeypatch, empty_database):
    """A second call changes desk.toml, and keeps the database and the exchange."""
    login = {"USER": "trader", "PASSWORD": PASSWORD, "CLIENT": f"client:{CLIENT_SECRET}"}
    for name, value in login.items():
        monkeypatch.setenv(f"NORDPOOL_{name}", value)
    shutil.copy(empty_database, tmp_path)
    with ExitStack() as stack:
        servers = []

        def make(text=None, **reading):
            text = text or settings()
            if not servers:
                bare = stack.enter_context(make_desk(tmp_path, text, Clock(EARLY)))
                servers.append(stack.enter_context(practice_server(bare, reading=Reading(**reading))))
            (server,) = servers
            text += f'[exchange]\nname = "nordpool"\nurl = "{server.url}"\ntoken_url = "{server.token_url}"\n'
            return Rig(stack.enter_context(make_desk(tmp_path, text, Clock(EARLY))), server)

        yield make


@pytest.fixture
def rig(make_rig):
    return make_rig()
