"""Signs of life on standard error, while a command works."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from desk.reports.tables import printable
from desk.reports.terminal import console, warn

Progress = Callable[[int, int], None]  # as desk.outcomes has it, which would load the store

_SECONDS_BETWEEN_PIPED_UPDATES = 2.0
_SECONDS_BETWEEN_SIGNS_OF_LIFE = 10.0


@contextmanager
def _piped_progress(label: str) -> Iterator[Progress]:
    """Progress as plain lines. A thread writes them, so that one long solve is not silent either."""
    count, ended, began = (0, 0), threading.Event(), time.monotonic()

    def log(done: int, total: int) -> None:
        nonlocal count
        count = done, total

    def watch() -> None:
        shown, shown_at = None, began
        while not ended.wait(_SECONDS_BETWEEN_PIPED_UPDATES):
            if count != shown or time.monotonic() - shown_at >= _SECONDS_BETWEEN_SIGNS_OF_LIFE:
                shown, shown_at = count, time.monotonic()
                state = f"{shown[0]}/{shown[1]}" if shown[1] else "working"
                warn(f"{label}: {state}, {shown_at - began:.0f} s")

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield log
    finally:
        ended.set()
        watcher.join()
    if count[0] == count[1] > 1:
        warn(f"{label}: {count[0]}/{count[1]}")


@contextmanager
def showing_progress(label: str) -> Iterator[Progress]:
    """Yields `report(done, total)`. Draws a bar on a terminal, and plain lines when piped."""
    stream = console(stderr=True)
    if not stream.is_terminal:
        with _piped_progress(label) as log:
            yield log
        return

    from rich import progress as bars

    columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn())
    with bars.Progress(
        *columns,
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=stream,
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
