"""The runner behind `desk run`: its locks, its settings and its workers.

Gates, submissions, results, books, each source and alerts have a worker each, so that none waits for another.
All their state is in the database, so the process may die between any two statements.
"""

import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from operator import attrgetter
from pathlib import Path

from adapters.exchanges.auction_api.connection import Login
from desk.automation import timing
from desk.automation.alerting import trading_checks
from desk.automation.alerting.alert import Alert, AlertKind, Cause
from desk.automation.alerting.notifier import Notifier
from desk.automation.alerting.state_checks import current_alerts
from desk.automation.alerting.webhook import webhook_address
from desk.automation.log import explain, log
from desk.automation.planning import Caller, begin_pass, plan
from desk.automation.status import status_of_zones
from desk.automation.status_page import kept_page, write_status_page
from desk.automation.workers.attempts import Attempt, due_tasks
from desk.automation.workers.books import keep_books
from desk.automation.workers.exchange import serve_exchange
from desk.automation.workers.gates import serve_gates
from desk.automation.workers.polls import poll
from desk.config.automation import AlertSettings
from desk.config.load import FILE_NAME, Config, load_zones, parse_config
from desk.config.several_zones import FIRST_ZONE
from desk.errors import DeskError
from desk.jobs.exporting.settings import check_export
from desk.jobs.importing.fetch_sources import check_sources
from desk.jobs.submitting.settings import exchange_settings, required_exchange
from desk.store.connection.database import Store, StoreError, open_store
from desk.store.connection.locks import LOCK_FILE, AdvisoryLock, AnotherRunnerError, FileLock, database_lock
from desk.store.tables import TaskType
from desk.workspace import Workspace, system_clock, workspace_of

_CATCH_UP_SECONDS = 60
_URGENT_SECONDS = 300  # this near a gate, no alert waits
_STUCK_SECONDS = 15 * 60
_PAGE_SECONDS = 60
_M_ARENA_MAX = -8  # an option of glibc's mallopt
_LIBC = ctypes.CDLL(None) if sys.platform == "linux" else None
_GLIBC = _LIBC if hasattr(_LIBC, "malloc_trim") else None

Worker = Callable[[], list[Attempt]]


def checked_zones(folder: Path, now: datetime) -> dict[str, Config]:
    """Loads desk.toml, and checks also the tables that other commands check only when they use them."""
    zones = load_zones(folder)
    for config in [config for config in zones.values() if config.assets] or zones.values():
        config.select(None)
        check_sources(config)
        check_export(config, config.market.date_at(now.timestamp()))
        exchange_settings(config)
        if config.automation.submit:
            required_exchange(config)
            Login.from_environment()
    return zones


def _release_memory() -> None:
    """Returns freed memory to the system, which glibc would keep."""
    if _GLIBC:
        _GLIBC.malloc_trim(0)


class ZoneWorkers:
    """The workers of one zone. Zones share the database, and nothing else."""

    def __init__(self, runner: "Runner", zone: str) -> None:
        self._runner, self.zone = runner, zone
        self.stopping: threading.Event = runner.stopping
        self._notifier, self._clock = Notifier(runner.folder, zone), runner.clock
        self._behind_since: float | None = None
        self._busy_since: dict[str, float] = {}  # by worker: when its task began, on the monotonic clock
        self.own_alerts: dict[str, Alert] = {}  # by worker: alerts about the runner itself

    @property
    def config(self) -> Config:
        return self._runner.configs[self.zone]

    def _open(self) -> Workspace:
        return self._runner.open_zones()[self.zone]

    def _work(self, name: str, work: Callable[[Workspace], Iterator[Attempt]]) -> list[Attempt]:
        """Runs a worker until it is idle, the settings change or the runner stops. Errors become alerts."""
        attempts: list[Attempt] = []
        try:
            if not self.stopping.is_set() and self.config.assets:
                self._busy_since[name] = time.monotonic()
                desk = self._open()
                for attempt in work(desk):
                    self._busy_since[name] = time.monotonic()
                    attempts.append(attempt)
                    if self.stopping.is_set() or self._open().config is not desk.config:
                        break
            self.own_alerts.pop(name, None)
        except Exception as error:
            key = "database" if isinstance(error, StoreError | AnotherRunnerError) else name
            message = f"desk run cannot work, and keeps trying. {explain(error)}"
            self.own_alerts[name] = Alert(key, message, kind=AlertKind.STOPPAGE)
        self._busy_since.pop(name, None)
        if attempts:
            _release_memory()
        return attempts

    def begin(self) -> None:
        """Records who calls, and plans."""

        def work(desk: Workspace) -> Iterator[Attempt]:
            begin_pass(desk, self._runner.caller)
            plan(desk)
            yield from ()

        self._work("gates", work)

    def gates(self) -> list[Attempt]:
        return self._work("gates", serve_gates)

    def exchange(self) -> list[Attempt]:
        return self._work("exchange", partial(serve_exchange, task_type=TaskType.SUBMISSION))

    def results(self) -> list[Attempt]:
        return self._work("results", partial(serve_exchange, task_type=TaskType.RESULTS))

    def books(self) -> list[Attempt]:
        return self._work("books", keep_books)

    def poll(self, source: str) -> list[Attempt]:
        return self._work(f"poll of {source}", partial(poll, source=source))

    def alert(self) -> list[Attempt]:
        """Checks the desk and the workers, and notifies new alerts."""
        polled = {f"poll of {source}" for source in self.config.sources}
        for worker in list(self.own_alerts):
            if worker.startswith("poll") and worker not in polled:  # its source is gone from desk.toml
                self.own_alerts.pop(worker, None)
        own_alerts, alerts = list(self.own_alerts.values()), None
        for name, since in list(self._busy_since.items()):
            if name != "gates" and time.monotonic() - since > _STUCK_SECONDS:  # gates have a heartbeat
                message = f"A task ({name}) has hung for 15 minutes. Restart desk run."
                own_alerts.append(Alert(f"stuck:{name}", message, kind=AlertKind.FAULT))
        try:
            desk = self._open()
            if not self._is_catching_up(desk):
                alerts = [*current_alerts(desk), *trading_checks.stalled_order_alerts(desk)]
                if len(self._runner.configs) > 1:
                    alerts = [
                        replace(alert, message=f"{desk.zone_name}: {alert.message}") for alert in alerts
                    ]
        except Exception as error:
            message = f"desk run cannot read its state. {explain(error)}"
            own_alerts.append(Alert("database", message, kind=AlertKind.STOPPAGE))
        self._notifier.update(own_alerts, alerts, self.config.alerts, self._clock().timestamp())
        _release_memory()  # the check of promises may have run a solver
        return []

    def _is_catching_up(self, desk: Workspace) -> bool:
        """Whether alerts should wait a little after downtime, until it is known what was missed and why."""
        now = desk.now().timestamp()
        due = due_tasks(desk, (TaskType.POLL, TaskType.GATE_CHECK, TaskType.SUBMISSION))
        if not any(now - task.due_at > _CATCH_UP_SECONDS for task in due):
            self._behind_since = None
            return False
        self._behind_since = self._behind_since or now
        auctions = timing.open_auctions(desk.config, now)
        is_urgent = any(auction.gate_closure <= now + _URGENT_SECONDS for auction in auctions)
        return now - self._behind_since < _CATCH_UP_SECONDS and not is_urgent

    def run_due(self, patience_seconds: float = 5.0) -> list[Attempt]:
        """Runs all that is due, in order: polls, gates, the exchange, books, alerts.

        While a step takes long, the gates, submissions and alerts get a turn every `patience_seconds`.
        """
        attempts: list[Attempt] = []
        threads: dict[Worker, threading.Thread] = {}

        def start(worker: Worker) -> None:
            if worker not in threads or not threads[worker].is_alive():
                threads[worker] = threading.Thread(target=lambda: attempts.extend(worker()), daemon=True)
                threads[worker].start()

        def wait_for(worker: Worker, *beside: Worker) -> None:
            threads[worker].join(patience_seconds)
            while threads[worker].is_alive():
                attempts.extend(self.gates())
                for urgent in beside:
                    if urgent != worker:
                        start(urgent)
                threads[worker].join(patience_seconds)

        def run(*workers: Worker) -> None:
            for worker in workers:
                start(worker)
            for worker in workers:
                wait_for(worker, self.exchange, self.alert)

        self.begin()
        if "gates" not in self.own_alerts:
            run(*(partial(self.poll, name) for name in self.config.sources))
            while True:  # one task may lead to the next: a paper bid to a settlement, say
                attempts.extend(self.gates())
                count = len(attempts)
                for worker in (self.exchange, self.results, self.books):
                    run(worker)
                if len(attempts) == count:
                    break
        if self.exchange in threads:
            wait_for(self.exchange, self.alert)
        if self.alert in threads:  # it may have begun before the last task ended
            wait_for(self.alert)
        start(self.alert)
        wait_for(self.alert)
        return attempts


class Runner(ZoneWorkers):
    """A desk's runner, for a `with` statement: its locks, its settings, and the workers of each zone.

    It is itself the workers of the first zone.
    """

    def __init__(
        self, folder: Path, clock: Callable[[], datetime] = system_clock, caller: Caller = Caller.SERVICE
    ) -> None:
        if not (folder / FILE_NAME).is_file():
            load_zones(folder)  # which says how to mend that
        if _GLIBC:  # or each thread gets a heap of its own, which grows to the largest solve that ran on it
            _GLIBC.mallopt(_M_ARENA_MAX, 1)
        self.folder, self.clock, self.stopping = folder, clock, threading.Event()
        self.caller, self._folder_lock = caller, FileLock(folder / LOCK_FILE)
        super().__init__(self, FIRST_ZONE)
        self._database_lock: FileLock | AdvisoryLock | None = None
        self._opening = threading.Lock()
        self._store: Store | None = None
        self._desks: dict[str, Workspace] = {}  # by zone; empty until the settings are put to use
        self._others: dict[str, ZoneWorkers] = {}
        self._settings_seen, self._parsed_on = b"", clock().date()
        self._page_written_at, self._page_wait = 0.0, 0.0
        settings = AlertSettings()
        try:
            self._settings_seen = (folder / FILE_NAME).read_bytes()
            self.configs = checked_zones(folder, clock())
            settings = self.config.alerts
            webhook_address(settings)
            with suppress(StoreError):  # each worker tries again, and raises the alert
                self.open_zones()
        except Exception as error:
            if not isinstance(error, AnotherRunnerError):
                message = f"desk run cannot start: {explain(error)}"
                alert = Alert("start", message, kind=AlertKind.STOPPAGE, causes=[Cause(message)])
                self._notifier.update([alert], None, settings, clock().timestamp())
            self.close()
            raise

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._database_lock:
            self._database_lock.release()
        if self._store:
            self._store.close()
        self._folder_lock.release()

    @property
    def zones(self) -> list[ZoneWorkers]:
        """The workers of the first zone, and of each other that has assets."""
        keys = [key for key, config in self.configs.items() if key != FIRST_ZONE and config.assets]
        for key in keys:
            self._others[key] = self._others.get(key) or ZoneWorkers(self, key)
        return [self, *(self._others[key] for key in keys)]

    def open_zones(self) -> dict[str, Workspace]:
        """Each zone with the current settings. Opens and locks the database, or confirms the lock."""
        with self._opening:
            if self._store is None:
                store = open_store(self.folder, self.config.database_url)
                try:
                    self._use_settings(store)
                    self._database_lock = database_lock(store)
                except BaseException:
                    store.close()
                    raise
                self._store = store
            elif self._database_lock:
                self._database_lock.confirm()
            if not self._desks:
                self._use_settings(self._store)
            return self._desks

    def _use_settings(self, store: Store) -> None:
        self._desks = {
            desk.zone: desk for desk in workspace_of(self.folder, self.configs, store, self.clock).zones
        }
        self.configs = {zone: desk.config for zone, desk in self._desks.items()}

    def _replace_settings(self, configs: dict[str, Config]) -> None:
        with self._opening:
            self.configs, self._desks = configs, {}

    def reload(self) -> None:
        """Takes up an edit of desk.toml. After a bad one, the old settings stay."""
        self._forget_past_days()
        try:
            content = (self.folder / FILE_NAME).read_bytes()
            if content == self._settings_seen:
                return
            self._settings_seen = content
            configs = checked_zones(self.folder, self._clock())
            webhook_address(configs[FIRST_ZONE].alerts)
            fixed = attrgetter("database_url", "market.currency", "market.timezone")
            if any(
                zone not in configs or fixed(configs[zone]) != fixed(old)
                for zone, old in self.configs.items()
            ):
                raise DeskError(
                    "The database, the currency and the time zone cannot change while it runs, nor a zone go."
                )
        except Exception as error:
            if isinstance(error, OSError):
                self._settings_seen = b""  # whatever comes back is new
            message = f"desk run keeps its old settings. {explain(error)}"
            self.own_alerts["settings"] = Alert("settings", message, causes=[Cause(message)])
        else:
            self._replace_settings(configs)
            self.own_alerts.pop("settings", None)
            log.info("Took up the new %s.", FILE_NAME)

    def _forget_past_days(self) -> None:
        """Parses the settings anew once a day, since a market caches every day that it has laid out."""
        if (today := self._clock().date()) != self._parsed_on:
            self._replace_settings({zone: parse_config(old.document) for zone, old in self.configs.items()})
            self._parsed_on = today
            gc.collect()  # by itself, Python lets old cycles grow to a quarter of all objects

    def page(self) -> list[Attempt]:
        """Renews the page of `desk status --html`, if there is one and that is due."""
        began = self._clock().timestamp()
        if 0 <= began - self._page_written_at < self._page_wait:
            return []
        try:
            if path := kept_page(self.folder):
                desk = self._open()
                write_status_page(self.folder, path, desk.market, status_of_zones(desk.zones))
            self.own_alerts.pop("page", None)
        except Exception as error:
            message = f"desk run cannot renew the status page. {explain(error)}"
            self.own_alerts["page"] = Alert("page", message, kind=AlertKind.FAULT)
        # On a large desk it must not take the processor from the bids.
        seconds = self._clock().timestamp() - began
        self._page_written_at, self._page_wait = (
            began,
            min(max(_PAGE_SECONDS, 10 * seconds), 4 * _PAGE_SECONDS),
        )
        return []

    def run_once(self, patience_seconds: float = 5.0) -> list[Attempt]:
        """Runs all that is due. Zones go side by side, so that none waits for another's source."""
        self.reload()
        others = self.zones[1:]
        with ThreadPoolExecutor(max(len(others), 1)) as pool:
            running = [pool.submit(zone.run_due, patience_seconds) for zone in others]
            attempts = self.run_due(patience_seconds)
            attempts += [attempt for zone in running for attempt in zone.result()]
        self.page()
        if "page" in self.own_alerts:
            self.alert()
        return attempts
