"""Doing what is due now. The scheduler and `desk run --once` call the same steps.

Gates, the exchange, books, each source and alerts have a lane each, so that none waits for another.
All that they know is in the database, so the process may die between any two statements.
"""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from adapters.exchanges.auction_api.connection import Login
from desk.automation import timing
from desk.automation.alerting.alerts import Alerts
from desk.automation.alerting.causes import Cause
from desk.automation.alerting.concern import Concern, Kind
from desk.automation.alerting.concerns import concerns
from desk.automation.alerting.findings import of_stalled_orders
from desk.automation.alerting.webhook import webhook_address
from desk.automation.heap import release_freed_memory, share_one_heap
from desk.automation.lanes.attempts import Attempt, due_tasks
from desk.automation.lanes.books import keep_books
from desk.automation.lanes.exchange import serve_exchange
from desk.automation.lanes.gates import serve_gates
from desk.automation.lanes.polls import poll
from desk.automation.log import explain, log
from desk.automation.planning import plan
from desk.config.automation import AlertSettings
from desk.config.load import FILE_NAME, Config, load_config, parse_config, with_midnight_days
from desk.errors import DeskError
from desk.jobs.exporting.settings import check_export
from desk.jobs.importing.fetch_sources import check_sources
from desk.jobs.submitting.settings import exchange_settings, required_exchange
from desk.store.connection.database import StoreError, open_store
from desk.store.connection.locks import LOCK_FILE, AdvisoryLock, AnotherRunnerError, FileLock, database_lock
from desk.store.series import check_currency
from desk.workspace import Desk, system_clock, with_stored_days

_CATCH_UP_SECONDS = 60
_URGENT_SECONDS = 300  # this near a gate, no alert waits
_STUCK_SECONDS = 15 * 60

Lane = Callable[[], list[Attempt]]


def checked_config(folder: Path, now: datetime) -> Config:
    """Also the tables that other commands check only when they use them."""
    config = load_config(folder)
    config.select(None)
    check_sources(config)
    check_export(config, config.market.date_at(now.timestamp()))
    exchange_settings(config)
    if config.automation.submit:
        required_exchange(config)
        Login.from_environment()
    return config


class Runner:
    """Holds the desk's lock until it is closed. Use it in a `with` statement."""

    def __init__(self, folder: Path, clock: Callable[[], datetime] = system_clock) -> None:
        if not (folder / FILE_NAME).is_file():
            load_config(folder)  # which says how to mend that
        share_one_heap()
        self._folder, self._clock = folder, clock
        self._folder_lock = FileLock(folder / LOCK_FILE)
        self._database_lock: FileLock | AdvisoryLock | None = None
        self._opening = threading.Lock()
        self._desk: Desk | None = None
        self._alerts, self._settings_seen = Alerts(folder), b""
        self._behind_since: float | None = None
        self._busy_since: dict[str, float] = {}  # by lane: when its task began, on the monotonic clock
        self._parsed_on = clock().date()
        self.stopping = threading.Event()
        self.troubles: dict[str, Concern] = {}  # by lane: what the database cannot tell, or cannot hold
        settings = AlertSettings()
        try:
            self._settings_seen = (folder / FILE_NAME).read_bytes()
            self.config = checked_config(folder, clock())
            settings = self.config.alerts
            webhook_address(settings)
            with suppress(StoreError):  # each lane tries again, and raises the alert
                self._open()
        except Exception as error:
            if not isinstance(error, AnotherRunnerError):
                message = f"desk run cannot start: {explain(error)}"
                trouble = Concern("start", message, kind=Kind.STOPPAGE, because=Cause(message))
                self._alerts.update([trouble], None, settings, clock().timestamp())
            self.close()
            raise

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._database_lock:
            self._database_lock.release()
        if self._desk:
            self._desk.store.close()
        self._folder_lock.release()

    def _open(self) -> Desk:
        with self._opening:
            if self._desk is None:
                store = open_store(self._folder, self.config.database_url)
                try:
                    with store.reading() as session:
                        check_currency(session, self.config.market.currency)
                        self.config = with_stored_days(self.config, session)
                    self._database_lock = database_lock(store)
                except BaseException:
                    store.close()
                    raise
                self._desk = Desk(self._folder, self.config, store, self._clock)
            elif self._database_lock:
                self._database_lock.confirm()
            return replace(self._desk, config=self.config)

    def reload(self) -> None:
        """Takes up an edit of desk.toml. After a bad one, the old settings stay."""
        self._forget_past_days()
        try:
            content = (self._folder / FILE_NAME).read_bytes()
            if content == self._settings_seen:
                return
            self._settings_seen = content
            config = checked_config(self._folder, self._clock())
            webhook_address(config.alerts)
            if kept := self.config.market.eras[0].terms.midnight_days_until:
                config = parse_config(with_midnight_days(config.document, kept))
            fixed = [
                (one.database_url, one.market.currency, one.market.timezone) for one in (config, self.config)
            ]
            if fixed[0] != fixed[1]:
                raise DeskError("The database, the currency and the time zone cannot change while it runs.")
        except Exception as error:
            if isinstance(error, OSError):
                self._settings_seen = b""  # whatever comes back is new
            message = f"desk run keeps its old settings. {explain(error)}"
            self.troubles["settings"] = Concern("settings", message, because=Cause(message))
        else:
            self.config = config
            self.troubles.pop("settings", None)
            log.info("Took up the new %s.", FILE_NAME)

    def _forget_past_days(self) -> None:
        """A market remembers every day that it has laid out, so each day gets a new one."""
        if (today := self._clock().date()) != self._parsed_on:
            self.config, self._parsed_on = parse_config(self.config.document), today
            gc.collect()  # by itself, Python lets old cycles grow to a quarter of all objects

    def _lane(self, name: str, work: Callable[[Desk], Iterator[Attempt]]) -> list[Attempt]:
        attempts: list[Attempt] = []
        try:
            if not self.stopping.is_set():
                self._busy_since[name] = time.monotonic()
                desk = self._open()
                for attempt in work(desk):
                    self._busy_since[name] = time.monotonic()
                    attempts.append(attempt)
                    if self.stopping.is_set() or self._open().config is not desk.config:
                        break
            self.troubles.pop(name, None)
        except Exception as error:
            key = "database" if isinstance(error, StoreError | AnotherRunnerError) else name
            message = f"desk run cannot work, and keeps trying. {explain(error)}"
            self.troubles[name] = Concern(key, message, kind=Kind.STOPPAGE)
        self._busy_since.pop(name, None)
        if attempts:
            release_freed_memory()
        return attempts

    def gates(self) -> list[Attempt]:
        return self._lane("gates", serve_gates)

    def exchange(self) -> list[Attempt]:
        return self._lane("exchange", partial(serve_exchange, step=timing.SUBMISSION))

    def results(self) -> list[Attempt]:
        return self._lane("results", partial(serve_exchange, step=timing.RESULTS))

    def books(self) -> list[Attempt]:
        return self._lane("books", keep_books)

    def poll(self, source: str) -> list[Attempt]:
        return self._lane(f"poll of {source}", partial(poll, source=source))

    def alert(self) -> list[Attempt]:
        polled = {f"poll of {source}" for source in self.config.sources}
        for lane in [lane for lane in list(self.troubles) if lane.startswith("poll") and lane not in polled]:
            self.troubles.pop(lane, None)
        troubles, found = list(self.troubles.values()), None
        for name, since in list(self._busy_since.items()):
            if name != "gates" and time.monotonic() - since > _STUCK_SECONDS:  # the gates have a heartbeat
                message = f"A task of desk run ({name}) has hung for 15 minutes. Restart it."
                troubles.append(Concern(f"stuck:{name}", message, kind=Kind.FAULT))
        try:
            desk = self._open()
            found = None if self._is_catching_up(desk) else [*concerns(desk), *of_stalled_orders(desk)]
        except Exception as error:
            message = f"desk run cannot read its state. {explain(error)}"
            troubles.append(Concern("database", message, kind=Kind.STOPPAGE))
        self._alerts.update(troubles, found, self.config.alerts, self._clock().timestamp())
        return []

    def _is_catching_up(self, desk: Desk) -> bool:
        """After downtime, alerts wait a little, to learn what was missed and what data still lacks."""
        now = desk.now().timestamp()
        steps = (timing.POLL, timing.GATE_CHECK, timing.SUBMISSION)
        due = due_tasks(desk, timing.kinds(desk.market, steps))
        if not any(now - task.due_at > _CATCH_UP_SECONDS for task in due):
            self._behind_since = None
            return False
        self._behind_since = self._behind_since or now
        gates = (auction.gate_closure for auction in timing.open_auctions(desk.config, now))
        return now - self._behind_since < _CATCH_UP_SECONDS and all(
            gate > now + _URGENT_SECONDS for gate in gates
        )

    def run_once(self, patience_seconds: float = 5.0) -> list[Attempt]:
        """Runs all that is due, in order: polls, gates, the exchange, books, alerts.

        While a step takes long, the gates, submissions and alerts get a turn every `patience_seconds`.
        """
        attempts: list[Attempt] = []
        threads: dict[Lane, threading.Thread] = {}

        def start(lane: Lane) -> None:
            if lane not in threads or not threads[lane].is_alive():
                threads[lane] = threading.Thread(target=lambda: attempts.extend(lane()), daemon=True)
                threads[lane].start()

        def wait_for(lane: Lane, *beside: Lane) -> None:
            threads[lane].join(patience_seconds)
            while threads[lane].is_alive():
                attempts.extend(self.gates())
                for other in beside:
                    if other != lane:
                        start(other)
                threads[lane].join(patience_seconds)

        def run(*lanes: Lane) -> None:
            for lane in lanes:
                start(lane)
            for lane in lanes:
                wait_for(lane, self.exchange, self.alert)

        self.reload()
        self._lane("gates", _only_plan)
        if "gates" not in self.troubles:
            run(*(partial(self.poll, name) for name in self.config.sources))
            while True:  # one task may lead to the next: a paper bid to a settlement, say
                attempts.extend(self.gates())
                count = len(attempts)
                for lane in (self.exchange, self.results, self.books):
                    run(lane)
                if len(attempts) == count:
                    break
        if self.exchange in threads:
            wait_for(self.exchange, self.alert)
        if self.alert in threads:  # it may have begun before the last task ended
            wait_for(self.alert)
        start(self.alert)
        wait_for(self.alert)
        return attempts


def _only_plan(desk: Desk) -> Iterator[Attempt]:
    plan(desk)
    yield from ()
