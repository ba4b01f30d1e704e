"""Offers made here are invented."""

import csv
import json
from datetime import UTC, date, datetime

import numpy as np
import openpyxl
import pytest

from adapters.errors import AdapterError
from desk.errors import DeskError, MissingDataError
from desk.intervals import utc
from desk.jobs.exporting.export import export_orders
from desk.jobs.exporting.regulation import export_regulation
from desk.jobs.exporting.settings import check_export
from desk.store.orders.offers import add_version, curves_of, save_regulation
from desk.store.tables import Approval, OrderVersion, Regulation
from desk.workspace import open_desk

DAY = date(2026, 7, 1)
NOW = datetime(2026, 1, 1, tzinfo=UTC)


@pytest.fixture
def make_desk(tmp_path):
    opened = []

    def make(extra="", portfolio="North", market='zone = "DK1"'):
        farm = f'kind = "wind"\ncapacity_mw = 500\nportfolio = {json.dumps(portfolio)}\n'
        (tmp_path / "desk.toml").write_text(
            f"[market]\n{market}\n[assets.a]\n{farm}[assets.b]\n{farm}{extra}"
        )
        opened.append(open_desk(tmp_path, clock=lambda: NOW))
        return opened[-1]

    yield make
    for desk in opened:
        desk.store.close()


def offer(desk, asset, steps=((30, 10),), day=DAY, paper=False, **keys):
    """`steps` follow a step of nothing at the floor. A function gives each interval its own."""
    delivery = desk.market.day(day)
    curves = [
        [(delivery.rules.price_floor, 0), *(steps(k) if callable(steps) else steps)]
        for k in range(delivery.grid.count)
    ]
    keys |= {
        "start": delivery.grid.start,
        "minutes": delivery.grid.minutes,
        "created_at": NOW,
        "known_at": NOW,
    }
    with desk.store.writing() as session:
        return add_version(
            session,
            OrderVersion(
                asset=asset, day=day, paper=paper, strategy="x", steps=curves, result={}, inputs={}, **keys
            ),
        )


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(
    ("day", "intervals", "floor"),
    [(date(2026, 3, 29), 92, -500), (date(2026, 5, 29), 96, -600), (date(2026, 10, 25), 100, -600)],
)
def test_interpolated_as_the_exchange_does_a_curve_gives_the_stored_volume_at_every_tick(
    make_desk, day, intervals, floor
):
    desk = make_desk('[export]\ncontract_pattern = "{product}-{date:%Y%m%d}-{number:02}"')
    random = np.random.default_rng(6)

    def steps(_):
        ticks = np.unique([100 * floor + 1, 2999, 3000, 3001, *random.integers(-9000, 30000, 20), 400000])
        return list(
            zip(
                (ticks / 100).tolist(),
                (random.integers(1, 40, len(ticks)).cumsum() / 10).tolist(),
                strict=True,
            )
        )

    stored = [curves_of(offer(desk, asset, steps, day)) for asset in "ab"]
    (file,) = export_orders(desk, day, ["nordpool"]).files
    order = json.loads(file.path.read_text())
    assert (order["portfolio"], order["areaCode"], "comment" in order) == ("North", "DK1", False)
    assert order["auctionId"] == f"NOR_QH_DA_1-{date.fromordinal(day.toordinal() - 1):%Y%m%d}"
    assert [one["contractId"] for one in order["curves"]] == [
        f"NOR_QH_DA_1-{day:%Y%m%d}-{k + 1:02}" for k in range(intervals)
    ]
    every_tick = np.arange(100 * floor, 400001) / 100
    for curve, *own in zip(order["curves"], *stored, strict=True):
        prices, volumes = ([point[key] for point in curve["curvePoints"]] for key in ("price", "volume"))
        assert (prices[0], prices[-1]) == (floor, 4000) and len(prices) <= 200 and min(np.diff(prices)) > 0
        assert all(
            price == round(price, 2) and mw == round(mw, 1) for price, mw in zip(prices, volumes, strict=True)
        )
        difference = np.interp(every_tick, prices, volumes)
        for one in own:
            difference += np.repeat(one.mw, np.diff(np.searchsorted(every_tick, [*one.prices, np.inf])))
        assert -1e-9 < difference.min() <= difference.max() < 1e-9


def test_thinning_is_reported(make_desk):
    desk = make_desk(market='zone = "DK1"\nmax_points = 6')
    offer(desk, "a", [(10, 50), (40, 100)])
    offer(desk, "b", [(39, 2)])
    exported = export_orders(desk, DAY)
    assert [(row["price"], row["mw"]) for row in rows(exported.files[0].path)[1:3]] == [
        ("10.0", "50.0"),
        ("40.0", "102.0"),
    ]
    assert exported.files[0].thinned_mw == 2 and "up to 2 MW less" in exported.warnings[0]


def test_running_twice_changes_nothing_and_a_new_bid_replaces_the_file(make_desk):
    desk, formats = make_desk(), ["csv", "xlsx", "nordpool"]
    offer(desk, "a")
    first = export_orders(desk, DAY, formats).files
    written = [file.path.stat().st_mtime_ns for file in first]
    assert not any(file.changed for file in export_orders(desk, DAY, formats).files)
    assert [file.path.stat().st_mtime_ns for file in first] == written
    offer(desk, "a", [(30, 11)])
    assert all(file.changed for file in export_orders(desk, DAY, formats).files)
    assert set((desk.folder / "outbox").iterdir()) == {file.path for file in first}


def test_a_held_bid_goes_out_only_once_approved(make_desk):
    desk = make_desk()
    held = offer(desk, "a", [(30, 400)], held="too much")
    with pytest.raises(MissingDataError, match="a: its bid is held"):
        export_orders(desk, DAY)
    offer(desk, "b")
    offer(desk, "b", [(30, 300)], held="too much")
    exported = export_orders(desk, DAY)
    assert rows(exported.files[0].path)[1]["mw"] == "10.0"
    assert list(exported.left_out) == ["a"] and "version 2 is held" in exported.warnings[0]
    with desk.store.writing() as session:
        session.add(Approval(offer_id=held.id, created_at=NOW))
    assert rows(export_orders(desk, DAY).files[0].path)[1]["mw"] == "410.0"


def test_a_paper_bid_is_kept_apart_and_marked(make_desk):
    desk = make_desk()
    offer(desk, "a")
    offer(desk, "a", [(30, 99)], paper=True)
    offer(desk, "b", [(30, 7)], paper=True)
    live, _, paper, paper_json = export_orders(desk, DAY, ["csv", "nordpool"]).files
    assert [(rows(f.path)[1]["status"], rows(f.path)[1]["mw"]) for f in (live, paper)] == [
        ("live", "10.0"),
        ("paper", "7.0"),
    ]
    assert (live.path.parent.name, paper.path.parent.name) == ("outbox", "paper")
    assert "PAPER" in json.loads(paper_json.path.read_text())["comment"]


@pytest.mark.parametrize("name", ["=1+1", "../../up", "#N/A"])
def test_a_name_stays_text_and_inside_the_outbox(make_desk, name):
    desk = make_desk(portfolio=name)
    offer(desk, "a")
    text, book = export_orders(desk, DAY, ["csv", "xlsx"]).files
    assert text.path.parent == book.path.parent == desk.folder / "outbox"
    assert rows(text.path)[0]["portfolio"] == ("'=1+1" if name == "=1+1" else name)
    sheet = openpyxl.load_workbook(book.path).active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["G2"].value, sheet["H3"].value) == (
        name,
        "s",
        -600,
        10,
    )


def test_contract_ids_and_limits_from_the_auction(make_desk):
    desk = make_desk('[export]\nauction_file = "{auction}.json"')
    offer(desk, "a")
    with pytest.raises(DeskError, match="NOR_QH_DA_1-20260630.json is missing"):
        export_orders(desk, DAY, ["csv", "nordpool"])
    assert not (desk.folder / "outbox").exists()
    starts = desk.market.day(DAY).grid.starts.tolist()
    listed = [
        {"id": f"c{s}", "deliveryStart": utc(s).isoformat(), "deliveryEnd": utc(s + 900).isoformat()}
        for s in starts
    ]

    def export(contracts, floor):
        auction = {
            "currencies": [{"currencyCode": "EUR", "minPrice": floor, "maxPrice": 4000}],
            "contracts": [
                {"areaCode": "DK1", "contracts": contracts},
                {"areaCode": "DK2", "contracts": listed},
            ],
        }
        (desk.folder / "NOR_QH_DA_1-20260630.json").write_text(json.dumps(auction))
        return json.loads(export_orders(desk, DAY, ["nordpool"]).files[0].path.read_text())

    assert [curve["contractId"] for curve in export(listed[::-1], -600)["curves"]] == [
        f"c{s}" for s in starts
    ]
    with pytest.raises(AdapterError, match="from -700 to 4000"):
        export(listed, -700)
    with pytest.raises(AdapterError, match="no 15-minute contract in DK1"):
        export(listed[1:], -600)


def test_own_names_go_into_the_order(make_desk):
    desk = make_desk(
        '[export]\nfolder = "o"\nformats = ["nordpool"]\n'
        'product = "P"\narea = "AMP"\ncontract_pattern = "{product}{number:03}"'
    )
    offer(desk, "a")
    ours = json.loads(export_orders(desk, DAY).files[0].path.read_text())
    assert (ours["areaCode"], ours["curves"][0]["contractId"]) == ("AMP", "P001")


@pytest.mark.parametrize(
    ("minutes", "contract"), [(15, "NOR_QH_DA_1-20260701-01_QH"), (60, "NOR_QH_DA_1-20260701-01_H")]
)
def test_an_hour_never_gets_the_id_of_a_quarter_hour(make_desk, minutes, contract):
    desk = make_desk(
        '[export]\nproduct = "NOR_QH_DA_1"', market=f'zone = "DK1"\ninterval_minutes = {minutes}'
    )
    offer(desk, "a")
    exported = export_orders(desk, DAY, ["nordpool"])
    first = json.loads(exported.files[0].path.read_text())["curves"][0]
    assert first["contractId"] == contract and not exported.warnings


def test_a_british_order_names_the_hourly_auction(make_desk):
    offer(desk := make_desk(market='zone = "GB"'), "a")
    order = json.loads(export_orders(desk, DAY, ["nordpool"]).files[0].path.read_text())
    assert (order["auctionId"], order["areaCode"], len(order["curves"])) == ("N2EX_DA_2-20260630", "UK", 24)


def test_unknown_exchange_names_are_never_guessed(make_desk):
    desk = make_desk(market='zone = "DE-LU"')
    offer(desk, "a")
    assert "UNSET" in export_orders(desk, DAY, ["nordpool"]).warnings[0]
    with pytest.raises(DeskError, match="area ="):
        check_export(make_desk('[export]\nformats = ["nordpool"]', market='zone = "DE-LU"').config, DAY)


def test_changed_settings_leave_no_wrong_order_unmentioned(make_desk):
    offer(desk := make_desk(), "a")
    export_orders(desk, DAY)
    assert (
        "North.csv is not an order in force" in export_orders(make_desk(portfolio="South"), DAY).warnings[0]
    )
    with pytest.raises(MissingDataError, match="no longer fits"):
        export_orders(make_desk(market='zone = "DK1"\nprice_floor = -700'), DAY)


def test_regulation_offers(make_desk, cli):
    desk = make_desk()
    start = desk.market.day(DAY).grid.start
    assert export_regulation(desk, start).files == []
    with desk.store.writing() as session:
        for asset, paper in (("a", False), ("a", True), ("b", True)):
            steps = {"up": [[50 + paper, 5]], "down": [[20, 3], [-10, 8]]}
            save_regulation(
                session,
                Regulation(asset=asset, start=start, minutes=15, created_at=NOW, paper=paper, **steps),
            )
    text, document, paper, _ = export_regulation(desk, start, ["csv", "json"]).files
    assert text.path.name == "regulation-20260630T2200Z.csv"
    found = [(row["asset"], row["direction"], row["price"], row["mw"]) for row in rows(text.path)]
    assert found == [("a", "up", "50", "5"), ("a", "down", "20", "3"), ("a", "down", "-10", "8")]
    assert json.loads(document.path.read_text())["offers"][0]["up"] == [{"price": 50, "mw": 5}]
    assert paper.paper and list(paper.versions) == ["b"]
    again = cli("export", "--desk", desk.folder, "--date", DAY, "--regulation", "--json").json
    assert [file["changed"] for file in again["files"]] == [False, False]


def test_the_command_fails_while_an_asset_is_left_out(make_desk, cli):
    offer(desk := make_desk(), "a")
    command = ("export", "--desk", desk.folder, "--date", DAY)
    assert "b is left out: it has no bid" in cli(*command, code=1).err
    offer(desk, "b")
    assert cli(*command, "--json").json["files"][0]["versions"] == {"a": 1, "b": 1}
    assert "Did you mean 'xlsx'" in cli(*command, "--format", "xls", code=2).err
