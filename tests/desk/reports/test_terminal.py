import io
import os
import re
import subprocess
import sys
import threading
from contextlib import redirect_stdout
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from desk.reports import progress
from desk.reports.charts import Canvas, per_column, print_fan, print_running_totals
from desk.reports.columns import lay_out
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, fill, make_desk, put

SPAN = ("--from", DAY, "--to", DAY + timedelta(days=2))


@pytest.fixture(autouse=True)
def eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def assert_readable(text):
    assert "\x1b" not in text
    assert not [line for line in text.splitlines() if len(line) > 80 or line != line.rstrip()]


def printed(draw, encoding="utf-8"):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding, errors="strict")
    with redirect_stdout(stream):
        draw()
    stream.seek(0)
    return stream.read()


@pytest.mark.parametrize(
    ("command", "title"),
    [
        (("offers", "--date", DAY, "--asset", "farm"), "Forecast and offer, MW"),
        (("offers", "--date", DAY, "--asset", "unit"), "Offer curves by price"),
        (("offers", "--date", DAY, "--steps"), "MW@price"),
        (("explain", "--date", DAY, "--asset", "farm"), "Forecast of farm"),
        (("report",), "Cumulative profit"),
        (("backtest", *SPAN, "--asset", "farm"), "Cumulative gain over point-forecast"),
        (("frontier", "--date", DAY, "--asset", "farm", "--weight", 0, "--weight", 1), "against CVaR"),
    ],
)
def test_commands_draw_within_80_columns_and_have_csv(cli, traded, command, title):
    out = cli(*command, "--desk", traded).out
    assert title in out
    assert_readable(out)
    header, first, *_ = cli(*command, "--desk", traded, "--csv").out.splitlines()
    assert header.count(",") > 2 and first.count(",") >= header.count(",")


def test_an_ascii_stream_gets_ascii_charts(traded):
    command = [sys.executable, "-m", "desk", "offers", "--date", str(DAY), "--all", "--desk", traded]
    ran = subprocess.run(
        command, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    out = ran.stdout.decode("ascii")
    assert "?" not in out and "# P50" in out and "sells up to" in out
    assert_readable(out)


def test_a_farms_grid_and_the_step_list_give_the_stored_curves(cli, traded):
    def offers(*flags):
        return cli("offers", "--date", DAY, "--desk", traded, *flags)

    farm, unit = ([one["steps"] for one in asset["offers"]] for asset in offers("--json").json["assets"])
    grid = re.findall(r"^\d\d:00-\d\d:00(.*)$", offers("--asset", "farm").out, re.MULTILINE)
    assert list(map(float, " ".join(grid).split())) == [steps[-1]["mw"] for steps in farm]
    listed = offers("--asset", "unit", "--steps").out
    assert all(f"{step['mw']:g}@{step['price']:g}" in listed for steps in unit for step in steps[1:])


def test_quarter_hours_fit_on_a_screen_or_two(cli, tmp_path):
    with make_desk(tmp_path, MARKET + "interval_minutes = 15\n" + SMALL_TREES + UNIT) as desk:
        fill(desk)
    out = cli("bid", "--date", DAY, "--strategy", "marginal-cost", "--desk", tmp_path).out
    assert_readable(out)
    assert "22:00-24:00" in out and len(out.splitlines()) < 50


def test_many_assets_get_a_line_each(cli, tmp_path):
    farms = "".join(FARM.replace("farm", f"farm-{number}") for number in range(6))
    with make_desk(tmp_path, MARKET + farms) as desk:
        fill(desk, DAY - timedelta(days=2), DAY)
    out = cli("bid", "--date", DAY, "--desk", tmp_path).out
    assert_readable(out)
    assert len(re.findall(r"^farm-\d ", out, re.MULTILINE)) == 6
    assert "Assumed for farm-0 and 5 more" in out and "6 of 6: The gate has closed" in out
    assert len(out.splitlines()) < 25


@pytest.mark.parametrize("percents", [(50,), (10, 90), (10, 50, 90), (5, 20, 40, 60, 80, 95)])
def test_stored_quantiles_are_drawn_as_a_fan(cli, tmp_path, percents):
    with make_desk(tmp_path) as desk:
        put(desk, "quantiles", percents, issued="D-1 10:00", percents=percents)
    out = cli("series", "quantiles", "--desk", tmp_path).out
    assert "█ P50" in out
    assert_readable(out)


def test_a_fan_puts_each_quantile_at_its_height():
    mw = np.array([[0.0], [40], [60], [80], [100]])
    lines = printed(lambda: print_fan("Fan", ["00:00"], mw)).splitlines()
    shades = {line.split()[0]: set(line.split("┤")[1]) for line in lines if "┤" in line}
    assert shades == {"100": {"░"}, "80": {"▒"}, "60": {"█"}, "40": {"▒"}, "20": {"░"}, "0": {"░"}}


def test_a_running_total_ends_at_the_sum():
    days = {DAY: 30.0, DAY + timedelta(days=1): 70.0}
    lines = printed(lambda: print_running_totals("Total", {"a": days, "b": dict.fromkeys(days, 20.0)}))
    ends = {line.split()[0]: line[-1] for line in lines.splitlines() if "┤" in line and len(line) > 70}
    assert ends == {"100": "─", "40": "·"}


amounts = st.floats(-1e10, 1e10).map(lambda amount: round(amount, 2))


@given(st.lists(amounts, min_size=2, max_size=400), st.sampled_from(["ascii", "cp1252", "utf-8"]))
def test_any_amounts_can_be_drawn_on_any_stream(values, encoding):
    days = {DAY + timedelta(days=k): value for k, value in enumerate(values)}
    assert_readable(printed(lambda: print_running_totals("Total", {"realized": days}), encoding))


@given(amounts, amounts)
def test_an_axis_spans_its_values(one, other):
    low, high = sorted((one, other))
    levels, noise = Canvas(low, high).levels, 1e-8 * max(abs(low), abs(high), 1)
    assert levels[0] <= low + noise and high - noise <= levels[-1] and len(levels) < 16


def test_columns_average_or_repeat_the_values():
    assert per_column(np.array([1.0, 3, 5, 9]), 2).tolist() == [2, 7]
    assert per_column(np.array([1.0, 3]), 4).tolist() == [1, 1, 3, 3]


words = st.text("ab1,.風 ", max_size=30)


@given(st.lists(st.tuples(words, words, words), min_size=2, max_size=5), st.integers(10, 80))
def test_a_table_never_loses_a_character(rows, width):
    head, _, body = lay_out(rows[0], rows[1:], [False, True, False], width)
    assert sorted("".join(head + body).replace(" ", "")) == sorted(
        "".join(map("".join, rows)).replace(" ", "")
    )


def test_one_long_step_shows_progress_when_piped(monkeypatch):
    seen, lines = threading.Event(), []
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_PIPED_UPDATES", 0.01)
    monkeypatch.setattr(progress, "warn", lambda text: (lines.append(text), seen.set()))
    with progress.showing_progress("Solving"):
        assert seen.wait(30)
    assert lines[0].startswith("Solving: working")


def test_shell_completion(cli, monkeypatch):
    monkeypatch.setenv("_DESK_COMPLETE", "source_bash")
    assert "complete -o default -F _desk_completion desk" in cli().out
    monkeypatch.setenv("_DESK_COMPLETE", "complete_bash")
    for typed, offered in (
        ("desk re", "reconcile"),
        ("desk report --h", "--html"),
        ("desk report --by m", "month"),
    ):
        monkeypatch.setenv("COMP_WORDS", typed)
        monkeypatch.setenv("COMP_CWORD", str(typed.count(" ")))
        assert offered in cli().out.split()
