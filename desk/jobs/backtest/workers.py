"""Where stretches of days run: in this process, on local cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from desk import __version__
from desk.errors import DeskError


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
