"""No command's result passes one screen, and nothing that it leaves out is lost."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desk.api.documents.money import account_record, backtest_document, total_record
from desk.intervals import TimeAxis
from desk.jobs.backtest.results import TrialResult
from desk.jobs.review.profit import settled_days
from desk.jobs.settling.settle import SettlementResult, settle
from desk.reports.books.backtest import print_backtest
from desk.reports.books.profit import print_report
from desk.reports.books.settlements import print_settled
from desk.reports.tables import Table, interval_table
from desk.reports.terminal import MOST_LINES, print_table, say, show
from desk.workspace import open_desk
from tests.desk.jobs.book.orders import order
from tests.desk.reports.test_terminal import assert_readable, eighty_columns, printed  # noqa: F401
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, fill, make_desk, put

SCREEN = MOST_LINES + 1  # with the line that says what is left out
FARMS = ("east", "west", "north", "south")


@pytest.fixture(scope="module")
def quarterly(tmp_path_factory):
    farms = "".join(FARM.replace("farm", name) for name in FARMS)
    text = MARKET + "interval_minutes = 15\n" + SMALL_TREES + farms
    with make_desk(tmp_path_factory.mktemp("quarterly"), text) as desk:
        fill(desk, DAY - timedelta(days=8), DAY)
        for name in FARMS:
            order(desk, "day-ahead", 10, asset=name, live=False)
    return desk.folder


@pytest.mark.parametrize(
    "command",
    [
        f"bid --date {DAY}",
        f"offers --date {DAY}",
        f"dispatch --date {DAY}",
        f"dispatch --date {DAY} --asset east",
        f"position --date {DAY}",
        f"scenarios --date {DAY}",
        f"forecast --from {DAY} --to {DAY}",
        "series day-ahead-price",
        "clear day --design wait-and-see",
    ],
)
def test_a_command_fits_and_all_gives_the_rest(cli, quarterly, command):
    short, whole = (cli(*command.split(), "--desk", quarterly, *flag).out for flag in ([], ["--all"]))
    assert len(short.splitlines()) <= SCREEN < len(whole.splitlines())
    assert "--all" in short and "Shortened" not in whole
    assert_readable(short)


@pytest.fixture(scope="module")
def year(traded):
    """One real day's account, on every day of a year."""
    with open_desk(traded) as desk:
        day = settled_days(desk, DAY, DAY, "unit")[0]
    return desk.market, day, [DAY + timedelta(days=k) for k in range(365)]


def settled_document(settled):
    return {"assets": list(map(account_record, settled)), "total": total_record(settled)}


@pytest.mark.parametrize("assets", [1, 4, 70])
def test_a_year_fits_and_keeps_its_total(year, assets):
    market, day, dates = year
    names, dates = [f"unit-{k}" for k in range(assets)], dates[: 365 if assets < 10 else 20]
    days = [replace(day, asset=name, date=date) for date in dates for name in names]
    settled = [SettlementResult(one.asset, one.date, one.account, True, 1, 1) for one in days]
    accounts, skipped = dict.fromkeys(dates[::2], day.account), dict.fromkeys(dates[1::2], "No prices.")
    results = [TrialResult(name, strategy, {}, accounts, skipped) for name in names for strategy in "ab"]
    report, settlement, backtest = (
        printed(draw)
        for draw in (
            partial(print_report, {"total": total_record(days), "scorecards": []}, None, "EUR", False),
            partial(print_settled, settled_document(settled), market, False),
            partial(print_backtest, backtest_document(results), "EUR", False),
        )
    )
    assert max(len(text.splitlines()) for text in (report, settlement, backtest)) <= SCREEN
    assert f"{len(days) * day.account.day_ahead_revenue:,.2f}" in report
    assert f"{len(days) * day.account.day_ahead_revenue:,.0f}"[:-3] in settlement
    assert f"{len(accounts) * day.account.realized_profit:,.0f}"[:-1] in backtest


@given(st.integers(0, 150), st.integers(0, 150))
def test_whatever_is_printed_fits_and_keeps_its_end(rows, lines):
    def form():
        print_table(Table(["Number"], [[k] for k in range(rows)]))
        for k in range(lines):
            say(f"line {k}")

    text, whole = printed(partial(show, form)), printed(form)
    assert len(text.splitlines()) <= SCREEN
    assert whole.splitlines()[-1].strip() in text
    assert (text == whole) == (rows + lines + 2 <= MOST_LINES) == ("Shortened" not in text)


@given(st.integers(1, 40), st.integers(0, 9))
def test_a_table_of_figures_fits_the_line_and_loses_none(columns, digits):
    figures = [10**digits + k for k in range(columns)]
    text = printed(
        partial(print_table, Table(["Start", *(f"unit-{k}" for k in range(columns))], [["00:00", *figures]]))
    )
    assert max(map(len, text.splitlines())) <= 80
    assert re.findall(r"(?<= )[\d,]+", text) == [f"{one:,}" for one in figures]


def test_a_subsidy_is_no_cost(year):
    market, day, _ = year
    account = replace(day.account, subsidy=900.0, production_cost=-900.0, start_cost=0.0, fees=5.0)
    settled = settled_document([SettlementResult("farm", DAY, account, False, 1, 1)])
    text = printed(partial(print_settled, settled, market, False))
    assert re.search(r"Subsidy +Costs", text) and re.search(r" 900(.00)? +-5\b", text)


def test_the_repeated_autumn_hour_has_two_means():
    grid = TimeAxis(int(datetime(2025, 10, 26, tzinfo=UTC).timestamp()), 4, 30)
    table = interval_table(grid, "Europe/Berlin", {"MW": np.array([1.0, 3, 10, 20])}, "Plan", hourly=True)
    assert table.rows == [["02:00A", 2], ["02:00B", 15]]


def test_many_pending_days_hide_no_asset(cli, tmp_path):
    with make_desk(tmp_path, MARKET + FARM + FARM.replace("farm", "late")) as desk:
        put(desk, "sold", 5, DAY, DAY + timedelta(days=29), asset="farm")
        put(desk, "sold", 5, DAY + timedelta(days=29), asset="late")
    err = cli("settle", "--from", DAY, "--to", DAY + timedelta(days=29), "--desk", tmp_path, code=1).err
    assert len(re.findall("is pending", err)) == 10 and "late, 2026-04-08" in err and "21 more" in err


def test_reports_show_revenue_cost_and_what_pooling_saved(cli, tmp_path):
    farms = "".join(FARM.replace("farm", name) + 'portfolio = "coast"\n' for name in FARMS[:2])
    with make_desk(tmp_path, MARKET + "imbalance_fee_per_mwh = 2\n" + farms) as desk:
        put(desk, "day-ahead-price", 50)
        put(desk, "imbalance-price", 80)
        for name, metered in zip(FARMS, (12, 5), strict=False):
            order(desk, "day-ahead", 10, asset=name)
            put(desk, "production", metered, asset=name)
        assert not settle(desk, DAY).failures
    out = cli("report", "--desk", tmp_path, "--html", tmp_path / "report.html").out
    # 3 MW are short on the net, at 80 and a fee of 2. The 2 MW that cancel save the spread and two fees.
    assert re.search(r"day-ahead +24,000.00 +fees +-144.00\nimbalance +-5,760.00", out)
    assert f"Pooling saved {48 * (30 + 2 + 2):,.2f}" in out
    assert "<dt>Pooling saved</dt><dd>1,632</dd>" in (tmp_path / "report.html").read_text(encoding="utf-8")
