"""A desk with several zones, as its users meet it."""

import shutil
from datetime import timedelta

import pytest

from benchmarks.unattended.zones import FIRST_DAY, compare, deliver, settings
from desk.api import Desk
from desk.config.load import load_zones
from desk.errors import DeskError
from desk.store.connection.locks import AnotherRunnerError, database_lock
from desk.workspace import open_desk

pytestmark = pytest.mark.long

ZONES = ["DK1", "SE3"]
DAY = FIRST_DAY.isoformat()


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zones")
    return folder, *compare(folder, ZONES, days=1)


@pytest.fixture
def folder(traded, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(traded[0] / "together", tmp_path / "desk"))
    return tmp_path / "desk"


def test_the_runner_gives_each_asset_the_orders_and_ledger_of_a_desk_of_its_own(traded):
    _, together, alone = traded
    assert together.gates_met == len(together.orders) == 4 and all(together.ledger.values())
    assert together.orders == alone.orders and together.ledger == alone.ledger
    assert together.ledger["battery-dk1"] != together.ledger["battery-se3"]


def test_a_report_adds_up_the_zones(traded, folder):
    def realized(desk_folder):
        with Desk(desk_folder) as desk:
            return desk.report(DAY, DAY)["total"]["realized_profit"]

    assert realized(folder) == pytest.approx(sum(realized(traded[0] / zone) for zone in ZONES))


@pytest.mark.parametrize("command", ["position --date", "check --date", "settle --date", "report --date"])
def test_commands_cover_the_whole_desk_or_the_zone_named(folder, cli, command):
    whole = cli(*command.split(), DAY, "--all", code=None)
    assert whole.code == 0, whole.out + whole.err
    assert all(name in whole.out for name in ("farm-dk1", "battery-se3"))
    part = cli(*command.split(), DAY, "--all", "--zone", "SE3", code=None).out
    assert "farm-se3" in part and "farm-dk1" not in part


def test_status_names_the_zone_of_each_gate(folder, cli):
    assert {gate["zone"] for gate in cli("status", "--json", code=None).json["gates"]} == set(ZONES)
    assert "SE3 day-ahead" in cli("status", code=None).out


def test_an_import_that_could_be_for_either_zone_is_refused_with_the_choice(folder, cli):
    rows = "".join(f"2026-11-02T{hour:02}:00+01:00,{hour}\n" for hour in range(24))
    (folder / "prices.csv").write_text("time,price\n" + rows)
    command = ["import", "prices.csv", "--series", "day-ahead-price"]
    refusal = cli(*command, code=None)
    assert refusal.code and "--zone DK1" in refusal.err and "--zone SE3" in refusal.err
    cli(*command, "--zone", "SE3")
    with Desk(folder) as desk:
        days = {"first": "2026-11-02", "last": "2026-11-02"}
        assert len(desk.in_zone("SE3").series("day-ahead-price", **days, as_frame=True)) == 24
        assert not desk.in_zone("DK1").series("day-ahead-price", **days)["values"]


@pytest.mark.parametrize("command", ["bid --nothing", "scenarios --save tree.csv"])
def test_what_is_for_one_asset_is_not_done_in_each_zone(folder, cli, command):
    assert "--zone DK1 or --zone SE3" in cli(*command.split(), code=2).err


def test_a_zone_that_fails_hides_no_result_of_another(folder, cli):
    (folder / "desk.toml").write_text(settings([*ZONES, "NO2"]))
    exported = cli("export", "--date", DAY, "--json", code=1)
    assert {file["zone"] for file in exported.json["files"]} == set(ZONES)
    assert [failed["zone"] for failed in exported.json["failed_zones"]] == ["NO2"] and "NO2: " in exported.err


def test_zones_submit_side_by_side(folder):
    with open_desk(folder) as desk:
        locks = [database_lock(zone.store, "submit") for zone in desk.zones]
        with pytest.raises(AnotherRunnerError):
            database_lock(desk.in_zone("SE3").store, "submit")
        for lock in locks:
            lock.release()


def test_a_rename_cannot_join_the_portfolios_of_two_zones(folder, cli):
    text = settings(ZONES).replace("[assets.farm-se3]", '[assets.farm-se3]\nportfolio = "north"')
    (folder / "desk.toml").write_text(text)
    assert "two zones" in cli("rename", "farm-dk1", "north", code=1).err
    assert (folder / "desk.toml").read_text() == text


def test_a_desk_keeps_its_data_when_it_gains_a_zone(traded, tmp_path):
    folder = shutil.copytree(traded[0] / "DK1", tmp_path / "desk")
    with Desk(folder) as desk:
        before = desk.report(DAY, DAY)["total"]
    (folder / "desk.toml").write_text(settings(ZONES))
    with Desk(folder) as desk:
        assert desk.report(DAY, DAY)["total"] == before
        assert desk.in_zone("DK1").series()["series"] and not desk.in_zone("SE3").series()["series"]


def test_undoing_an_import_touches_only_its_zone(folder, cli):
    day, desk = FIRST_DAY + timedelta(days=5), open_desk(folder)
    for zone in desk.zones:
        deliver(zone, day, "day-ahead-price")
    desk.store.close()
    last = max(row["id"] for row in cli("imports", "--json").json["imports"])
    cli("undo", last)
    show = ["series", "day-ahead-price", "--from", day, "--to", day, "--json", "--zone"]
    assert [len(cli(*show, zone).json["values"]) for zone in ZONES] == [96, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (settings(ZONES).replace('kind = "wind"', 'portfolio = "all"\nkind = "wind"'), "assets in two zones"),
        (settings(ZONES).replace('zone = "SE3"', 'zone = "SE33"'), "unknown zone 'SE33'"),
        (settings(["DK1", "SE3"]) + '[zones.SE3]\ncurrency = "SEK"\n', "a desk has one currency"),
        (settings(ZONES) + '[sources.prices]\nadapter = "inbox"\n', "say whose data it brings"),
        (
            settings(ZONES) + "".join(f'[sources.{z}]\nadapter = "inbox"\nzone = "{z}"\n' for z in ZONES),
            "'inbox'",
        ),
        (settings(ZONES) + '[zones.SE3.export]\nfolder = "./outbox"\n', "both use the folder"),
    ],
)
def test_settings_that_mix_zones_are_refused(tmp_path, text, message):
    (tmp_path / "desk.toml").write_text(text)
    with pytest.raises(DeskError, match=message):
        load_zones(tmp_path)
