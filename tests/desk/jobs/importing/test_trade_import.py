"""Trades are invented."""

import pytest
from sqlmodel import func, select

from adapters.errors import AdapterError
from desk.errors import DeskError
from desk.jobs.bidding.bid import bid
from desk.jobs.importing.fetch import fetch_source
from desk.jobs.importing.ingest import import_file
from desk.jobs.review.stored_series import series_values
from desk.jobs.settling.settle import settle
from desk.jobs.upkeep.undo import undo
from desk.store.tables import Event, Trade
from tests.desks import BATTERY, DAY, FARM, MARKET, make_desk, only, put

INBOX = '[sources.drop]\nadapter = "inbox"\nquiet_seconds = 0\n'
INBOX += 'rules = [{pattern = "{asset}*", series = ["trades"]}]\n'


@pytest.fixture
def desk(tmp_path, database_table):
    with make_desk(tmp_path, '[market]\nzone = "DE-LU"\n' + BATTERY + FARM + INBOX + database_table) as desk:
        yield desk


def listing(rows, columns="id,mw,state", day=DAY):
    lines = [f"{day} 18:00,{day} 19:00,sell,100,{row}" for row in rows]
    return "\n".join([f"delivery start,delivery end,side,price,{columns}", *lines, ""])


def load(desk, *rows, columns="id,mw,state", day=DAY, **keys):
    (desk.folder / "trades.csv").write_text(listing(rows, columns, day))
    return import_file(desk, desk.folder / "trades.csv", [("trades", None)], asset="battery", **keys).series[
        0
    ]


def standing(desk):
    return sorted(one["value"] for one in series_values(desk, "trades", asset="battery"))


def count(desk, table):
    with desk.store.reading() as session:
        return session.exec(select(func.count(table.id))).one()


def test_without_ids_equal_trades_both_count_and_the_same_file_adds_nothing(desk):
    assert load(desk, "4", "4", columns="mw").new == 2
    assert load(desk, "4", "4", columns="mw").unchanged == 2
    assert (count(desk, Trade), count(desk, Event)) == (2, 1)
    assert load(desk, "4", "4", "4", "1", columns="mw").new == 2
    load(desk, "1,cancelled", columns="mw,state")
    assert standing(desk) == [4, 4, 4]


def test_a_change_is_a_new_row_and_an_older_file_does_not_revive_a_trade(desk):
    first = ("a,4,completed", "b,3,completed")
    load(desk, *first)
    assert load(desk, "a,4,cancelled", "b,2,completed", "c,9,cancelled").revised == 3
    assert (standing(desk), count(desk, Trade)) == ([2], 7)
    assert "3 trades are older" in load(desk, *first, "c,9,completed").remark
    assert standing(desk) == [2]
    load(desk, "b,3,5", columns="id,mw,revision", force=True)
    load(desk, "b,1,4", columns="id,mw,revision")
    assert standing(desk) == [3]


def test_an_id_that_starts_anew_the_next_day_is_another_trade(desk):
    load(desk, "1,4,completed")
    load(desk, "1,5,completed", day=DAY.replace(day=11))
    assert standing(desk) == [4, 5]


@pytest.mark.parametrize(
    ("order", "left"), [((0,), [1, 2, 6]), ((1,), [3, 4, 5, 7]), ((0, 1), []), ((1, 0), [])]
)
def test_an_undo_keeps_what_the_other_files_say(desk, order, left):
    files = [
        ("a,4,done", "b,3,done", "c,5,done", "d,7,done"),
        ("a,4,cancelled", "b,2,done", "c,6,done", "e,1,done"),
    ]
    ids = [load(desk, *(row.replace("done", "completed") for row in rows)).import_id for rows in files]
    for number in order:
        undo(desk, ids[number])
    assert standing(desk) == left


def test_a_trade_that_a_later_list_repeats_outlives_the_first(desk):
    first = load(desk, "a,4,completed", "x,9,completed").import_id
    second = load(desk, "a,4,completed", "b,1,completed").import_id
    assert undo(desk, first).staying == {second: 1} and standing(desk) == [1, 4]


def test_only_the_assets_own_rows_count_each_in_its_market(desk):
    rows = ("a,4,battery,IDA 1", "b,3,battery,XBID", "c,90,farm,XBID")
    with pytest.raises(AdapterError, match="line 2.*far beyond the capacity"):
        load(desk, "c,90,battery,XBID", columns="id,mw,asset,market")
    assert "other assets" in load(desk, *rows, columns="id,mw,asset,market").remark
    shown = series_values(desk, "trades", asset="battery")
    assert [(one["id"], one["market"]) for one in shown] == [("a", "ida1"), ("b", "continuous")]
    (desk.folder / "wild.csv").write_text(listing(["z,1,completed"]).replace(",100,", ",100000,"))
    with pytest.raises(DeskError, match="far beyond the limits"):
        import_file(desk, desk.folder / "wild.csv", [("trades", None)], asset="battery")
    with pytest.raises(DeskError, match="those of farm"):
        load(desk, rows[2], columns="id,mw,asset,market")


def test_from_the_inbox_to_the_ledger(desk):
    def drop(*rows):
        (desk.folder / "inbox").mkdir(exist_ok=True)
        (desk.folder / "inbox/battery.csv").write_text(listing(rows))
        fetch_source(desk, "drop", DAY, DAY)
        return only(settle(desk, DAY, asset="battery")).account.realized_profit

    for name in ("day-ahead-price", "imbalance-price"):
        put(desk, name, 60)
    put(desk, "production", 0, asset="battery")
    assert drop("a,4,completed", "b,1,completed") == 5 * (100 - 60)
    assert drop("a,4,cancelled") == 1 * (100 - 60)
    assert f"desk settle --date {DAY}" in load(desk, "c,1,completed").remark


def test_a_later_trial_bid_leaves_a_day_of_real_trades_as_it_was_booked(tmp_path):
    with make_desk(tmp_path, MARKET + FARM + 'strategy = "point-forecast"\n') as desk:
        for name in ("day-ahead-price", "imbalance-price", "forecast", "production"):
            put(desk, name, 60, issued="D-1 09:00")
        (tmp_path / "trades.csv").write_text(listing(["a,4,completed"]))
        import_file(desk, tmp_path / "trades.csv", [("trades", None)])
        assert not only(settle(desk, DAY)).paper
        assert only(bid(desk, DAY)).order.paper
        again = only(settle(desk, DAY))
        assert (again.paper, again.lines_added) == (False, 0)
