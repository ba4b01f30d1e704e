from desk.store.orders.standing import pauses
from desk.store.series import series_extents
from desk.store.tables import Pause
from desk.workspace import open_desk
from tests.desks import FARM, MARKET, make_desk, put


def test_a_backup_holds_what_was_committed_and_opens_as_a_desk(tmp_path, cli):
    copy = tmp_path / "copies" / "monday"
    with make_desk(tmp_path / "desk", MARKET + FARM + '[database]\nurl = "sqlite:///books.db"\n') as desk:
        put(desk, "day-ahead-price", 50)  # still in the write-ahead log, which a file copy would miss
        with desk.store.writing() as session:
            session.add(Pause(asset="farm", created_at=desk.now(), reason="not committed yet"))
            session.flush()
            cli("backup", copy, "--desk", desk.folder)
    assert sorted(path.name for path in copy.iterdir()) == ["books.db", "desk.toml"]
    assert list(copy.parent.iterdir()) == [copy]
    with open_desk(copy) as restored, restored.store.reading() as session:
        assert [key.name for key in series_extents(session)] == ["day-ahead-price"] and not pauses(session)
    assert "overwrites nothing" in cli("backup", copy, "--desk", tmp_path / "desk", code=1).err
