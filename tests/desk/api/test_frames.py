"""pandas in and out of the Python API."""

import subprocess
import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from desk.api import USER_ERRORS, Desk
from desk.reports.frames import TABLES
from strategies.market.blocks import Block
from tests.desk.jobs.book.orders import order
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, fill, make_desk

ZONE, AUTUMN = "Europe/Copenhagen", date(2026, 10, 25)
HOURS = pd.date_range(AUTUMN, periods=25, freq="h", tz=ZONE)
PRICES = pd.Series(np.round(1.234 + 7.001 * np.arange(25), 3), HOURS)


@pytest.fixture
def empty(tmp_path):
    make_desk(tmp_path).store.close()
    with Desk(tmp_path) as desk:
        yield desk


@pytest.fixture
def desk(tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM) as opened:
        fill(opened, DAY - timedelta(days=9), DAY + timedelta(days=1))
    with Desk(tmp_path) as desk:
        yield desk


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (PRICES, {}),
        (PRICES.astype("float32").tz_convert("Asia/Tokyo"), {}),
        (PRICES.astype("Float64")[::-1], {}),
        (PRICES.tz_localize(None), {"timezone": ZONE}),
        (PRICES.tz_convert("UTC").tz_localize(None).to_period("h"), {"timezone": "UTC"}),
        (PRICES.rename("price").rename_axis("time").reset_index(), {}),
        (PRICES.shift(1, freq="h").rename_axis("time"), {"stamps": "end"}),
        (PRICES.set_axis(pd.IntervalIndex.from_arrays(HOURS, HOURS + pd.Timedelta("1h"))), {}),
        (
            pd.DataFrame(
                {
                    "when": pd.IntervalIndex.from_arrays(HOURS, HOURS + pd.Timedelta("1h")),
                    "price": PRICES.array,
                }
            ),
            {},
        ),
        (PRICES.set_axis(HOURS.as_unit("s")).sample(frac=1, random_state=0), {}),
        (PRICES.set_axis(HOURS.as_unit("ns")).tz_localize(None), {"timezone": HOURS.tz}),
        (PRICES.rename("price").reset_index().convert_dtypes(dtype_backend="pyarrow"), {}),
        ((PRICES / 10).to_frame("price (ct/kWh)"), {}),
        (pd.concat({"a": PRICES, "b": -PRICES}, names=["run", "start"]), {"where": "run=a"}),
    ],
)
def test_a_long_day_comes_back_as_it_went_in(empty, source, options):
    empty.import_file(source, "day-ahead-price", **options)
    stored = empty.series("day-ahead-price", as_frame=True)["value"]
    assert str(stored.index.tz) == ZONE and stored.index.tolist() == HOURS.tolist()
    np.testing.assert_allclose(stored, PRICES, rtol=1e-9)


@pytest.mark.parametrize(
    ("source", "name", "words"),
    [
        (PRICES * 100, "production", "Series, line 2"),
        (pd.concat([PRICES, PRICES[3:4] + 1]), "day-ahead-price", "Series, line"),
        (PRICES.replace(1.234, np.inf), "day-ahead-price", "line 2"),
        (PRICES.reset_index(drop=True), "day-ahead-price", "line 2, which has no date"),
        (PRICES[:0], "day-ahead-price", "empty"),
        (PRICES.tolist(), "day-ahead-price", "not a list"),
        (PRICES.to_frame("guess"), "scenarios", "^DataFrame"),
    ],
)
def test_what_a_file_may_not_hold_a_frame_may_not(empty, source, name, words):
    with pytest.raises(USER_ERRORS, match=words):
        empty.import_file(source, name)
    assert empty.imports(as_frame=True).empty


@pytest.mark.parametrize(
    ("index", "minutes"),
    [
        (pd.date_range("2026-10-24", periods=2, tz=ZONE), [1440, 1500]),
        (pd.period_range("2026-03-29", periods=2), [1380, 1440]),
        (pd.PeriodIndex(["2026-01-05 00:00", "2026-01-05 01:00"], freq="15min"), [15, 15]),
        (pd.date_range("2026-01-05", periods=1, freq="15min", tz=ZONE), [15]),
    ],
)
def test_an_index_that_knows_its_length_is_believed(empty, index, minutes):
    empty.import_file(pd.Series(30.0, index), "day-ahead-price")
    assert empty.series("day-ahead-price", as_frame=True)["minutes"].tolist() == minutes


def test_gaps_quantiles_and_trades(empty):
    fan = pd.DataFrame({"q10": 10.0, "q50": 20.0, "q90": 35.0}, HOURS)
    empty.import_file(fan, {"quantiles": "q*"}, issued="D-1 10:00")
    assert (empty.series("quantiles", as_frame=True)[fan.columns].to_numpy() == fan.to_numpy()).all()
    empty.import_file(PRICES.mask(PRICES.index.hour == 7), "day-ahead-price")
    assert len(empty.series("day-ahead-price", as_frame=True)) == 24
    trades = pd.DataFrame({"minutes": 60, "side": ["sell", "buy"], "mw": 1.125, "price": 40.5}, HOURS[2:4])
    empty.import_file(trades, "trades")
    assert empty.series("trades", as_frame=True)["value"].to_dict() == {HOURS[2]: 1.125, HOURS[3]: -1.125}
    for name in ("quantiles", "day-ahead-price", "trades"):
        stored = empty.series(name, as_frame=True)
        assert empty.import_file(stored, name, as_frame=True)["unchanged"].tolist() == [len(stored)]
    for day in (
        AUTUMN,
        HOURS[0].tz_convert("UTC"),
        pd.Timestamp(AUTUMN),
        np.datetime64(f"{AUTUMN}T05", "ns"),
    ):
        assert len(empty.series("day-ahead-price", first=day, last=day)["values"]) == 24
    assert empty.series("sold", as_frame=True)["value"].sum() == 0


def test_an_order_with_blocks_can_be_edited_and_imported(desk, tmp_path):
    with make_desk(tmp_path, MARKET + SMALL_TREES + FARM) as opened:
        block = Block(name="noon", price=30.5, mw=(0,) * 11 + (8, 8) + (0,) * 11)
        order(opened, "day-ahead", 20, live=False, blocks=(block,))
    steps = desk.offers(DAY, as_frame=True)
    assert steps["kind"].value_counts().to_dict() == {"curve": 24, "block": 2}
    (offer,) = desk.import_file(steps.assign(mw=steps["mw"] / 2), "curve")["assets"]
    assert {one["steps"][0]["mw"] for one in offer["offers"]} == {10}
    with pytest.raises(USER_ERRORS, match="not for day-ahead and ida1"):
        desk.import_file(steps.assign(market="ida1"), "curve", market="day-ahead")
    with pytest.raises(USER_ERRORS, match="ida1"):
        desk.import_file(steps.assign(market="ida1"), "curve")
    assert [period["mw"] for period in offer["blocks"][0]["periods"]] == [4, 4]


def test_a_tree_and_a_statement_as_frames(desk):
    hours = pd.date_range(DAY, periods=24, freq="h", tz=ZONE)
    tree = pd.DataFrame({"da1": 40.125, "bal1.1": 30.0, "production1": 0.25}, hours)
    bids = desk.bid(DAY, scenarios=tree, as_frame="assets")
    assert bids["expected_profit"].tolist() == pytest.approx([24 * 25 * 40.125])
    stored = desk.import_file(tree, "scenarios", issued="D-1 10:00", as_frame=True)
    assert stored["new"].tolist() == [True]
    lines = desk.settle(DAY, as_frame="lines")
    statement = lines.loc[lines["kind"] == "imbalance", "amount"].copy()
    assert desk.reconcile(statement)["matches"]
    statement.iloc[5] += 7
    with pytest.warns(UserWarning, match="paper bids"):
        assert desk.reconcile(statement, as_frame=True)["difference"].to_dict() == {statement.index[5]: 7}


def test_the_table_of_a_tree_goes_back_in_with_its_probabilities(desk):
    (own,), table = desk.scenarios(DAY)["assets"], desk.scenarios(DAY, as_frame=True)
    assert len({one["probability"] for one in own["tree"]["day_ahead"]}) > 1
    desk.import_file(table, "scenarios", issued="D-1 10:00")
    again = desk.scenarios(DAY, as_frame=True)
    pd.testing.assert_frame_equal(again, table)
    assert desk.scenarios(DAY)["assets"][0]["supplied"]
    dearer = table.assign(
        value=table["value"].where(table["scenario"].str.startswith("prod"), table["value"] + 10)
    )
    profits = [desk.bid(DAY, scenarios=one, as_frame="assets")["objective"].item() for one in (table, dearer)]
    assert profits[1] > profits[0]
    with pytest.raises(USER_ERRORS, match="one asset's"):
        desk.bid(DAY, scenarios=pd.concat([table, dearer]))


def test_every_table_has_the_documents_rows_on_the_markets_clock(desk):
    calls = {
        "bid": lambda **how: desk.bid(DAY, **how),
        "scenarios": lambda **how: desk.scenarios(DAY, **how),
        "frontier": lambda **how: desk.frontier(DAY, weights=np.array([0, 1]), **how),
        "explain": lambda **how: desk.explain(DAY, **how),
        "clear place": lambda **how: desk.clear("single-node", place=True, day=DAY, **how),
        "clear compare": lambda **how: desk.clear("single-node", compare=True, **how),
        "series list": desk.series,
        "forecast": lambda **how: desk.forecast(DAY, DAY, **how),
        "position": lambda **how: desk.position(DAY, **how),
        "dispatch": lambda **how: desk.dispatch(DAY, **how),
        "settle": lambda **how: desk.settle(DAY, **how),
        "report by day": desk.report,
        "report by month": lambda **how: desk.report(by="month", **how),
        "backtest": lambda **how: desk.backtest(DAY, DAY, ["median", "point-forecast"], **how),
        "export": lambda **how: desk.export(DAY, **how),
        "imports": desk.imports,
        "status": desk.status,
    }
    frames = {(name, table): call(as_frame=table) for name, call in calls.items() for table in TABLES[name]}
    for (name, table), frame in frames.items():
        assert set(TABLES[name][table].columns.split()) <= set(frame), (name, table)
        if TABLES[name][table].index in ("start", "date", "day", "month", "time", "gate_closure"):
            assert str(frame.index.tz) == ZONE, (name, table)
    midnight, account = pd.Timestamp(DAY, tz=ZONE), desk.settle(DAY)["assets"][0]
    assert frames["position", "intervals"]["by_market.day-ahead"].sum() == pytest.approx(account["sold_mwh"])
    assert frames["dispatch", "intervals"].index[0] == frames["forecast", "values"].index[0] == midnight
    assert frames["settle", "lines"]["amount"].sum() == pytest.approx(account["realized_profit"])
    assert frames["report by day", "rows"].loc[midnight, "realized_profit"] == account["realized_profit"]
    assert frames["backtest", "daily"]["label"].tolist() == ["median", "point-forecast"]
    undone = desk.undo(frames["imports", "imports"]["id"].iloc[-1], as_frame=True)
    assert undone.loc[midnight, "profit_before"] == account["realized_profit"]


def test_regulation_steps_name_their_direction(tmp_path):
    engine = '[assets.engine]\nkind = "thermal"\ncapacity_mw = 50\nblocks = [{ mw = 50, price = 30 }]\n'
    with make_desk(tmp_path, MARKET + SMALL_TREES + engine) as opened:
        fill(opened, DAY - timedelta(days=9), DAY)
        order(opened, "day-ahead", 20, live=False)
    with Desk(tmp_path) as desk:
        steps = desk.balance(pd.Timestamp(f"{DAY} 09:00", tz=ZONE), dry_run=True, as_frame=True)
    assert steps.groupby("direction")["mw"].max().to_dict() == {"down": 20, "up": 30}
    assert set(steps.index) == {pd.Timestamp(f"{DAY} 10:00", tz=ZONE)}


def test_a_frame_hides_no_failure_and_a_wrong_table_stores_nothing(desk):
    with pytest.raises(USER_ERRORS, match="'steps', 'assets'"):
        desk.bid(DAY, as_frame="curves")
    assert desk.offers(DAY)["assets"] == []
    with pytest.raises(USER_ERRORS, match="'start', 'end'"):
        desk.import_file(PRICES, "day-ahead-price", stamps="right")
    with pytest.warns(UserWarning, match="lacks farm"):
        assert str(desk.bid(DAY + timedelta(days=30), as_frame=True).index.tz) == ZONE


def test_pandas_is_imported_only_when_used(tmp_path):
    make_desk(tmp_path).store.close()
    (tmp_path / "prices.csv").write_text("start,price\n2026-01-05T00:00Z,31\n2026-01-05T01:00Z,32\n")
    script = (
        "import sys; from desk.api import Desk; desk = Desk(sys.argv[1]); "
        "desk.import_file(sys.argv[1] + '/prices.csv', 'day-ahead-price'); desk.series('day-ahead-price'); "
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)
