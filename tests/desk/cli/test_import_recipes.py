"""One recipe through every way in, and trades whose ids a spreadsheet has altered. All data is invented."""

import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from desk.api import Desk

DESK = """
[market]
zone = "DE-LU"
[assets]
farm = {kind = "wind", capacity_mw = 10}
battery = {kind = "storage", charge_mw = 10, discharge_mw = 10, capacity_mwh = 20}
[recipes.logger]
header_row = 2
rows = "4-6"
time_format = "%Y/%j %H%M"
timezone = "UTC"
unit = "kW"
where = ["Reg=E1", "Reg=E2"]
"""
LOG = (
    "Logger 7\nWhen;Reg;Out\nlimit;;9000\n2025/015 0000;E1;1500\n2025/015 0000;I1;3\n2025/015 0100;E2;2000\n"
)
RIGHT = [("2025-01-15T00:00:00Z", 1.5), ("2025-01-15T01:00:00Z", 2)]
KEYS = 'series = ["production"], asset = "farm", recipe = "logger"'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "desk.toml").write_text(DESK)
    (tmp_path / "log.csv").write_text(LOG)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def stored(cli, name="production", asset="farm"):
    return [
        (row["start"], row["value"]) for row in cli("series", name, "--asset", asset, "--json").json["values"]
    ]


def add_source(folder, keys):
    (folder / "desk.toml").write_text(f"{DESK}[sources]\nmeter = {{{keys}}}\n")


def test_the_command(folder, cli):
    cli("import", "log.csv", "--asset", "farm", "--series", "production", "--recipe", "logger")
    assert stored(cli) == RIGHT


def test_the_same_as_flags(folder, cli):
    flags = ["--header-row", "2", "--rows", "4-6", "--time-format", "%Y/%j %H%M", "--timezone", "UTC"]
    flags += ["--unit", "kW", "--where", "Reg=E1", "--where", "Reg=E2"]
    cli("import", "log.csv", "--asset", "farm", "--series", "production", *flags)
    assert stored(cli) == RIGHT


def test_python(folder, cli):
    with Desk(folder) as desk:
        desk.import_file("log.csv", "production", asset="farm", recipe="logger")
    assert stored(cli) == RIGHT


def test_the_inbox(folder, cli):
    add_source(folder, f'adapter = "inbox", quiet_seconds = 0, rules = [{{pattern = "*", {KEYS}}}]')
    (folder / "inbox").mkdir()
    (folder / "inbox" / "log.csv").write_text(LOG)
    cli("fetch")
    assert stored(cli) == RIGHT


def test_a_url(folder, cli):
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        add_source(folder, f'adapter = "url", url = "http://127.0.0.1:{server.server_port}/log.csv", {KEYS}')
        try:
            cli("fetch")
        finally:
            server.shutdown()
    assert stored(cli) == RIGHT


def test_a_source_with_an_unknown_recipe_is_refused(folder, cli):
    add_source(folder, f'adapter = "inbox", rules = [{{pattern = "*", {KEYS.replace("logger", "loger")}}}]')
    assert "no recipe 'loger'" in " ".join(cli("fetch", code=1).err.split())


def import_trade(folder, cli, reference, mw=4, code=0):
    (folder / "t.csv").write_text(
        f"trade id;start;minutes;MW;price\n{reference};2025-01-15 18:00;15;{mw};180\n"
    )
    return cli("import", "t.csv", "--series", "trades", "--asset", "battery", code=code)


@pytest.mark.parametrize(("first", "again"), [("7001", "7001.0"), ("007001", "7001"), ("7001", "7,001")])
def test_a_trade_whose_id_was_altered_counts_once(folder, cli, first, again):
    import_trade(folder, cli, first)
    import_trade(folder, cli, again)
    assert stored(cli, "trades", "battery") == [("2025-01-15T17:00:00Z", 4)]


@pytest.mark.parametrize(
    ("first", "again", "mw"), [("123456789012345678", "123456789012345000", 4), ("007001", "7001", 3)]
)
def test_an_id_that_may_have_been_altered_is_refused(folder, cli, first, again, mw):
    import_trade(folder, cli, first)
    message = import_trade(folder, cli, again, mw, code=1).err
    assert first in message and again in message
    assert stored(cli, "trades", "battery") == [("2025-01-15T17:00:00Z", 4)]
