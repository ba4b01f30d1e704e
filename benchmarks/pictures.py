"""Draws the README's picture from a fresh demo desk. It needs playwright, and chromium on PATH."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from desk.jobs.review.profit import settled_days
from desk.workspace import open_desk

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "battery.png"
_BATTERY = "quay"
_KEEP_CARDS = """async titles => {
    for (const card of document.querySelectorAll("section")) {
        const title = card.querySelector("h3").textContent;
        if (!titles.some(kept => title.startsWith(kept))) card.remove();
    }
    await Promise.all([...document.querySelectorAll(".js-plotly-plot")].map(Plotly.Plots.resize));
}"""
_OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)


@contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_OFFLINE)


def _desk(folder: Path, command: str) -> None:
    subprocess.run([sys.executable, "-m", "desk", *command.split()], cwd=folder, check=True)


def _median_day(folder: Path) -> date:
    with open_desk(folder) as desk:
        days = sorted(settled_days(desk, asset=_BATTERY), key=lambda day: day.account.realized_profit)
    return days[len(days) // 2].date


def draw(folder: Path) -> None:
    """Four of the cards of a day's page, two to a row."""
    _desk(folder, f"report --asset {_BATTERY} --date {_median_day(folder)} --html day.html")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.goto((folder / "day.html").as_uri())
        page.add_style_tag(content="section.wide, section { flex: 1 1 45%; } .chart.clock { height: 250px; }")
        page.evaluate(_KEEP_CARDS, ["Prices", "Position by market", "Capacity held", "The day's money"])
        page.locator(".cards:visible").screenshot(path=PICTURE)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        _desk(Path(scratch), "demo .")
        draw(Path(scratch))
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
