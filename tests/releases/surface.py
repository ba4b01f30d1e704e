"""What programs can rely on: commands, flags, JSON fields, CSV columns and documented names.

To record a release, run this file with the release's checkout first on the path:

    PYTHONPATH=CHECKOUT python -P tests/releases/surface.py CHECKOUT > tests/releases/VERSION-surface.json

It needs the release's desk in this folder, and a session for it below.
"""

import dataclasses
import importlib
import inspect
import io
import json
import os
import re
import shlex
import shutil
import sys
import tempfile
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from datetime import datetime
from pathlib import Path
from typing import get_args
from unittest import mock
from urllib.parse import urlsplit

from typer.main import get_command

from desk import __version__
from desk.cli.main import app, main

HERE = Path(__file__).resolve().parent
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
IMPORT = re.compile(r"^from ((?:desk|strategies|adapters)\S+) import (.+)", re.MULTILINE)
STABLE = re.compile(r"^\| (`.+`) \| (`.+) \|$", re.MULTILINE)
DAY = "--date 2026-03-10"
SPAN = "--from 2026-03-10 --to 2026-03-10"
FILES = {
    "curve.csv": "start,mw\n" + "".join(f"2026-03-10T{hour:02}:00+01:00,12\n" for hour in range(24)),
    "statement.csv": "start,amount\n2026-03-10T00:00+01:00,1\n2026-03-10T01:00+01:00,2\n",
    "outage.csv": "start,mw\n" + "".join(f"2026-03-10T{hour}:00+01:00,0\n" for hour in range(12, 16)),
    "prices.csv": "start,price\n2026-02-01T00:00Z,31\n2026-02-01T01:00Z,32\n",
    "regulation.csv": "start,up,down\n"
    + "".join(
        f"2026-03-0{day}T{hour:02}:00+01:00,{90 + hour},{day}\n" for day in range(2, 9) for hour in range(24)
    ),
}
# Run in turn on a copy of the release's desk. A command that takes --csv is run with that too.
# A later release's session has only what is new.
SESSIONS = {}
SESSIONS["1.0.0"] = {
    "2026-03-09T09:30Z": [
        "init new",
        "status",
        f"approve {DAY} --asset farm --version 2",
        "import curve.csv --series curve --asset farm",
        f"withdraw {DAY} --asset farm",
        f"bid {DAY} --asset farm --strategy median",
        f"explain {DAY} --asset farm --version 4",
        "pause --asset unit --reason repair",
        "status",
        f"offers {DAY}",
        "resume --asset unit",
        f"export {DAY} --format csv --format xlsx",
        "import scenarios.json --series scenarios --asset unit --dry-run",
        "import prices.csv --series day-ahead-price",
        "import regulation.csv --series up-price=up --series down-price=down",
        "fetch",
        "backup copy",
        "run --once",
    ],
    "2026-03-10T08:10Z": ["balance --asset unit", f"export {DAY} --regulation"],
    "2026-03-20T09:00Z": [
        "series",
        f"series day-ahead-price {SPAN}",
        "series quantiles --asset plant",
        f"scenarios {DAY} --asset plant",
        f"bid {DAY} --asset plant --strategy active-passive --time-limit 1",
        "bid --date 2026-04-10 --asset farm",
        f"frontier {DAY} --asset farm --weight 0",
        f"dispatch {DAY}",
        f"settle {DAY}",
        f"settle {DAY} --asset farm --lines",
        "reconcile statement.csv --asset farm",
        "report --asset farm",
        "report --by month --asset farm",
        "report --by asset --asset farm",
        "backtest --from 2026-03-10 --to 2026-03-11 --asset farm --sweep marginal_cost=0,20 --workers 1",
        "clear case.toml --realized wind=3000",
        "clear case.toml --design myopic --network balanced --offer wind=7000",
        "clear two-node --compare",
        "clear case.toml --search wind",
        f"clear day --design myopic --place --node south {DAY} --asset farm",
    ],
}
SESSIONS["1.1.0"] = {
    "2026-03-09T06:40Z": [f"bid {DAY} --market fcr --dry-run", f"export {DAY} --market fcr"],
    "2026-03-09T09:40Z": [
        f"bid {DAY} --asset unit --dry-run",
        f"submit {DAY} --dry-run",
        f"submit {DAY}",
        f"submit {DAY} --cancel",
    ],
    "2026-03-10T08:20Z": [
        f"position {DAY}",
        "status",
        "balance --asset unit --dry-run",
        f"bid {DAY} --asset battery --market ida3 --strategy passive",
        f"explain {DAY} --asset battery --market ida3",
    ],
    "2026-12-02T09:00Z": [
        f"forecast {SPAN}",
        f"settle {DAY}",
        f"report {DAY} --asset battery",
        "import prices.csv --series day-ahead-price",
        "imports",
        "undo 9",
        "rename farm hill",
    ],
}
SESSIONS["1.2.0"] = {
    "2026-03-09T09:40Z": [
        "status",
        f"check {DAY}",
        f"bid {DAY} --zone SE3 --dry-run",
        f"bid {DAY} --asset town --dry-run",
        f"bid {DAY} --asset unit --nothing --dry-run",
        f"export {DAY}",
        f"forecast {SPAN} --asset farm",
    ],
    "2026-03-10T08:20Z": [
        f"position {DAY}",
        f"dispatch {DAY}",
        "import outage.csv --series availability --asset unit",
        f"check {DAY}",
        "quote",
    ],
    "2026-03-20T09:00Z": [
        f"settle {DAY}",
        f"report {DAY} --asset town",
        f"backtest {SPAN} --asset battery --foresight",
        f"backtest {SPAN} --asset river",
    ],
}
# Run after a command, and not recorded. Later ones need a position, and a withdrawn order gives none.
FOLLOWED_BY = {f"submit {DAY} --cancel": f"submit {DAY}"}
DEMO_MOMENT = "2026-03-20T09:00Z"


def commands():
    """For each command, its arguments in order and its flags."""

    def described(one):
        """Such as "str repeated", "day month asset default=day" or "Path required"."""
        annotation = one.type_descriptor.annotation
        kinds = [getattr(kind, "__name__", kind) for kind in get_args(annotation) or [annotation]]
        default = [] if one.default is None else [f"default={one.default}"]
        return " ".join([*kinds, *default, *["repeated"] * one.multiple, *["required"] * one.required])

    root, found = get_command(app), {}
    for name, command in {"": root, **root.commands}.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        found[name] = {f"argument {place}": described(one) for place, one in enumerate(arguments, 1)}
        found[name] |= {flag: described(one) for one in command.params for flag in one.opts if flag[0] == "-"}
    return found


def run(command, moment):
    out, code, now = io.StringIO(), 0, datetime.fromisoformat(moment)
    with (
        mock.patch.object(sys, "argv", ["desk", *shlex.split(command)]),
        mock.patch("desk.workspace.datetime", now=lambda zone: now),
        redirect_stdout(out),
        redirect_stderr(io.StringIO()),
    ):
        try:
            main()
        except SystemExit as stop:
            code = stop.code or 0
    return code, out.getvalue()


def fields(value, path="", found=None):
    """Each path in a JSON document, with the kinds of value at it."""
    found = {} if found is None else found
    kind = "number" if type(value) in (int, float) else type(value).__name__
    found[path] = " ".join(sorted({*found.get(path, "").split(), kind} - {"NoneType"}))
    if isinstance(value, dict):
        for key, item in value.items():
            fields(item, f"{path}.{key}", found)
    for item in value if isinstance(value, list) else ():
        fields(item, f"{path}[]", found)
    return found


@contextmanager
def practice_exchange(moment):
    """For a desk that sends orders."""
    settings = Path("desk.toml")
    if "[exchange]" not in (text := settings.read_text()):
        yield
        return
    from desk.jobs.submitting.practice import practice_server
    from desk.workspace import open_desk

    login = {"NORDPOOL_USER": "trader", "NORDPOOL_PASSWORD": "practice", "NORDPOOL_CLIENT": "a:practice"}
    with (
        mock.patch.dict(os.environ, login),
        open_desk(clock=lambda: datetime.fromisoformat(moment)) as desk,
        practice_server(desk) as server,
    ):
        settings.write_text(re.sub(r"(?<=127\.0\.0\.1:)\d+", str(urlsplit(server.url).port), text))
        yield


def session(release, scratch):
    flags, results, moments = commands(), {}, SESSIONS[release]
    with chdir(shutil.copytree(HERE / release, scratch / "desk")), practice_exchange(min(moments)):
        for name, text in FILES.items():
            Path(name).write_text(text)
        Path("inbox").mkdir()
        for moment, lines in moments.items():
            for command in lines:
                code, out = run(f"{command} --json", moment)
                result = {"exit": code, "json": fields(json.loads(out or "null"))}
                if "--csv" in flags[command.split()[0]]:
                    result["csv"] = run(f"{command} --csv", moment)[1].partition("\n")[0]
                results[f"{len(results) + 1}: {command}"] = result
                if command in FOLLOWED_BY:
                    run(FOLLOWED_BY[command], moment)
    return results


def signature(function):
    """Such as "day=, *, asset=": a default is marked, and not stated."""
    marks = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    parts = []
    for one in inspect.signature(function).parameters.values():
        if one.kind == one.KEYWORD_ONLY and "*" not in parts:
            parts.append("*")
        parts.append(marks.get(one.kind, "") + one.name + "=" * (one.default is not one.empty))
    return ", ".join(parts)


def members(thing):
    """Public fields and methods. The empty name is the call itself."""
    if not inspect.isclass(thing):
        return {"": signature(thing)} if callable(thing) else {}
    found = dict.fromkeys(one.name for one in dataclasses.fields(thing)) if _is_data(thing) else {}
    for name, value in inspect.getmembers(thing):
        if not name.startswith("_") and not hasattr(Exception, name):
            found[name] = signature(value) if inspect.isroutine(value) else None
    is_made = inspect.isfunction(thing.__init__) and not getattr(thing, "_is_protocol", False)
    return ({"": signature(thing)} if is_made else {}) | found


def _is_data(thing):
    return inspect.isclass(thing) and dataclasses.is_dataclass(thing)


def named(name):
    module, _, attribute = name.rpartition(".")
    return getattr(importlib.import_module(module), attribute)


def classes():
    """By their bare name, since the manual does not say where they live."""
    found = {}
    for name, module in sorted(sys.modules.items()):
        if re.match(r"strategies\.(assets|units|market|scenarios|problem|expectation)", name):
            found |= {key: one for key, one in vars(module).items() if _is_data(one)}
    return found


def strategy_classes(names):
    return [one for one in map(named, names) if _is_data(one) and one.__module__.startswith("strategies")]


def held_objects(roots):
    """The fields of what `roots` hold, at any depth."""
    known, found, waiting = classes(), {}, list(roots)
    units = [known[name] for name in ("Renewable", "ThermalUnit", "Storage", "ThermalState", "StorageState")]
    for held in [*units, known["SupportScheme"]]:  # a plant holds these through the unit protocol
        found[held.__name__] = [field.name for field in dataclasses.fields(held)]
        waiting.append(held)
    while waiting:
        for field in dataclasses.fields(waiting.pop()):
            for name in set(re.findall(r"\w+", str(field.type))) & known.keys() - found.keys():
                found[name] = [one.name for one in dataclasses.fields(known[name])]
                waiting.append(known[name])
    return dict(sorted(found.items()))


def manual(checkout):
    """The names that the manual imports or lists as stable, and its Python examples with their files."""
    names, examples = set(), {}
    for page in sorted((checkout / "docs").rglob("*.md")):
        text = page.read_text(encoding="utf-8")
        blocks = BLOCK.findall(text)
        code = [body for language, _, body in blocks if language == "python"]
        code = [body for body in code if IMPORT.search(body)]
        for module, listed in IMPORT.findall("".join(code)):
            names |= {f"{module}.{name}" for name in listed.split(", ")}
        for modules, listed in STABLE.findall(text.partition("stays stable")[2]):
            for module in re.findall(r"`(.+?)`", modules):
                public = vars(importlib.import_module(module))
                names |= {f"{module}.{one}" for one in re.findall(r"`(.+?)`", listed) if one in public}
        if code := [body for body in code if "demo-desk" not in body]:
            files = {title: body for _, title, body in blocks if title and title in "".join(code)}
            examples[page.name] = {"files": files, "code": code}
    return sorted(names), examples


def record(checkout):
    from strategies.registry import STRATEGIES

    names, examples = manual(checkout)
    python = {name: members(named(name)) for name in names}
    with tempfile.TemporaryDirectory() as scratch:
        results = session(__version__, Path(scratch))
        demo = fields(json.loads(run(f"demo {scratch}/demo --json", DEMO_MOMENT)[1]))
    return {
        "commands": commands(),
        "session": results,
        "demo": demo,
        "strategies": {name: list(one.kinds) for name, one in STRATEGIES.items()},
        "python": python,
        "held": held_objects(strategy_classes(names)),
        "examples": examples,
    }


if __name__ == "__main__":
    print(json.dumps(record(Path(sys.argv[1])), indent=1))
