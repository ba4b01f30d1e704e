"""A program written against any release keeps working. surface.py recorded what it may rely on."""

import json
from datetime import timedelta
from pathlib import Path
from unittest import mock

import pytest

from desk.jobs.bidding.bid import bid
from desk.jobs.settling.settle import settle
from strategies.registry import STRATEGIES
from tests.desks import DAY, fill, make_desk, only
from tests.releases import surface

pytestmark = pytest.mark.long

RELEASES = {
    release: json.loads((surface.HERE / f"{release}-surface.json").read_text(encoding="utf-8"))
    for release in surface.SESSIONS
}
# The command now fills this default in itself. The session's plain `report` checks it.
MOVED_DEFAULTS = {("report", "--by"): "default=day"}
# Lists that a corrected result leaves empty. The unit has sold 80 MW and then 120, and ramps by 40,
# so it could not have come back from a downward call. The session of 1.1.0 checks those fields.
EMPTIED = {("1.0.0", "19: balance --asset unit"): ".assets[].down[]"}


def each(part):
    """Every release, with each of its entries in that part of its record."""
    pairs = [(release, name) for release, record in RELEASES.items() for name in record[part]]
    return pytest.mark.parametrize(("release", "name"), pairs)


def lost_fields(then, now):
    """Those that are gone, or that now hold another kind of value."""
    return {
        path: (kinds, now.get(path))
        for path, kinds in then.items()
        if path not in now or (kinds and set(now[path].split()) != set(kinds.split()))
    }


def accepts(then, now):
    """Whether every call that fitted the signature `then` fits `now`."""

    def parts(signature):
        positional, _, keywords = f"{signature},".partition("*,")
        return [side.replace(",", " ").split() for side in (positional, keywords)]

    (ordered, keywords), (new_ordered, new_keywords) = parts(then), parts(now)
    old, new = ordered + keywords, new_ordered + new_keywords
    in_place = [one.rstrip("=") for one in ordered] == [
        one.rstrip("=") for one in new_ordered[: len(ordered)]
    ]
    kept = all(one in new or f"{one}=" in new for one in old)
    return in_place and kept and all(one in old or one.endswith("=") or one[0] == "*" for one in new)


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a, b=, d=, *, c=, e=", True),
        ("a=, b=, c=", True),
        ("b=, a=, *, c=", False),
        ("a, b, *, c=", False),
        ("a, *, b=, c=", False),
        ("a, b=", False),
        ("a, b=, *, c=, d", False),
    ],
)
def test_the_check_of_signatures_can_fail(now, fits):
    assert accepts("a, b=, *, c=", now) == fits


@pytest.mark.parametrize("release", RELEASES)
def test_every_command_and_flag_takes_what_it_took(release):
    now = surface.commands()
    for command, flags in RELEASES[release]["commands"].items():
        for flag, described in flags.items():
            then, words = set(described.split()), set(now[command][flag].split())
            assert then - {"required", MOVED_DEFAULTS.get((command, flag))} <= words, (command, flag)
        newly = [flag for flag, one in now[command].items() if "required" in one]
        assert [flag for flag in newly if "required" not in flags.get(flag, "")] == [], command
    ran = {name.split()[1] for record in RELEASES.values() for name in record["session"]}
    assert ran | {"", "demo", "practice"} >= RELEASES[release]["commands"].keys()  # practice has no --json


@pytest.fixture(scope="module")
def sessions(tmp_path_factory):
    return {release: surface.session(release, tmp_path_factory.mktemp("surface")) for release in RELEASES}


@each("session")
def test_exit_codes_json_fields_and_csv_columns(sessions, release, name):
    then, now = RELEASES[release]["session"][name], sessions[release][name]
    assert then["json"][""] == "dict"
    emptied = EMPTIED.get((release, name))
    kept = {path: kinds for path, kinds in then["json"].items() if not (emptied and path.startswith(emptied))}
    assert (now["exit"], lost_fields(kept, now["json"])) == (then["exit"], {})
    # New columns go last, so that a script that counts columns still finds its own.
    assert f"{now.get('csv', '')},".startswith(f"{then['csv']}," if "csv" in then else "")


def test_the_demos_json_fields(tmp_path):
    with mock.patch("desk.jobs.demo.build.TRADED_DAYS", 1):
        code, out = surface.run(f"demo '{tmp_path}' --json", surface.DEMO_MOMENT)
    for record in RELEASES.values():
        assert (code, lost_fields(record["demo"], surface.fields(json.loads(out)))) == (0, {})


@each("python")
def test_a_documented_name_keeps_its_members_and_arguments(release, name):
    now = surface.members(surface.named(name))
    broken = {
        member: (then, now.get(member, "gone"))
        for member, then in RELEASES[release]["python"][name].items()
        if member not in now or (then is not None and not accepts(then, now[member] or ""))
    }
    assert broken == {}


@pytest.mark.parametrize("release", RELEASES)
def test_strategies_and_the_fields_of_what_a_problem_holds(release):
    then = RELEASES[release]
    assert all(set(kinds) <= set(STRATEGIES[name].kinds) for name, kinds in then["strategies"].items())
    now = surface.held_objects(surface.strategy_classes(then["python"]))
    lost = {name: set(fields) - set(now.get(name, ())) for name, fields in then["held"].items()}
    assert {name: fields for name, fields in lost.items() if fields} == {}


@each("examples")
def test_the_manuals_python_examples_run(release, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, example = {"__name__": "manual"}, RELEASES[release]["examples"][name]
    for file, text in example["files"].items():
        Path(file).write_text(text, encoding="utf-8")
    for code in example["code"]:
        exec(compile(code, name, "exec"), names)
    if strategy := names.get("CAUTIOUS"):
        with make_desk(tmp_path) as desk, mock.patch.dict(STRATEGIES, cautious=strategy):
            fill(desk, DAY - timedelta(days=9), DAY)
            assert only(bid(desk, DAY, strategy="cautious")).order.result["reasons"][0].startswith("The 40%")
            assert only(settle(desk, DAY)).account.sold_mwh > 0
