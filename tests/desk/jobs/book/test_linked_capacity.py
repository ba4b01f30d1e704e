"""The same MW in aFRR and mFRR, by linked bids."""

import csv
from collections import defaultdict
from datetime import timedelta

import numpy as np
import pytest

from desk.errors import DeskError
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.initial_conditions import load_headroom
from desk.jobs.exporting.export import export_orders
from desk.jobs.settling.settle import settle
from strategies.market.ladders import CapacityBidCurve
from tests.desk.jobs.book.orders import before_gate, booked, order
from tests.desks import BATTERY, DAY, SMALL_TREES, fill, make_desk, only, put

NORWAY = '[market]\nzone = "NO2"\ninterval_minutes = 60\n'
LINK = '[market.auctions.mfrr]\nlinked_to = "afrr"\n'
ASSET = BATTERY + 'markets = ["afrr", "mfrr", "day-ahead"]\nafrr_mw = 8\nmfrr_mw = 9\n'
AFRR = CapacityBidCurve(product="afrr-up", period=0, prices=(10, 30), mw=(2, 6))
MFRR = CapacityBidCurve(
    product="mfrr-up", period=0, prices=(4, 8), mw=(3, 7), linked_to="afrr-up", linked_mw=5
)


@pytest.fixture
def desk(tmp_path):
    with make_desk(tmp_path, NORWAY + LINK + ASSET) as desk:
        order(desk, "afrr", ladders=(AFRR,))
        yield desk


def rows(desk, market):
    with (desk.folder / "outbox" / f"{market}-{DAY}-battery.csv").open() as file:
        return list(csv.DictReader(file))


def most_mw(desk):
    """By hour and direction: the most that the operator can take of both files, at one bid of each link."""
    groups, totals = defaultdict(float), defaultdict(float)
    for number, row in enumerate(rows(desk, "afrr") + rows(desk, "mfrr")):
        key = (row["start"], row["product"][5:], row["link"] or number)
        groups[key] = max(groups[key], float(row["mw"]))
    for (start, direction, _), mw in groups.items():
        totals[start, direction] += mw
    return totals


def test_both_files_carry_each_link_on_bids_of_one_size(desk):
    export_orders(desk, DAY, market="afrr")
    assert [row["link"] for row in rows(desk, "afrr")] == ["", ""]
    order(desk, "mfrr", ladders=(MFRR,))
    assert "Send both" in export_orders(desk, DAY, market="mfrr").warnings[-1]
    afrr, mfrr = (
        [(float(row["price_per_mw_hour"]), float(row["mw"]), row["link"][-1:]) for row in rows(desk, market)]
        for market in ("afrr", "mfrr")
    )
    assert afrr == [(10, 2, "1"), (30, 1, "2"), (30, 2, "3"), (30, 1, "")]
    assert mfrr == [(4, 2, "1"), (4, 1, "2"), (8, 2, "3"), (8, 2, "")]
    assert list(most_mw(desk).values()) == [8]


@pytest.mark.parametrize(
    ("afrr_price", "mfrr_price", "afrr_mw", "mfrr_mw"),
    [(5, 9, 0, 7), (20, 9, 2, 5), (40, 9, 6, 2), (20, 5, 2, 1), (40, 5, 6, 0)],
)
def test_mfrr_wins_only_what_afrr_left(desk, afrr_price, mfrr_price, afrr_mw, mfrr_mw):
    order(desk, "mfrr", ladders=(MFRR,))
    prices = {
        "day-ahead": 50,
        "imbalance": 50,
        "afrr-up-capacity": afrr_price,
        "mfrr-up-capacity": mfrr_price,
    }
    for name, price in prices.items():
        put(desk, f"{name}-price", price)
    put(desk, "production", 0)
    only(settle(desk, DAY))
    money = defaultdict(float, booked(desk))
    assert (money["afrr-capacity"], money["mfrr-capacity"]) == (afrr_mw * afrr_price, mfrr_mw * mfrr_price)


def test_without_results_a_linked_mw_is_kept_back_once(desk):
    order(desk, "mfrr", ladders=(MFRR,))
    assert load_headroom(desk, desk.config.asset("battery"), desk.market.day(DAY)).high_mw[0] == 10 - 8


@pytest.mark.long
def test_a_link_offers_more_mfrr_and_promises_no_more(tmp_path):
    offered, promised = [], []
    for name, link in (("plain", ""), ("linked", LINK)):
        with make_desk(tmp_path / name, NORWAY + link + SMALL_TREES + ASSET) as desk:
            fill(desk, last=DAY - timedelta(days=1))
            before_gate(desk, "afrr")
            for market in ("afrr", "mfrr"):
                only(bid(desk, DAY, market=market))
                export_orders(desk, DAY, market=market)
            by_hour = defaultdict(float)
            for row in rows(desk, "mfrr"):
                by_hour[row["start"], row["product"]] += float(row["mw"])
            offered.append(np.array(list(by_hour.values())))
            promised.append(most_mw(desk))
    assert offered[1].sum() > 2 * offered[0].sum() and offered[1].max() == 9
    assert promised[0] == promised[1]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[market.auctions.afrr]\nlinked_to = "mfrr"\n', "clears before it"),
        (LINK.replace('"afrr"', '"day-ahead"'), "clears before it"),
        (LINK + "storage_mwh_per_mw = 2\n", "same storage_mwh_per_mw"),
    ],
)
def test_a_link_that_could_not_be_kept_is_refused(tmp_path, table, message):
    with pytest.raises(DeskError, match=message):
        make_desk(tmp_path, NORWAY + table + ASSET)
