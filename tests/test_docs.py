"""Runs each page of the manual from top to bottom in an empty folder, and checks what it names."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path
from unittest import mock

import pytest
from typer.main import get_command

from desk import data_folder
from desk.cli.main import app
from desk.config.assets import Trading
from desk.config.automation import AlertSettings, AutomationSettings, Safeguards
from desk.config.load import parse_config
from desk.config.parsing import keys_of
from desk.config.terms import MarketTerms
from strategies.market.auction import Auction
from strategies.problem import BidSettings
from strategies.units.heat.unit import HeatPlant
from strategies.units.hydro.unit import River
from strategies.units.renewable.unit import Renewable
from strategies.units.storage.unit import Storage
from strategies.units.thermal.unit import ThermalUnit
from tests.desks import LATER

ROOT = Path(__file__).parents[1]
PAGES = {
    page.relative_to(ROOT).as_posix(): page.read_text(encoding="utf-8")
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md")))
}
BLOCK = re.compile(r'^ *```(\w*)(?: title="([^"]+)")?\n(.*?)^ *```', re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module", autouse=True)
def ordinary_morning():
    """The pages say "tomorrow", which must not be a clock-change day or past its gate on some runs."""
    with mock.patch("desk.workspace.datetime", now=lambda zone: LATER):
        yield


@pytest.fixture(scope="module")
def demo(cli, tmp_path_factory):
    """Its folder and what it printed. Made once, and copied wherever a page asks for it."""
    folder = tmp_path_factory.mktemp("docs") / "demo"
    with mock.patch("desk.jobs.demo.build.TRADED_DAYS", 1):  # .ci/run makes the whole one
        return folder, cli("demo", folder).out


def test_the_demo_shows_a_battery_in_every_market_on_one_screen(demo):
    _, shown = demo
    assert "synthetic" in shown and len(shown.splitlines()) <= 60
    earned = shown[shown.index("Revenue by market") : shown.index("Expected against realized")]
    assert all(word in earned for word in ("fcr", "day-ahead", "ida1", "ida2", "ida3", "production-cost"))


def test_the_commands_that_the_demo_suggests_run(demo, cli, tmp_path, monkeypatch):
    folder, shown = demo
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))
    commands = re.findall(r"^  desk (.+?)  ", shown, re.MULTILINE)
    assert commands
    for command in commands:
        assert cli(*command.split()).out


def is_runnable(page):
    return any(language in ("python", "sh") for language, _, _ in BLOCK.findall(PAGES[page]))


@pytest.mark.parametrize("page", list(filter(is_runnable, PAGES)))
def test_the_commands_of_a_page_run(page, cli, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for language, title, body in BLOCK.findall(PAGES[page]):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page, "exec"), names)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                match shlex.split(line, comments=True):
                    case ["cd", folder]:
                        monkeypatch.chdir(folder)
                    case ["desk", "demo", folder]:
                        shutil.copytree(request.getfixturevalue("demo")[0], folder)
                    case ["desk", *arguments, ">", file]:
                        Path(file).write_text(cli(*arguments).out, encoding="utf-8")
                    case ["desk", *arguments]:
                        cli(*arguments)
                    case words:
                        assert not words, "Only desk and cd run here. Put other commands in a text block."


def links(page):
    """Each as the file that it leads to, and the anchor in it."""
    for target in re.findall(r"\]\(([^)]+)\)", BLOCK.sub("", PAGES[page])):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield ((ROOT / page).parent / path if path else ROOT / page).resolve(), anchor


def anchors(path):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", path.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_every_page_and_picture_is_linked_to():
    linked = {path for page in PAGES for path, _ in links(page) if path != (ROOT / page).resolve()}
    files = (path.resolve() for path in (ROOT / "docs").rglob("[!.]*.*"))
    assert [path.name for path in files if path not in linked] == []


def test_the_pages_that_messages_and_the_template_name_exist():
    sources = [path for package in ("desk", "adapters") for path in (ROOT / package).rglob("*.py")]
    text = "".join(path.read_text(encoding="utf-8") for path in [*sources, data_folder() / "template.toml"])
    named = set(re.findall(r"docs/[\w/-]+\.md", text))
    assert named and named - PAGES.keys() == set()


def test_commands_that_are_only_mentioned_exist_with_their_flags():
    group, unknown = get_command(app), []
    for page, text in PAGES.items():
        code = re.findall(r"`([^`]+)`", BLOCK.sub("", text)) + [body for _, _, body in BLOCK.findall(text)]
        for name, rest in re.findall(r"^desk ([a-z]+)(.*)", "\n".join(code), re.MULTILINE):
            command = group.commands.get(name)
            flags = {"--help", *(flag for one in command.params for flag in one.opts)} if command else set()
            if not command or not flags >= set(re.findall(r"--[a-z-]+", rest)):
                unknown.append(f"{page}: desk {name}{rest}")
    assert unknown == []


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if "\n[assets." in text])
def test_the_assets_that_a_page_shows_are_valid(page):
    tables = [tomllib.loads(body) for language, _, body in BLOCK.findall(PAGES[page]) if language == "toml"]
    desks = [parse_config({"market": {"zone": "DE-LU"}} | one) for one in tables if "assets" in one]
    assert all(one.assets for one in desks) and desks


def test_the_template_is_valid_with_its_examples_switched_on():
    text = (data_folder() / "template.toml").read_text(encoding="utf-8")
    config = parse_config(tomllib.loads(re.sub(r"^# (?=\[|\w+ = )", "", text, flags=re.MULTILINE)))
    assert {asset.plant.kind for asset in config.assets.values()} == {
        "wind",
        "thermal",
        "storage",
        "vpp",
        "heat",
        "hydro",
        "river",
    }


def test_the_manual_names_every_key():
    tables = (MarketTerms, Auction, Trading, BidSettings, Safeguards, Renewable, ThermalUnit, Storage)
    tables += (HeatPlant, *HeatPlant.part_kinds.values(), River, *River.part_kinds.values())
    text = "".join(PAGES.values())
    keys = [key for table in (*tables, AutomationSettings, AlertSettings) for key in keys_of(table)]
    assert [key for key in keys if not re.search(rf"`{key}[` ]", text)] == []


def test_the_manual_stays_short():
    assert sum(text.count("\n") for text in PAGES.values()) <= 4200
