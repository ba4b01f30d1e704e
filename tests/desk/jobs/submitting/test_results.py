from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.exchanges.practice import routes
from desk.api import Desk
from desk.jobs.submitting.results import split_volume
from desk.jobs.upkeep.rename import rename
from strategies.market.curves import OfferCurve
from tests.desk.jobs.submitting.rig import DAY, EARLY, block, offer, pair, settings, stored

PRICES = [10.0] * 4 + [90.0] * 4 + [35.0] * 88


def test_curves_are_split_and_blocks_go_to_their_own_asset(rig):
    offer(rig.desk, "a", [(30, 10), (80, 15)])
    offer(rig.desk, "b", [(20, 0)], at_floor=-1, blocks=[*pair(1), *pair(2), block("dear", 36, 7, 8)])
    rig.submit()
    offer(rig.desk, "a", [(0, 99)])  # never sent
    assert rig.fetch().state == "pending"
    rig.server.exchange.clear(rig.auction(), PRICES)
    fetched = rig.fetch()
    assert fetched.state == "final" and len({one.import_id for one in fetched.series}) == 1
    grid = rig.desk.market.day(DAY).grid
    assert stored(rig.desk, "day-ahead-price", grid).tolist() == PRICES
    assert stored(rig.desk, "sold", grid, "a").tolist() == [0] * 4 + [15] * 4 + [10] * 88
    assert stored(rig.desk, "sold", grid, "b").tolist() == [-11] * 4 + [10] * 4 + [0] * 88
    assert not any(one.new or one.revised for one in rig.fetch().series)


def test_a_renamed_asset_keeps_its_blocks(make_rig):
    rig = make_rig()
    offer(rig.desk, "a")
    offer(rig.desk, "b", [], blocks=pair())
    rig.submit()
    rig.server.exchange.clear(rig.auction(), PRICES)
    rename(rig.desk, "b", "c")
    make_rig(settings("ac")).fetch()
    assert (
        stored(rig.desk, "sold", rig.desk.market.day(DAY).grid, "c").tolist() == [-5] * 4 + [5] * 4 + [0] * 88
    )


def test_only_final_prices_are_booked(rig, monkeypatch):
    offer(rig.desk, "a")
    rig.submit(partial=True)
    rig.server.exchange.clear(rig.auction(), PRICES)
    final = routes._price

    def preliminary(auction, contract):
        found = final(auction, contract)
        if contract.endswith("-75_QH"):
            found["areas"][0]["prices"][0]["status"] = "PreliminaryResults"
        return found

    monkeypatch.setattr(routes, "_price", preliminary)
    result = rig.fetch()
    assert (result.state, result.series) == ("pending", [])


def test_a_cancelled_auction_and_a_withdrawn_order_trade_nothing(rig):
    for market in ("day-ahead", "ida1"):
        offer(rig.desk, "a", market=market)
        rig.submit(market, partial=True)
    rig.submit(cancel=True)
    rig.server.exchange.clear(rig.auction(), PRICES)
    rig.server.exchange.cancel(rig.auction("ida1"))
    assert (rig.fetch().state, rig.fetch("ida1").state) == ("final", "cancelled")
    grid = rig.desk.market.day(DAY).grid
    assert (
        stored(rig.desk, "sold", grid, "a").tolist()
        == stored(rig.desk, "ida1-sold", grid, "a").tolist()
        == [0] * 96
    )
    assert "cancelled this auction" in rig.submit("ida1").reason


@pytest.mark.parametrize("paper", [False, True])
def test_a_bid_that_never_went_sold_nothing_unless_it_was_on_paper(rig, paper):
    offer(rig.desk, "a", paper=paper)
    rig.server.exchange.clear(rig.auction(), PRICES)
    day = rig.desk.market.day(DAY)
    assert rig.at(day.results_time).fetch().state == "final"
    sold = stored(rig.desk, "sold", day.grid, "a")
    assert (np.isnan(sold) if paper else sold == 0).all()


def test_a_step_that_is_taken_in_part_falls_on_its_own_asset():
    curves = [
        OfferCurve((-500, 10), (0, 20)),
        OfferCurve((-500, 30), (0, 10)),
        OfferCurve((-500, 30), (0, 30)),
    ]
    assert split_volume(40, 30, curves, 0.01).tolist() == [20, 5, 15]
    assert split_volume(24, 29.995, curves, 0.01).tolist() == [20, 1, 3]


@pytest.mark.parametrize(
    ("total", "price", "first", "other"), [(6, -500, 10, (0, 20)), (-6, 4000, -10, (-20, 0))]
)
def test_a_cut_at_a_price_limit_falls_on_those_who_offered_there(total, price, first, other):
    curves = [OfferCurve((-500,), (first,)), OfferCurve((-500, 50), other), OfferCurve((-500,), (first / 2,))]
    assert split_volume(total, price, curves, 0.01).tolist() == [total * 2 / 3, 0, total / 3]


def test_assets_do_not_trade_with_each_other_on_an_order_that_was_withdrawn(rig):
    offer(rig.desk, "a")
    offer(rig.desk, "b", [], at_floor=-10)
    rig.submit()
    rig.submit(cancel=True)
    rig.server.exchange.clear(rig.auction(), PRICES)
    rig.fetch()
    assert not any(stored(rig.desk, "sold", rig.desk.market.day(DAY).grid, name).any() for name in "ab")


STEPS = st.lists(st.integers(-300, 300), min_size=3, max_size=3).map(lambda mw: tuple(np.sort(mw) / 10))


@given(st.lists(STEPS, min_size=1, max_size=4), st.integers(-900, 900), st.sampled_from([-3, 0, 7, 10, 50]))
def test_shares_add_up_and_stay_on_their_curves(sizes, tenths, price):
    curves = [OfferCurve((-500, 0, 10 + k), mw) for k, mw in enumerate(sizes)]
    shares = split_volume(tenths / 10, price, curves, 0.01)
    assert shares.sum() == pytest.approx(tenths / 10, abs=1e-9)
    low, high = np.array(sizes)[:, [0, -1]].T
    if low.sum() <= tenths / 10 <= high.sum():
        assert (low - 1e-5 <= shares).all() and (shares <= high + 1e-5).all()


def test_a_day_through_the_commands(rig, cli, tmp_path):
    offer(rig.desk, "a")
    offer(rig.desk, "b", blocks=pair())
    lines = (f"2026-07-01T{hour:02}:00+02:00,{50 + hour}" for hour in range(24))
    (prices := tmp_path / "prices.csv").write_text("\n".join(["time,price", *lines]))
    where = ("--desk", rig.desk.folder, "--date", DAY)
    with mock.patch("desk.workspace.datetime", now=lambda zone: EARLY):
        assert "create 96 curves of 0 to 20 MW" in " ".join(cli("submit", *where, "--dry-run").out.split())
        assert cli("submit", *where, "--json").json["portfolios"][0]["outcome"] == "confirmed"
        with Desk(rig.desk.folder) as api:
            assert api.submit(DAY)["portfolios"][0]["outcome"] == "unchanged"
        assert "no order to send" in cli("submit", *where, "--market", "ida1", code=1).err
        cli("practice", *where, "--clear", prices)
        assert "not open" in cli("submit", *where, "--cancel", code=1).err
        (source,) = cli("fetch", *where[:2], "--json").json["sources"]
    assert [(one["series"], one["new"]) for one in source["series"]] == [
        ("sold", 96),
        ("sold", 96),
        ("day-ahead-price", 96),
    ]
