"""The pages in a real browser, and names that look like markup on every way out."""

import csv
import shutil
from contextlib import contextmanager
from datetime import timedelta

import openpyxl
import pytest

from benchmarks.pictures import chromium
from desk.jobs.bidding.bid import bid
from desk.jobs.settling.settle import settle
from tests.desks import DAY, FARM, MARKET, fill, make_desk

NAMES = ("<script>", "=1+1", "[red]", "</script><b>%{y}&amp;")


@pytest.fixture(scope="module")
def visit():
    pytest.importorskip("playwright")
    if not shutil.which("chromium"):
        pytest.skip("needs chromium on PATH")

    @contextmanager
    def open_page(path):
        page, errors, requests = browser.new_page(), [], []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
        shown = page.locator("main:visible")
        assert shown.locator(".chart").count() == shown.locator(".js-plotly-plot").count()
        assert (errors, requests) == ([], [path.as_uri()])
        page.close()

    with chromium() as browser:
        yield open_page


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    farms = "".join(FARM.replace("farm", f'"{name}"') for name in NAMES)
    with make_desk(tmp_path_factory.mktemp("hostile"), MARKET + farms) as desk:
        fill(desk, DAY - timedelta(days=3), DAY + timedelta(days=1))
        for day in (DAY, DAY + timedelta(days=1)):
            assert not bid(desk, day).failures + settle(desk, day).failures
    return desk.folder


def hover_text(page, title):
    chart = page.locator("main:visible section", has_text=title).first
    chart.locator(".nsewdrag").hover()
    return chart.locator(".hoverlayer .legend").text_content()


@pytest.mark.long
def test_the_report_hovers_zooms_and_switches(cli, traded, visit, tmp_path):
    document = cli("report", "--desk", traded, "--html", tmp_path / "report.html", "--json").json
    live, paper, _ = document["scorecards"]
    with visit(tmp_path / "report.html") as page:
        assert page.locator("main:visible dd").first.inner_text() == f"{live['realized_profit']:,.0f}"
        assert page.locator(".warning:visible").count() == 0
        page.get_by_role("button", name="farm (paper)").click()
        assert page.locator("main:visible dd").first.inner_text() == f"{paper['realized_profit']:,.0f}"
        assert "no money changed hands" in page.locator(".warning:visible").inner_text()
        rows = cli("report", "--desk", traded, "--asset", "farm", "--json").json["rows"]
        assert f"{sum(row['realized_profit'] for row in rows[:2]):,.0f}" in hover_text(
            page, "Cumulative profit"
        )
        chart = page.locator("main:visible .chart").first
        chart.locator(".legendtoggle").last.click()
        page.wait_for_function("chart => chart.data[1].visible === 'legendonly'", arg=chart.element_handle())


def test_a_days_page_opens_first_and_hovers(cli, traded, visit, tmp_path):
    day = ("--date", DAY, "--asset", "unit", "--desk", traded)
    cli("report", *day, "--html", tmp_path / "day.html")
    (plan,) = cli("dispatch", *day, "--json").json["assets"]
    with visit(tmp_path / "day.html") as page:
        titles = " ".join(page.locator("main:visible h3").all_inner_texts())
        assert all(title in titles for title in ("Prices", "Position by market", "Plan and meter"))
        text = hover_text(page, "Plan and meter")
        (interval,) = (one for k, one in enumerate(plan["intervals"]) if text.startswith(f"{k:02}:00"))
        assert f"Plan : {interval['output_mw']:.2f}" in text and "Simulated" in text


@pytest.mark.long
def test_the_back_test_page(cli, traded, visit, tmp_path):
    span = ("--from", DAY, "--to", DAY + timedelta(days=4), "--asset", "farm", "--desk", traded)
    (difference,) = cli("backtest", *span, "--html", tmp_path / "test.html", "--json").json["differences"]
    with visit(tmp_path / "test.html") as page:
        assert f"{difference['gain']:,.0f}" in hover_text(page, "Edge or luck?")
        assert "2026-03-14" in page.locator("section", has_text="Skipped days").inner_text()


@pytest.mark.long
@pytest.mark.parametrize(
    ("flags", "title"),
    [
        (("three-node", "--compare", "--offer", "wind=7000"), "Expected cost"),
        (("day", "--design", "wait-and-see"), "Dispatch"),
    ],
)
def test_the_clearing_pages(cli, visit, tmp_path, flags, title):
    document = cli("clear", *flags, "--html", tmp_path / "clear.html", "--json").json
    cost = document.get("designs", [document])[0]["expected_cost"]
    with visit(tmp_path / "clear.html") as page:
        assert f"{cost:,.2f}" in page.locator("main:visible").inner_text()
        if page.locator("nav button").count():
            page.locator("nav button").last.click()
        assert any(sign.isdigit() for sign in hover_text(page, title))


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        (
            "--design myopic --network balanced --offer wind=7000",
            "infeasible in real time: line 1-2 is overloaded",
        ),
        ("--design myopic --realized wind=5", "<td>Realized</td>"),
        ("--search wind", "84,521.97"),
    ],
)
def test_the_other_clearing_pages(cli, tmp_path, flags, text):
    cli("clear", "three-node", *flags.split(), "--html", tmp_path / "clear.html")
    assert text in (tmp_path / "clear.html").read_text(encoding="utf-8")


def test_an_empty_report_and_a_page_that_cannot_be_written(cli, tmp_path):
    make_desk(tmp_path).store.close()
    cli("report", "--desk", tmp_path, "--html", tmp_path / "empty.html")
    assert "Nothing is settled" in (tmp_path / "empty.html").read_text(encoding="utf-8")
    assert "Cannot write" in cli("report", "--desk", tmp_path, "--html", tmp_path, code=1).err
    assert not list(tmp_path.parent.glob("*.part"))


def test_names_stay_text_in_the_page(cli, hostile, visit, tmp_path):
    cli("report", "--desk", hostile, "--by", "asset", "--html", tmp_path / "report.html")
    with visit(tmp_path / "report.html") as page:
        assert page.locator("nav button").all_inner_texts() == ["All assets", *sorted(NAMES) * 2]
        section = page.locator("main:visible section", has_text="Profit by asset")
        assert section.locator(".xtick text").all_text_contents() == sorted(NAMES)
        assert page.locator("main b").count() == 0
        page.locator("nav button").nth(1).click()
        assert min(NAMES) in hover_text(page, "Forecast calibration")


def test_names_stay_text_in_the_terminal_csv_and_workbook(cli, hostile):
    for command in (("report", "--by", "asset"), ("offers", "--date", DAY)):
        out = cli(*command, "--desk", hostile).out
        assert all(name in out for name in NAMES)
        rows = csv.DictReader(cli(*command, "--desk", hostile, "--csv").out.splitlines())
        assert {row["asset"] for row in rows} == {*NAMES, "'=1+1"} - {"=1+1"}
    cli("export", "--date", DAY, "--format", "xlsx", "--desk", hostile)
    sheets = [sheet for path in hostile.rglob("*.xlsx") for sheet in openpyxl.load_workbook(path)]
    cells = [cell for sheet in sheets for row in sheet for cell in row]
    assert {cell.value for cell in cells} >= set(NAMES)
    assert not [cell for cell in cells if cell.data_type == "f"]
