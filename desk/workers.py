"""Worker processes on local cores or a Dask cluster, for back-tests and for desks with many assets."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from desk import __version__
from desk.errors import DeskError, DeskWarning
from desk.store.connection.database import open_store
from desk.store.connection.scope import Scope
from desk.workspace import Workspace

Item = TypeVar("Item")
Result = TypeVar("Result")
Job = Callable[[Workspace, Sequence[Item]], Iterable[Result]]  # one result for each item, in their order
_FEWEST_TO_SHARE = 24  # fewer assets are done by the time that workers have loaded their libraries
_SHARES_PER_WORKER, _SMALLEST_SHARE = 4, 3  # each share loads the market's data and forecasts prices anew


def _start_worker(parent_pid: int) -> None:
    """Makes a worker process ignore Ctrl-C, and end when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means

    def follow_parent() -> None:
        if os.name == "nt" and (parent := multiprocessing.parent_process()):
            parent.join()
        else:  # an orphan is given another parent
            while os.getppid() == parent_pid:
                time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """A pool of processes on this machine, which an error or Ctrl-C ends at once.

    A forked worker would inherit the solver's threads and the open database, and one that the standard
    library spawns would run the caller's script again. Those of loky do neither.
    """
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(os.getpid(),))
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def share_out(desk: Workspace, job: Job[Item, Result], items: Sequence[Item]) -> Iterator[Result]:
    """The job's result for each item. Many items are shared among the desk's workers, if it has any.

    The job must be safe to repeat: if a worker dies, what is not yet returned is done in this process.
    """
    done = 0
    if desk.pool and desk.workers > 1 and len(items) >= _FEWEST_TO_SHARE:
        size = max(-(-len(items) // (_SHARES_PER_WORKER * desk.workers)), _SMALLEST_SHARE)
        shares = [items[first : first + size] for first in range(0, len(items), size)]
        fields = {name: getattr(desk, name) for name in ("folder", "config", "now", "zone", "configs")}
        try:
            for results in desk.pool().map(partial(_do_share, fields, desk.store.scope, job), shares):
                done += len(results)
                yield from results
            return
        except (BrokenExecutor, OSError):
            message = "A worker process died or could not start, so the rest is done on one core."
            warnings.warn(message, DeskWarning, stacklevel=1)
    yield from job(desk, items[done:])


def _do_share(
    fields: dict[str, Any], scope: Scope | None, job: Job[Item, Result], items: Sequence[Item]
) -> list[Result]:
    """Run the job in a worker, with the parent's settings and a connection of its own to the database."""
    store = open_store(fields["folder"], fields["config"].database_url)
    with Workspace(store=replace(store, scope=scope), **fields) as desk:
        return list(job(desk, items))


def _installed_release() -> str:
    return __version__


@contextmanager
def cluster(address: str) -> Iterator[tuple[Executor, int]]:
    """A Dask executor and its number of threads. Dask runs a lost worker's tasks again elsewhere."""
    try:
        from distributed import Client
    except ImportError:
        raise DeskError('--scheduler needs an extra. In the checkout: pip install ".[cluster]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DeskError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            releases = set(client.run(_installed_release).values())
        except TimeoutError:
            raise DeskError(f"The Dask scheduler at {address} has no workers.") from None
        except ImportError:
            releases = {"none"}
        if releases != {__version__}:
            raise DeskError(
                f"Install desk {__version__} on every worker; found: {', '.join(sorted(releases))}."
            )
        yield client.get_executor(pure=False), sum(client.nthreads().values())
