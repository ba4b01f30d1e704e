from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import pytest

from desk import workspace
from desk.automation.log import log
from desk.jobs.submitting.practice import practice_server
from tests.desk.automation.rig import Rig, Server
from tests.desks import DAY, MARKET, SMALL_TREES

# It offers its forecast, so that a test can tell which one a bid came from.
PLAIN_FARM = '[assets.farm]\nkind = "wind"\ncapacity_mw = 100\nstrategy = "point-forecast"\n'
EXPORT = '[export]\narea = "DK1"\n'


@pytest.fixture(autouse=True)
def isolated(monkeypatch):
    """No alert reaches the developer's own webhook, and no command leaves its log handler behind."""
    monkeypatch.delenv("DESK_WEBHOOK_URL", raising=False)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    monkeypatch.setattr(log, "handlers", [])
    monkeypatch.setattr(log, "propagate", True)


@pytest.fixture(scope="session")
def prepared_database(tmp_path_factory):
    rig = Rig(tmp_path_factory.mktemp("prepared"), MARKET + PLAIN_FARM)
    rig.close()
    return rig.folder / "desk.db"


@pytest.fixture
def make_rig(tmp_path, prepared_database):
    rigs = []

    def make(more="", assets=PLAIN_FARM):
        text, database = (
            MARKET + SMALL_TREES + assets + more,
            None if "[database]" in more else prepared_database,
        )
        rigs.append(Rig(tmp_path / f"desk-{len(rigs)}", text, database))
        return rigs[-1]

    yield make
    for rig in rigs:
        rig.close()


@pytest.fixture
def trader(make_rig, cli, monkeypatch):
    """A rig whose `cli` runs commands on its desk and its clock."""

    def make(*more, **assets):
        rig = make_rig(*more, **assets)
        monkeypatch.setattr(workspace, "open_desk", partial(workspace.open_desk, clock=rig.clock))
        monkeypatch.chdir(rig.folder)

        def run(*arguments, code=0):
            outcome = cli(*arguments, code=code)
            return outcome.json if "--json" in arguments else " ".join((outcome.out + outcome.err).split())

        rig.cli = run
        return rig

    return make


@pytest.fixture
def server():
    started = Server()
    yield started
    started.close()


@pytest.fixture
def webhook(server, monkeypatch):
    monkeypatch.setenv("DESK_WEBHOOK_URL", f"{server.url}/hooks/s3cret")
    return server


@pytest.fixture
def connect(make_rig, monkeypatch):
    """A rig with a practice exchange, and that exchange's day-ahead auction for DAY."""
    for name, value in {"USER": "trader", "PASSWORD": "s3cret", "CLIENT": "client:s3cret"}.items():
        monkeypatch.setenv(f"NORDPOOL_{name}", value)
    with ExitStack() as stack:

        def make(automation="", exchange="", assets=PLAIN_FARM, reading=None):
            rig = make_rig(EXPORT, assets)
            desk = replace(rig.desk, now=lambda: rig.clock())  # the clock of the rig below
            server = stack.enter_context(practice_server(desk, reading=reading))
            table = f'[exchange]\nname = "nordpool"\nurl = "{server.url}"\ntoken_url = "{server.token_url}"\n'
            rig = make_rig(f"{EXPORT}{table}{exchange}\n[automation]\n{automation}\n", assets)
            rig.server = server
            gate = rig.desk.market.day(DAY).gate_closure
            return rig, server.exchange.between(gate, gate)[0]

        yield make
