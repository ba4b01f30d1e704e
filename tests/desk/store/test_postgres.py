"""What only PostgreSQL can show. The other store and scheduler tests run on it through `database_table`."""

import pytest

from desk.automation.runner import Runner
from desk.store.connection.database import StoreError
from tests.desks import FARM, MARKET, Clock, make_desk


def drop_other_connections(desk):
    """As a restart of the server would."""
    with desk.store.reading() as session:
        session.connection().exec_driver_sql(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid()"
        )


def test_a_runner_takes_its_lock_again_unless_another_was_quicker(tmp_path, postgres_table, monkeypatch):
    monkeypatch.delenv("DESK_WEBHOOK_URL", raising=False)
    text, clock = MARKET + FARM + postgres_table, Clock()
    make_desk(tmp_path / "standby", text).store.close()
    with make_desk(tmp_path / "first", text) as desk, Runner(desk.folder, clock) as first:
        drop_other_connections(desk)
        assert first.gates() and not first.own_alerts
        drop_other_connections(desk)
        with Runner(tmp_path / "standby", clock):
            first.gates()
            assert "Another `desk run`" in first.own_alerts["gates"].message


def test_a_server_that_is_away_is_an_error_without_a_traceback(tmp_path, postgres_table):
    with pytest.raises(StoreError, match="does not exist"):
        make_desk(tmp_path, MARKET + FARM + postgres_table.replace("desk_test_", "desk_gone_"))


def test_backup_points_to_pg_dump(tmp_path, postgres_table, cli):
    make_desk(tmp_path, MARKET + FARM + postgres_table).store.close()
    assert "pg_dump" in cli("backup", "--desk", tmp_path, code=1).err
