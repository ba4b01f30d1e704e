"""The long-running process: APScheduler calls each worker of the runner, until a signal stops it."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from desk.automation.log import log
from desk.automation.runner import Runner

# A deadline is a row in the database, so a tick that is late or lost costs nothing.
_TICK_SECONDS = {"gates": 1, "exchange": 2, "books": 2, "settings": 2, "poll": 2, "alerts": 5, "page": 5}
_THREADS = 64  # made only as needed
_GRACE_SECONDS = 20.0


@contextmanager
def stopping_on_signals(runner: Runner) -> Iterator[None]:
    """Stops the runner on a signal. A task that outlasts the grace time runs again on the next start."""

    def give_up() -> None:
        log.warning("Stopped with a task unfinished. It will run again on the next start.")
        sys.stderr.flush()
        os._exit(0)  # a solver or a request cannot be interrupted, and every step is safe against a kill

    timer = threading.Timer(_GRACE_SECONDS, give_up)
    timer.daemon = True

    def stop(*_: object) -> None:
        if not runner.stopping.is_set():
            runner.stopping.set()
            timer.start()

    names = ("SIGTERM", "SIGINT", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        timer.cancel()
        for number, handler in before.items():
            signal.signal(number, handler)


def run_until_stopped(runner: Runner) -> None:
    from apscheduler.executors.pool import ThreadPoolExecutor
    from apscheduler.schedulers.background import BackgroundScheduler

    # In a zone with clock changes, a job that is added just before the autumn one starts an hour late.
    scheduler = BackgroundScheduler(
        timezone=UTC,
        executors={"default": ThreadPoolExecutor(_THREADS), "polls": ThreadPoolExecutor(_THREADS)},
        job_defaults={"coalesce": True, "max_instances": 1, "misfire_grace_time": None},
    )

    def every_tick(worker: str, work: Callable[..., object], **options: Any) -> None:
        scheduler.add_job(work, "interval", seconds=_TICK_SECONDS[worker], timezone=UTC, **options)

    served: set[str] = set()

    def follow_settings() -> None:
        runner.reload()
        polled = {job.id: job for job in scheduler.get_jobs() if job.executor == "polls"}
        for zone in runner.zones:
            for source in zone.config.sources:
                if polled.pop(name := f"poll {zone.zone} {source}", None) is None:
                    every_tick("poll", zone.poll, args=[source], id=name, executor="polls")
            if zone.zone not in served:
                served.add(zone.zone)
                zone.begin()
                every_tick("gates", zone.gates, next_run_time=datetime.now(UTC))
                every_tick("exchange", zone.exchange)
                every_tick("exchange", zone.results)
                every_tick("books", zone.books)
                every_tick("alerts", zone.alert)
        for job in polled.values():
            job.remove()

    follow_settings()
    every_tick("settings", follow_settings)
    every_tick("page", runner.page)
    scheduler.start()
    configs = runner.configs.values()
    log.info(
        "Started. Assets: %d. Sources: %d.",
        sum(len(config.assets) for config in configs),
        sum(len(config.sources) for config in configs),
    )
    # Not Event.wait: a signal handler that sets the event could deadlock with it, and Windows would not wake.
    while not runner.stopping.is_set():
        time.sleep(0.1)
    scheduler.pause()
    scheduler.shutdown(wait=False)
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join()
    log.info("Stopped.")
