"""Prints a pip constraint for each of the product's dependencies, at its floor in pyproject.toml."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name != "dev"]
for requirement in sum(extras, project["dependencies"]):
    if floor := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)(?:,.*)?", requirement):
        print(f"{floor[1]}=={floor[2]}")
    elif requirement != "tzdata":  # only data, of which the newest is always best
        raise SystemExit(f"pyproject.toml gives {requirement} no floor. Write it as name>=version.")
