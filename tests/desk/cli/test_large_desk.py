"""A desk whose assets are shared among worker processes."""

import shutil
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from types import SimpleNamespace
from unittest import mock

import pytest

from benchmarks.commands import fleet, large_desk
from desk.api import Desk
from desk.errors import DeskWarning
from desk.workers import share_out
from desk.workspace import open_desk


@pytest.fixture
def small_fleet(tmp_path, monkeypatch):
    """Six assets in each of two zones, with a short history."""
    for name, value in {"ZONES": ("DK1", "SE3"), "_PRICE_DAYS": 20, "_OWN_DAYS": 6}.items():
        monkeypatch.setattr(fleet, name, value)
    for name, value in large_desk.LOGIN.items():
        monkeypatch.setenv(name, value)
    (folder := tmp_path / "fleet").mkdir()
    fleet.create_fleet(folder, 12, day := fleet.open_day(), ("wind", "solar", "storage", "wind"))
    return folder, day


def orders(document):
    keys = ("asset", "zone", "version", "paper", "offers", "findings")
    pending = [failure["asset"] for failure in document["pending"]]
    return [[order[key] for key in keys] for order in document["assets"]], pending


@pytest.mark.long
def test_workers_bid_and_check_as_one_process_does(small_fleet, tmp_path, cli, monkeypatch):
    folder, day = small_fleet
    with (folder / "desk.toml").open("a") as file:
        file.write('no-forecast = { kind = "wind", capacity_mw = 5, zone = "SE3" }\n')
    monkeypatch.setattr("desk.workers._FEWEST_TO_SHARE", 2)
    monkeypatch.setattr("desk.workspace.usable_cores", lambda: 2)
    with mock.patch("desk.workers.local_pool") as pool, Desk(shutil.copytree(folder, tmp_path / "b")) as desk:
        bids, sheets = desk.bid(day), desk.check(day)
    assert not pool.called and len(bids["assets"]) == 12 and len(bids["pending"]) == 1
    # Workers import their own copy of these.
    with (
        mock.patch("desk.jobs.bidding.bid.bid_asset", side_effect=AssertionError),
        mock.patch("desk.jobs.checking.findings.check_days", side_effect=AssertionError),
    ):
        shared = cli("bid", "--date", day, "--json", "--desk", folder, code=1).json
        checked = cli("check", "--date", day, "--json", "--desk", folder, code=None).json
    assert orders(shared) == orders(bids)
    assert (checked["findings"], checked["failed"]) == (sheets["findings"], [])


def test_what_a_dead_worker_leaves_is_done_here(tmp_path):
    def dying_map(work, shares):
        yield work(shares[0])
        raise BrokenExecutor

    (tmp_path / "desk.toml").write_text('[market]\nzone = "DK1"\n')
    with open_desk(tmp_path) as desk, pytest.warns(DeskWarning, match="one core"):
        desk = replace(desk, workers=2, pool=lambda: SimpleNamespace(map=dying_map))
        assert list(share_out(desk, lambda _, numbers: (-n for n in numbers), range(30))) == list(
            range(0, -30, -1)
        )


@pytest.mark.long
def test_every_zone_sends_before_any_is_checked_and_a_missing_order_is_noticed(small_fleet):
    folder, day = small_fleet
    with large_desk.practice_exchanges(folder) as servers, Desk(folder) as desk:
        bids, counts = desk.bid(day)["assets"], []
        portfolios = {bid["asset"]: f"{bid['zone']}-1" for bid in bids}

        def count_orders(*_):
            counts.append(large_desk.arrived(bids, portfolios, servers))
            return []

        count_orders()
        with mock.patch("desk.jobs.checking.findings.order_warnings", count_orders):
            desk.submit(day)
        assert counts == [0, 12, 12]
        assert large_desk.arrived(bids[1:], portfolios, servers) == 6
