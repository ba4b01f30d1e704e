"""Runs each page of the manual from top to bottom, in an empty folder."""

import re
import shlex
import shutil
from pathlib import Path
from unittest import mock

import pytest

from tests.desks import LATER

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module", autouse=True)
def ordinary_morning():
    """The pages say "tomorrow", which must not be a clock-change day or past its gate on some runs."""
    with mock.patch("desk.workspace.datetime", now=lambda zone: LATER):
        yield


@pytest.fixture(scope="module")
def demo(cli, tmp_path_factory):
    """Made once, and copied wherever a page asks for it."""
    folder = tmp_path_factory.mktemp("docs") / "demo"
    with mock.patch("desk.jobs.demo.build.TRADED_DAYS", 2):  # .ci/run makes the whole one
        shown = cli("demo", folder).out
    assert all(word in shown for word in ("synthetic", "wind", "thermal", "vpp", "Realized"))
    return folder


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def is_runnable(page):
    return any(
        language == "python" or (language == "sh" and re.search(r"^desk ", body, re.MULTILINE))
        for language, _, body in BLOCK.findall(page.read_text(encoding="utf-8"))
    )


@pytest.mark.parametrize("page", list(filter(is_runnable, PAGES)), ids=name_of)
def test_the_commands_of_a_page_run(page, cli, request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "manual"}
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(compile(body, page.name, "exec"), names)
        elif language == "sh":
            for line in body.replace("\\\n", " ").splitlines():
                match shlex.split(line, comments=True):
                    case ["cd", folder] if Path(folder).is_dir():
                        monkeypatch.chdir(folder)
                    case ["desk", "demo", *folder] if len(folder) < 2:
                        shutil.copytree(
                            request.getfixturevalue("demo"), *folder or ["demo-desk"], dirs_exist_ok=True
                        )
                    case ["desk", *arguments, ">", file]:
                        Path(file).write_text(cli(*arguments).out, encoding="utf-8")
                    case ["desk", *arguments]:
                        cli(*arguments)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = [target for target in re.findall(r"\]\(([^)#]+)", text) if "://" not in target]
    assert [target for target in targets if not (page.parent / target).exists()] == []
