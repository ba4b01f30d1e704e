"""Undo and rename, judged against a twin on which the mistake never happened. Values are invented."""

import itertools
import math
import tomllib
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import text

from adapters.series import TidySeries
from desk.api.documents.data import imports_document
from desk.config.load import parse_config
from desk.errors import DeskError, DeskWarning, UsageError
from desk.jobs.backtest.run import backtest
from desk.jobs.bidding.bid import bid
from desk.jobs.bidding.manual import read_manual_order, sell_nothing
from desk.jobs.bidding.regulation import balance
from desk.jobs.bidding.saving import save_version
from desk.jobs.exporting.export import export_orders
from desk.jobs.importing.storing import store_series
from desk.jobs.operating.exposure import exposures
from desk.jobs.operating.state import state_at_start
from desk.jobs.review.explain import recompute
from desk.jobs.review.stored_series import series_values
from desk.jobs.settling.settle import settle
from desk.jobs.upkeep.rename import rename
from desk.jobs.upkeep.undo import undo
from desk.store.ledger import ledger_lines, settlements
from desk.store.orders.offers import order_versions, version_in_force
from desk.store.series import series_extents
from desk.workspace import open_desk
from tests.desk.jobs.book.orders import GERMANY, before_gate, order
from tests.desks import (
    BATTERY,
    DAY,
    FARM,
    LATER,
    MARKET,
    SMALL_TREES,
    UNIT,
    Clock,
    fill,
    grid_of_days,
    make_desk,
    only,
    put,
)


def booked(desk):
    with desk.store.reading() as session:
        lines = ledger_lines(session, DAY, DAY)
        return (
            sum(line.amount for line in lines) / 100,
            len(lines),
            [one.asset for one in settlements(session)],
        )


def first_offer(desk):
    with desk.store.reading() as session:
        return order_versions(session, DAY)[0]


def test_undoing_the_correction_too_leaves_nothing(tmp_path):
    with make_desk(tmp_path) as desk:
        ids = [put(desk, "day-ahead-price", prices).import_id for prices in (1, [1] + [2] * 23)]
        assert undo(desk, ids[0]).staying == {ids[1]: 1}
        undo(desk, ids[1])
        with desk.store.reading() as session:
            assert series_values(desk, "day-ahead-price") == [] and series_extents(session) == {}
        assert [(one["id"], one["undone"]) for one in imports_document(desk)["imports"]] == [
            (1, True),
            (2, True),
        ]
        with pytest.raises(DeskError, match="already"):
            undo(desk, ids[0])
        with pytest.raises(UsageError, match="no import 3"):
            undo(desk, 3)


def test_bids_and_back_tests_forget_it_but_explain_does_not(tmp_path, database_table):
    def expected():
        return only(bid(desk, DAY)).order.result["expected"]["profit"]

    def realized():
        return backtest(desk, DAY, DAY, ["point-forecast"], workers=1)[0].accounts[DAY].realized_profit

    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + database_table) as desk:
        fill(desk)
        right = realized()
        wrong = put(desk, "forecast", 99, issued="D-1 11:00").import_id
        mistaken = expected()
        assert realized() != right
        undo(desk, wrong)
        assert realized() == right and expected() != mistaken
        assert recompute(desk, first_offer(desk)).is_same
        assert put(desk, "forecast", 99, issued="D-1 11:00").revised == 24 and expected() == mistaken


def test_the_ledger_is_corrected_and_a_day_without_data_is_unsettled(tmp_path, database_table):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM + database_table) as desk:
        for name in ("day-ahead-price", "imbalance-price", "sold"):
            put(desk, name, 50)
        meter = put(desk, "production", 50).import_id
        settle(desk, DAY)
        wrong = put(desk, "production", 40).import_id
        settle(desk, DAY)
        lines = booked(desk)[1]
        (day,) = undo(desk, wrong).corrections.days
        assert (day.profit_before, day.profit) == (48_000, 60_000)
        assert booked(desk) == (60_000, lines + 24, ["farm"])
        undo(desk, meter)
        assert booked(desk)[::2] == (0, []) and settle(desk, DAY).failures[0].pending
        put(desk, "production", 50)
        settle(desk, DAY)
        assert booked(desk)[::2] == (60_000, ["farm"])


SETTINGS = (
    MARKET
    + SMALL_TREES
    + "# the unit by the river\n"
    + UNIT
    + 'portfolio = "unit"\ninitial_mw = 80\n[sources.s]\nadapter = "inbox"\n'
    + 'rules = [{ pattern = "unit*", series = ["production"], asset = "unit" }]\n'
)


def trade_a_day(desk):
    put(desk, "production", 120)
    only(bid(desk, DAY))
    return only(settle(desk, DAY))


def test_a_rename_keeps_the_history_the_state_and_the_comments(tmp_path, database_table):
    with make_desk(tmp_path, SETTINGS + database_table) as desk:
        fill(desk)
        profit = trade_a_day(desk).account.realized_profit
        rename(desk, "unit", "Åby 2")
    wanted = SETTINGS.replace("assets.unit", 'assets."Åby 2"').replace('asset = "unit"', 'asset = "Åby 2"')
    assert (tmp_path / "desk.toml").read_text("utf-8") == wanted + database_table
    with open_desk(tmp_path, clock=Clock()) as desk:
        assert booked(desk)[::2] == (profit, ["Åby 2"]) and only(settle(desk, DAY)).lines_added == 0
        assert recompute(desk, first_offer(desk)).is_same
        with desk.store.reading() as session:
            assert settlements(session)[0].end_state["thermal"]["Åby 2"]["mw"] == 120
        with pytest.raises(Exception, match="append-only"), desk.store.writing() as session:
            session.connection().execute(text("UPDATE ledger_line SET asset = 'x'"))


def test_a_rename_in_the_settings_alone_is_noticed_and_mended(tmp_path, database_table):
    settings = MARKET + SMALL_TREES + database_table
    with make_desk(tmp_path, settings + UNIT) as desk:
        fill(desk)
        profit = trade_a_day(desk).account.realized_profit
    with pytest.warns(DeskWarning, match="desk rename unit river"):
        desk = make_desk(tmp_path, settings + FARM + UNIT.replace("assets.unit", "assets.river"))
    with desk:
        put(desk, "production", 120, asset="river")
        bid(desk, DAY, asset="river")
        settle(desk, DAY, asset="river")
        assert booked(desk)[0] == 2 * profit
        with pytest.raises(UsageError, match="not the same"):
            rename(desk, "unit", "farm")
        rename(desk, "unit", "river")
        assert booked(desk)[::2] == (profit, ["river"])


def test_the_commands(tmp_path, cli):
    with make_desk(tmp_path, clock=Clock(datetime(2026, 3, 11, tzinfo=UTC))) as desk:
        put(desk, "production", 5)
    assert cli("undo", 1, "--desk", tmp_path).out.startswith(
        "Took back import 1, test: production, 2026-03-10."
    )
    assert cli("rename", "farm", "west", "--desk", tmp_path, "--json").json["settings_changed"]
    (listed,) = cli("imports", "--desk", tmp_path, "--json").json["imports"]
    assert (listed["series"], listed["assets"], listed["undone"]) == (["production"], ["west"], True)
    assert "1 undone" in cli("imports", "--desk", tmp_path).out


def test_only_a_copy_of_a_file_gets_no_id(tmp_path):
    with make_desk(tmp_path) as desk:
        files = (50, 50, [50] + [np.nan] * 23, [50] + [np.nan] * 23)
        assert [put(desk, "day-ahead-price", one).import_id for one in files] == [1, None, 2, None]
        assert [(one["values"], one["from"]) for one in imports_document(desk)["imports"]] == [
            (24, DAY),
            (0, DAY),
        ]


def test_manual_curves_are_an_import_that_can_be_undone_until_the_gate(tmp_path):
    def curves(mw):
        (tmp_path / "own.csv").write_text(f"start,price,mw\n{DAY} 00:00,10,{mw}\n")
        return save_version(desk, read_manual_order(desk, tmp_path / "own.csv", None)).order.inputs["import"]

    def in_force():
        with desk.store.reading() as session:
            return [steps[-1][1] for steps in version_in_force(session, DAY, "farm").steps[:2]]

    text = MARKET + FARM + 'strategy = "point-forecast"\n'
    with make_desk(tmp_path, text, Clock(datetime(2026, 3, 9, 9, tzinfo=UTC))) as desk:
        right, wrong = curves(7), curves(70)
        put(desk, "forecast", 30)
        bid(desk, DAY)
        assert in_force() == [70, 30]
        undo(desk, wrong)
        assert in_force() == [7, 30]
        assert imports_document(desk)["imports"][1].items() >= {"series": ["curve"], "undone": True}.items()
        desk.now.now = LATER
        with pytest.raises(DeskError, match="closed.*--series sold"):
            undo(desk, right)


def test_an_undo_reaches_every_paper_day_that_was_played_on_from_it(tmp_path):
    days = [DAY + timedelta(days=ahead) for ahead in range(3)]
    with make_desk(tmp_path, MARKET + SMALL_TREES + BATTERY + "regulation = false\n") as desk:
        fill(desk)
        for day in days:
            (tmp_path / "own.csv").write_text(f"start,price,mw\n{day} 00:00,-500,{10 * (day == days[-1])}\n")
            save_version(desk, read_manual_order(desk, tmp_path / "own.csv", None))
        right = [one.account for one in settle(desk, DAY, days[-1]).done]
        empty = TidySeries("state-of-charge", grid_of_days(desk, DAY).starts[5:6], np.array([1]), np.zeros(1))
        (wrong,) = store_series(desk, [empty], origin="test")
        assert settle(desk, DAY, days[-1]).done[-1].account != right[-1]
        assert undo(desk, wrong.import_id).corrections.days[-1].profit == right[-1].realized_profit


PLANT = (
    '[assets.site]\nkind = "vpp"\n'
    + BATTERY.replace("assets.", "assets.site.units.")
    + '[sources.s]\nadapter = "inbox"\n'
    + 'rules = [{ pattern = "*", series = ["production"], asset = "site/battery" }]\n'
    + BATTERY
)


@pytest.mark.parametrize("by_hand", [False, True])
def test_a_renamed_unit_keeps_its_charge(tmp_path, by_hand):
    def level(desk):
        return state_at_start(desk, desk.config.asset("site"), DAY + timedelta(days=1), math.inf, False)[
            0
        ].storage

    wanted = PLANT.replace("units.battery", 'units."cell 1"').replace("site/battery", "site/cell 1")
    with make_desk(tmp_path, MARKET + PLANT) as desk:
        for name in ("day-ahead-price", "imbalance-price", "sold", "production"):
            put(desk, name, 0.5, asset="site")
        settle(desk, DAY, asset="site")
        before = level(desk)["battery"]
    (tmp_path / "desk.toml").chmod(0o600)
    with pytest.warns(DeskWarning, match="rename site/battery 'site/cell 1'") if by_hand else nullcontext():
        desk = make_desk(tmp_path, MARKET + (wanted if by_hand else PLANT))
    with desk:
        desk = replace(desk, config=rename(desk, "site/battery", "site/cell 1").config)
        assert (
            level(desk) == {"cell 1": before}
            and before != desk.config.asset("site").plant.initial_state().storage["cell 1"]
        )
        assert len(series_values(desk, "production", asset="site/cell 1")) == 24
    assert (tmp_path / "desk.toml").read_text() == MARKET + wanted
    assert (tmp_path / "desk.toml").stat().st_mode & 0o777 == 0o600


def test_a_rename_never_joins_or_parts_two_assets(tmp_path):
    def farm(name, keys=""):
        return FARM.replace("farm", name) + 'strategy = "point-forecast"\n' + keys

    others = farm("west", 'portfolio = "east"\n') + farm("north", 'portfolio = "coast"\n') + farm("south")
    with make_desk(tmp_path, MARKET + farm("east") + others) as desk:
        for old, new in (("east", "dawn"), ("south", "coast")):
            with pytest.raises(DeskError, match="nets its imbalance"):
                rename(desk, old, new)
        with pytest.raises(DeskError, match="differ only in case"):
            rename(desk, "south", "Coast")
        for mw, name in itertools.product((1, 2, 3), ("east", "west")):
            put(desk, "forecast", mw, asset=name, issued="D-1 09:00")
            bid(desk, DAY, asset=name)
        retired = replace(desk, config=parse_config(tomllib.loads(MARKET + others)))
        with pytest.raises(UsageError, match="side by side"):
            rename(retired, "east", "west")


def two_farms(*names, keys=""):
    return MARKET + "".join(FARM.replace("farm", name) + keys for name in names)


@pytest.mark.parametrize(("gone", "kept"), [("west", "east"), ("east", "west")])
def test_farms_with_other_meters_are_neither_merged_nor_advised_to_be(tmp_path, recwarn, gone, kept):
    with make_desk(tmp_path, two_farms("east", "west")) as desk:
        for name in ("day-ahead-price", "imbalance-price"):
            put(desk, name, 50)
        for name, mw in (("east", 5), ("west", 10)):
            put(desk, "sold", mw, asset=name)
            put(desk, "production", mw, asset=name)
            settle(desk, DAY, asset=name)
    with make_desk(tmp_path, two_farms(kept)) as desk:
        assert not [warning for warning in recwarn if warning.category is DeskWarning]
        with pytest.raises(UsageError, match="different values.*retired = true"):
            rename(desk, gone, kept)
        assert booked(desk)[0] == 24 * 15 * 50


def test_two_units_are_not_merged(tmp_path):
    plant = MARKET + '[assets.site]\nkind = "vpp"\n'
    units = [BATTERY.replace("assets.battery", f"assets.site.units.{name}") for name in "ab"]
    with make_desk(tmp_path, plant + "".join(units)) as desk:
        put(desk, "production", 1, asset="site/a")
        put(desk, "production", 2, asset="site/b")
    with make_desk(tmp_path, plant + units[1]) as desk, pytest.raises(UsageError, match="not the same unit"):
        rename(desk, "site/a", "site/b")


def test_a_retired_asset_is_settled_and_bids_no_more(tmp_path):
    text = two_farms("east", "west", keys='strategy = "point-forecast"\n')
    with make_desk(tmp_path, text) as desk:
        fill(desk, DAY - timedelta(days=3))
        bid(desk, DAY)
        before = [result.account for result in settle(desk, DAY).done]
    with make_desk(tmp_path, text + "retired = true\n") as desk:
        assert [result.account for result in settle(desk, DAY).done] == before
        assert only(bid(desk, DAY + timedelta(days=1))).order.asset == "east"
        assert only(exposures(desk, DAY + timedelta(days=1))) and len(exposures(desk, DAY).done) == 2
        with pytest.raises(DeskError, match="west is retired"):
            bid(desk, DAY, asset="west")


def test_a_curve_holds_until_its_end(tmp_path):
    def read(*rows):
        (tmp_path / "own.csv").write_text("start,end,price,mw\n" + "\n".join(rows))
        return read_manual_order(desk, tmp_path / "own.csv", None)

    with make_desk(tmp_path) as desk:
        version = read(f"{DAY} 01:00,{DAY} 04:00,10,5", f"{DAY} 03:00,,20,8")
        assert [steps[-1][1] for steps in version.steps[:5]] == [0, 5, 5, 8, 0]
        assert version.inputs["own_intervals"] == [1, 2, 3]
        for end in (f"{DAY} 00:00", f"{DAY} 01:30", "2026-03-11 01:00"):
            with pytest.raises(DeskError, match="does not end with"):
                read(f"{DAY} 01:00,{end},10,5")


def test_selling_nothing_empties_every_open_auction_and_regulation(tmp_path):
    keys = 'markets = ["afrr", "day-ahead", "ida1"]\nafrr_mw = 5\nfinal_mwh = 20\n'
    with make_desk(tmp_path, GERMANY + SMALL_TREES + BATTERY + keys) as desk:
        fill(desk, DAY - timedelta(days=5))
        for name in ("up-price", "down-price"):
            put(desk, name, 60, DAY - timedelta(days=5), DAY)
        order(desk, "day-ahead", 1)
        before_gate(desk, "afrr")
        saved = sell_nothing(desk, DAY, None)
        assert [one.order.market for one in saved if one.is_in_force] == ["afrr", "day-ahead", "ida1"]
        for one in saved:
            assert export_orders(desk, DAY, market=one.order.market).files
            assert not one.order.ladders and not any(mw for steps in one.order.steps for _, mw in steps)
        desk.now.now = datetime(2026, 3, 10, 8, tzinfo=UTC)
        assert {(len(offer.up), len(offer.down)) for offer in balance(desk).done} == {(0, 0)}
        with pytest.raises(DeskError, match="closed"):
            sell_nothing(desk, DAY, None)
