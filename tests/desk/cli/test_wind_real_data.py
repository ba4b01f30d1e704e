"""Real farms through the commands. The reference values were computed independently."""

import csv

import pytest

from benchmarks.real_desks import BELGIUM, DK1, GERMANY, belgian_wind, german_offshore, horns_rev

POINT_FORECAST_PROFIT = 16_742_273.56
SKIPPED = "02-23 04-27 04-28 05-03 05-04 05-05 07-18 10-04 11-25 12-05 12-20 12-21"


def imported(cli, set_up, folder, file):
    for command in set_up(folder, file):
        cli(*command, "--desk", folder)
    return folder


@pytest.fixture(scope="module")
def farm(cli, shared, tmp_path_factory):
    return imported(cli, horns_rev, tmp_path_factory.mktemp("horns-rev"), shared / "data" / DK1)


def year(cli, folder, *options):
    period = ("--from", "2017-02-01", "--to", "2017-12-31")
    return cli("backtest", *period, *options, "--workers", 1, "--desk", folder, "--json").json["results"]


def bid_and_settle(cli, folder, day, *options):
    [bid] = cli("bid", "--date", day, *options, "--desk", folder, "--json").json["assets"]
    [settled] = cli("settle", "--date", day, "--desk", folder, "--json").json["assets"]
    return bid, settled


@pytest.mark.parametrize(
    ("day", "intervals", "money"),
    [
        ("2017-03-26", 23, [28_689.64, -22_968.56, 5_721.08]),
        ("2017-06-15", 24, [47_260.26, -10_002.72, 37_257.53]),
        ("2017-10-29", 25, [1_398.30, -1_583.70, -185.41]),
    ],
)
def test_single_days(cli, farm, day, intervals, money):
    _, settled = bid_and_settle(cli, farm, day, "--strategy", "point-forecast")
    assert settled["intervals"] == intervals
    keys = ("day_ahead_revenue", "imbalance_revenue", "realized_profit")
    assert [settled[key] for key in keys] == pytest.approx(money, abs=0.1)


@pytest.mark.long
def test_the_baselines_over_the_year(cli, farm):
    results = year(cli, farm, "--strategy", "point-forecast", "--strategy", "median")
    for result, profit in zip(results, (POINT_FORECAST_PROFIT, 16_751_058.91), strict=True):
        assert result["days"] == 322
        assert [day["date"][5:] for day in result["skipped"]] == SKIPPED.split()
        assert result["realized_profit"] == pytest.approx(profit, abs=5)


@pytest.mark.long
def test_newsvendor_over_the_year(cli, farm):
    curtailable, plain = year(cli, farm, "--strategy", "newsvendor", "--sweep", "curtailable=true,false")
    assert curtailable["realized_profit"] >= 16_880_000
    assert POINT_FORECAST_PROFIT <= plain["realized_profit"] < curtailable["realized_profit"]
    within = [
        day["expected_p5"] <= day["realized_profit"] <= day["expected_p95"] for day in curtailable["daily"]
    ]
    assert sum(within) / len(within) == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(
    ("set_up", "file", "intervals", "measured"),
    [
        (german_offshore, GERMANY, 23, "offshore_measured_mwh"),
        (belgian_wind, BELGIUM, 92, "wind_measured_mw"),
    ],
)
def test_a_single_price_day_settles_as_by_hand(cli, shared, tmp_path, set_up, file, intervals, measured):
    """The day of the spring clock change, from a point forecast, settled by the quarter-hour."""
    header, *lines = (shared / "data" / file).read_text().splitlines()
    (tmp_path / "march.csv").write_text("\n".join([header, *(line for line in lines if "2023-03-" in line)]))
    bid, settled = bid_and_settle(cli, imported(cli, set_up, tmp_path, tmp_path / "march.csv"), "2023-03-26")
    assert bid["strategy"] == "single-price" and len(bid["offers"]) == intervals
    rows, profit = {row["period_start_utc"]: row for row in csv.DictReader([header, *lines])}, 0.0
    for offer in bid["offers"]:
        row = rows[offer["start"]]
        price = float(row["da_eur_mwh"])
        sold_mw = max(step["mw"] for step in offer["steps"] if step["price"] <= price)
        imbalance_price = float(row.get("imbalance_eur_mwh") or row["imbalance_mean_eur_mwh"])
        profit += (price * sold_mw + imbalance_price * (float(row[measured]) - sold_mw)) * 23 / intervals
    assert settled["realized_profit"] == pytest.approx(profit, abs=1)
