"""Files for the intraday and capacity auctions, and for blocks."""

import csv
import json
from datetime import date

import pytest

from desk.errors import DeskError, MissingDataError
from desk.jobs.bidding.decisions import withdraw
from desk.jobs.bidding.manual import read_manual_order
from desk.jobs.exporting.export import export_orders
from desk.store.orders.offers import blocks_of, curves_of
from tests.desk.jobs.submitting.rig import DAY, EARLY, block, offer, pair, settings
from tests.desks import BATTERY, Clock, make_desk


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_ida3_covers_half_a_day_and_is_held_on_that_day(make_rig):
    desk = make_rig(settings() + '[export]\nproducts = { ida3 = "IDA_3" }\n').desk
    offer(desk, "a", [(20, 0)], "ida3", at_floor=-4)
    offer(desk, "b", [(50, 6)], "ida3")
    table, body = export_orders(desk, DAY, ["csv", "nordpool"], "ida3").files
    found = rows(table.path)
    assert table.path.name == "ida3-2026-07-01-North.csv" and len(found) == 3 * 48
    assert [(row["local_start"][11:16], row["mw"]) for row in found[:3]] == [
        ("12:00", mw) for mw in ("-4.0", "0.0", "6.0")
    ]
    assert json.loads(body.path.read_text())["auctionId"] == "IDA_3-20260701"


def test_nord_pool_takes_intraday_orders_in_euros_only(make_rig):
    rig = make_rig(settings("a", 'zone = "DK1"\ncurrency = "DKK"') + '[export]\nformats = ["nordpool"]\n')
    offer(rig.desk, "a", market="ida1")
    exported = export_orders(rig.desk, DAY, market="ida1")
    assert exported.files[0].format == "csv" and "EUR only" in exported.warnings[0]
    for refused in (lambda: export_orders(rig.desk, DAY, ["nordpool"], "ida1"), lambda: rig.submit("ida1")):
        with pytest.raises(DeskError, match="EUR only"):
            refused()


HEAD_FIELDS = ["auctionId", "portfolio", "areaCode"]
BLOCK_FIELDS = ["name", "price", "minimumAcceptanceRatio", "linkedTo", "exclusiveGroup", "periods"]
CURVE_FIELDS = ([*HEAD_FIELDS, "curves"], ["contractId", "curvePoints"], ["price", "volume"])


def curve_fields(body):
    return list(body), list(body["curves"][0]), list(body["curves"][0]["curvePoints"][0])


def test_the_expected_fields_are_those_of_nord_pools_examples(shared):
    def example(name):
        return json.loads((shared / f"replies/nordpool/{name}.json").read_text())

    assert curve_fields(example("auction_curve_order_request")) == CURVE_FIELDS
    for name in ("blockorder", "linkedegorder"):
        assert list(example(f"{name}_submit")) == [*HEAD_FIELDS, "blocks"]
        assert list(example(f"{name}_modify")["blocks"][0]) == BLOCK_FIELDS


def test_bodies_have_nord_pools_fields(rig):
    for asset in "ab":
        offer(rig.desk, asset, blocks=[block("plain", 40, 7), *pair()])
    curves, plain, linked = (
        json.loads(file.path.read_text()) for file in export_orders(rig.desk, DAY, ["nordpool"]).files
    )
    assert curve_fields(curves) == CURVE_FIELDS
    for body in (plain, linked):
        assert list(body) == [*HEAD_FIELDS, "blocks"] and list(body["blocks"][0]) == BLOCK_FIELDS
    assert [
        (b["name"], b["linkedTo"], b["exclusiveGroup"], b["periods"][0]["volume"]) for b in linked["blocks"]
    ] == [
        ("a/buy1", None, "a/cycles", 5),
        ("a/sell1", "a/buy1", "a/cycles", -5),
        ("b/buy1", None, "b/cycles", 5),
        ("b/sell1", "b/buy1", "b/cycles", -5),
    ]


def test_counts_hold_for_the_portfolio_and_unsound_blocks_stay_home(make_rig):
    desk = make_rig(settings("abcde")).desk
    offer(desk, "a", blocks=pair()[1:])
    for asset in "bcde":
        offer(desk, asset, blocks=pair())
    exported = export_orders(desk, DAY)
    assert "no parent" in exported.left_out["a"] and "max_linked_groups" in exported.left_out["e"]
    assert {row["asset"] for row in rows(exported.files[1].path)} == set("bcd")


def test_no_file_stays_that_is_no_longer_part_of_the_order(make_rig):
    rig = make_rig(settings("a"))
    offer(rig.desk, "a", blocks=pair())
    outbox = export_orders(rig.desk, DAY, ["csv", "xlsx"]).files[0].path.parent
    assert not export_orders(rig.desk, DAY, ["csv"]).set_aside
    offer(rig.desk, "a")
    assert rig.state() == "stale"
    assert len(export_orders(rig.desk, DAY, ["csv"]).set_aside) == 2
    assert [path.name for path in outbox.glob("*.*")] == ["day-ahead-2026-07-01-North.csv"]
    withdraw(rig.desk, DAY, "a")
    with pytest.raises(MissingDataError, match="was moved to superseded"):
        export_orders(rig.desk, DAY)
    assert not list(outbox.rglob("*.csv"))


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_exported_blocks_come_back_as_a_manual_order(tmp_path, form):
    with make_desk(tmp_path, '[market]\nzone = "DK1"\n' + BATTERY, Clock(EARLY)) as desk:
        profile = block("=profile", 20.5, 2, 10, group="g") | {"mw": [0] * 90 + [1, 2.5, 0, 3, 0, 0]}
        first = offer(desk, "battery", [], blocks=[block("regular", 40, 3, 20), profile, *pair()])
        path = export_orders(desk, DAY, [form]).files[-1].path
        again = read_manual_order(desk, path, None)
    assert (blocks_of(again), curves_of(again)) == (blocks_of(first), curves_of(first))


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["x,08:00,09:00,40,5,", "x,09:00,10:00,41,5,"], "another price"),
        (["x,08:00,10:00,40,5,", "x,09:00,10:00,40,5,"], "twice"),
        (["x,08:00,09:00,40,5,", "x,09:00,10:00,40,-5,"], "either buy or sell"),
        (["x,08:00,09:10,40,5,"], "does not end"),
        (["x,08:00,09:00,40,5,y"], "no parent 'y'"),
        (["x,08:00,09:00,40,6,", "y,08:45,09:00,40,6,"], "12 MW at 08:45"),
    ],
)
def test_a_traders_unsound_blocks_are_refused(tmp_path, lines, said):
    text = (
        "\n".join(["block,start,end,price,mw,parent", *lines])
        .replace(",0", ",2026-07-01T0")
        .replace(",10:", ",2026-07-01T10:")
    )
    (tmp_path / "own.csv").write_text(text)
    with (
        make_desk(tmp_path, '[market]\nzone = "DK1"\n' + BATTERY) as desk,
        pytest.raises(DeskError, match=said),
    ):
        read_manual_order(desk, tmp_path / "own.csv", None)


def test_capacity_bids_on_the_day_with_a_five_hour_block(tmp_path):
    text = f'[market]\nzone = "DE-LU"\n{BATTERY}markets = ["day-ahead", "afrr"]\nafrr_mw = 10\n'
    ladder = {"product": "afrr-up", "period": 0, "prices": [4.5, 9.0], "mw": [3, 10]}
    with make_desk(tmp_path, text, Clock(EARLY)) as desk:
        offer(desk, "battery", [], "afrr", day=date(2026, 10, 25), ladders=[ladder])
        table, book = export_orders(desk, date(2026, 10, 25), ["csv", "xlsx"], "afrr").files
    keys = ("product", "start", "end", "price_per_mw_hour", "price_per_mw_period", "mw")
    assert [[row[key] for key in keys] for row in rows(table.path)] == [
        ["afrr-up", "2026-10-24T22:00:00Z", "2026-10-25T03:00:00Z", "4.5", "22.5", "3.0"],
        ["afrr-up", "2026-10-24T22:00:00Z", "2026-10-25T03:00:00Z", "9.0", "45.0", "7.0"],
    ]
    assert book.path.name == "afrr-2026-10-25-battery.xlsx"


@pytest.mark.parametrize(("market", "first"), [("ida1", "NOR_IDA_1-20260701-01_QH"), ("ida3", "UNSET-2026")])
def test_nordic_intraday_contracts_are_named_as_far_as_the_specification_goes(rig, market, first):
    offer(rig.desk, "a", market=market)
    body = json.loads(export_orders(rig.desk, DAY, ["nordpool"], market).files[0].path.read_text())
    assert body["auctionId"].startswith(f"NOR_IDA_{market[-1]}-")
    assert body["curves"][0]["contractId"].startswith(first)
