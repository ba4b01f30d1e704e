"""The real `desk run` process, on the real clock."""

import signal
import subprocess
import sys
import threading
import time
from datetime import timedelta

import pytest

from benchmarks.unattended.kills import early_morning_zone, kill_and_restart
from desk.automation.runner import Runner
from desk.store.connection.locks import AnotherRunnerError
from desk.workspace import open_desk
from tests.desks import put

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and resource limits")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "desk.toml").write_text(
        f'[market]\ntimezone = "{early_morning_zone()}"\nimbalance = "dual"\n'
        '[assets.farm]\nkind = "wind"\ncapacity_mw = 100\nstrategy = "point-forecast"\n'
    )
    with open_desk(tmp_path) as desk:
        today = desk.market.date_at(time.time())
        put(desk, "day-ahead-price", 50, today - timedelta(days=3), today)
        put(desk, "forecast", 40, today + timedelta(days=1))
    return tmp_path


def command(folder, *more):
    return [sys.executable, "-m", "desk", "run", "--desk", str(folder), *more]


def read_until(process, words):
    lines = []
    for line in process.stderr:
        lines.append(line)
        if words in line:
            return
    raise AssertionError(f"{words!r} never came:\n{''.join(lines)}")


@posix_only
def test_the_service_works_follows_edits_and_stops_on_sigterm(folder):
    with subprocess.Popen(command(folder), stderr=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        try:
            read_until(process, "wrote day-ahead")
            with pytest.raises(AnotherRunnerError):
                Runner(folder)
            (folder / "inbox").mkdir()
            (folder / "inbox" / "p.csv").write_text(
                "start,price_eur_mwh\n2026-01-05T00:00Z,5\n2026-01-05T01:00Z,6\n"
            )
            with (folder / "desk.toml").open("a") as file:
                file.write('[sources.inbox]\nadapter = "inbox"\nquiet_seconds = 0\n')
                file.write('rules = [{ pattern = "*", series = ["imbalance-price"] }]\n')
            read_until(process, "Poll of inbox: 2 new")
            process.send_signal(signal.SIGTERM)
            rest = process.stderr.read()
            assert process.wait() == 0 and rest.endswith("INFO Stopped.\n") and "Traceback" not in rest
        finally:
            watchdog.cancel()
            process.kill()
    Runner(folder).close()


@posix_only
def test_with_no_room_on_the_disk_the_alert_still_goes_out(folder, webhook, cli):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))"
    script = f"{no_room}; from desk.cli.main import main; main()"
    arguments = [sys.executable, "-B", "-c", script, *command(folder, "--once")[3:]]
    result = subprocess.run(arguments, capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == 1 and "ALERT" in result.stderr and "Traceback" not in result.stderr
    assert "Cannot use the database" in webhook.alerts[0]
    assert not (folder / "outbox").exists()
    document = cli("run", "--once", "--json", "--desk", folder).json
    assert [task["remark"].split()[0] for task in document["tasks"][:2]] == ["version", "wrote"]


@pytest.mark.long
def test_sigkill_loses_and_doubles_nothing(tmp_path):
    found = kill_and_restart(tmp_path, kills=1)
    assert found.kills.total() == 1 and found.ledger_entries > 300
    assert (found.differences, found.duplicates) == ([], 0)
