"""Draws the README's pictures from a fresh demo desk. It needs playwright, and chromium on PATH."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"
_OFFLINE = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_CELL_WIDTH, _CELL_HEIGHT, _MARGIN = 8.4, 17, 16


@contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=_OFFLINE)


def _desk(folder: Path, command: str) -> str:
    """The command and what it printed, with its bold lines marked as on a terminal."""
    terminal = {"COLUMNS": "80", "FORCE_COLOR": "1", "TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
    arguments = [sys.executable, "-m", "desk", *command.split()]
    ran = subprocess.run(arguments, cwd=folder, env=os.environ | terminal, capture_output=True, check=True)
    return f"$ desk {command}\n{ran.stdout.decode()}"


def _svg(session: str) -> str:
    """Each line is stretched to its columns, so that the charts line up in any monospaced font."""
    lines = []
    for number, line in enumerate(session.rstrip().splitlines(), 1):
        text = re.sub(r"\x1b\[[0-9;]*m", "", line)
        style = (
            ' fill="#7ee0a3"' if text.startswith("$") else ' fill="#fff" font-weight="bold"' * (text != line)
        )
        place = f'x="{_MARGIN}" y="{_MARGIN - 4 + number * _CELL_HEIGHT}"'
        if text:
            spaced = escape(text).replace(" ", "\N{NO-BREAK SPACE}")
            lines.append(f'<text {place} textLength="{len(text) * _CELL_WIDTH:.1f}"{style}>{spaced}</text>')
    width, height = 80 * _CELL_WIDTH + 2 * _MARGIN, number * _CELL_HEIGHT + 2 * _MARGIN
    font = 'font-family="Menlo, Consolas, \'DejaVu Sans Mono\', monospace" font-size="14"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height}" '
            f'viewBox="0 0 {width:.0f} {height}" {font} fill="#c3ccd6">',
            '<rect width="100%" height="100%" rx="8" fill="#161c24"/>',
            *lines,
            "</svg>\n",
        ]
    )


def main() -> None:
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "demo-desk"
        session = _desk(folder.parent, "demo")
        session += "\n" + _desk(folder, "offers --asset north-shore").replace("$ ", "$ cd demo-desk && ", 1)
        session, _, _ = session.partition("Expected imbalance")  # the reasons that follow are long
        (IMAGES / "demo.svg").write_text(_svg(session), encoding="utf-8")
        _desk(folder, "report --full --html report.html")
        with chromium() as browser:
            page = browser.new_page(viewport={"width": 1280, "height": 1030}, device_scale_factor=0.75)
            page.goto((folder / "report.html").as_uri())
            page.get_by_role("button", name="north-shore").first.click()
            page.screenshot(path=IMAGES / "report.png")
    print("Wrote docs/images/demo.svg and docs/images/report.png")


if __name__ == "__main__":
    main()
